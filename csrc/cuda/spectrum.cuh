// Between the image (item, slice, row, column) and the input of its oversampled FFT (item, z.size, y.size, x.size).
// An image in the plane has one slice.
#pragma once

#include <vector>

#include "cuda/fft.hpp"
#include "cuda/launch.cuh"
#include "plan/sphere.hpp"

namespace ringwave::cuda {

template <class T>
struct Padding {
  struct Axis {
    const T* taper;
    plan::Span pixels;
    int extent;  // of the image
    int size;    // of the FFT

    // Between an index into `pixels` and the FFT's input. A slot of the padding gives pixels.count or more.
    __device__ int slot(int i) const { return wrapped(i - pixels.count / 2, size); }
    __device__ int pixel(int slot) const { return wrapped(slot + pixels.count / 2, size); }
  };

  Axis z, y, x;
  const plan::Span* support;

  __device__ bool counts(int k, int i, int j) const {
    if (k < 0 || k >= z.pixels.count || i < 0 || i >= y.pixels.count) return false;
    const plan::Span columns = support[k * y.pixels.count + i];
    const int offset = x.pixels.first + j - columns.first;
    return offset >= 0 && offset < columns.count;
  }
  __device__ T taper(int k, int i, int j) const { return z.taper[k] * y.taper[i] * x.taper[j]; }
};

template <class T>
__global__ void pad(Padding<T> padding, const T* __restrict__ image, T* __restrict__ fine) {
  const auto &z = padding.z, &y = padding.y, &x = padding.x;
  const Cell cell = my_cell(x.size);
  if (cell.column >= x.size || cell.row >= z.size * y.size) return;
  const int k = z.pixel(cell.row / y.size), i = y.pixel(cell.row % y.size), j = x.pixel(cell.column);
  const Index row = (my_layer() * z.extent + z.pixels.first + k) * y.extent + y.pixels.first + i;
  T value = 0;
  if (padding.counts(k, i, j)) value = padding.taper(k, i, j) * image[row * x.extent + x.pixels.first + j];
  fine[(my_layer() * z.size * y.size + cell.row) * x.size + cell.column] = value;
}

template <class T>
__global__ void crop(Padding<T> padding, const T* __restrict__ fine, T* __restrict__ image) {
  const auto &z = padding.z, &y = padding.y, &x = padding.x;
  const Cell cell = my_cell(x.extent);
  if (cell.column >= x.extent || cell.row >= z.extent * y.extent) return;
  const int k = cell.row / y.extent - z.pixels.first, i = cell.row % y.extent - y.pixels.first;
  const int j = cell.column - x.pixels.first;
  T value = 0;
  if (padding.counts(k, i, j))
    value =
        padding.taper(k, i, j) * fine[((my_layer() * z.size + z.slot(k)) * y.size + y.slot(i)) * x.size + x.slot(j)];
  image[(my_layer() * z.extent * y.extent + cell.row) * x.extent + cell.column] = value;
}

template <class T>
class Spectrum {
 public:
  Spectrum(const plan::Plan& plan, Tables& tables) : Spectrum(plan, {{0, 1}, 1, {}, {1.0}, 0}, 1, tables) {}
  Spectrum(const plan::SpherePlan& plan, Tables& tables) : Spectrum(plan, plan.z, plan.slices, tables) {}

  FftRun ffts() const { return {padding_.y.size, padding_.x.size, 1, padding_.z.size}; }

  void apply(const T* image, T* fine, Chunk chunk) const {
    const Index rows = Index{padding_.z.size} * padding_.y.size;
    launch(pad<T>, each_cell(padding_.x.size, rows, chunk.items), chunk.stream, padding_, image, fine);
  }

  void transpose(const T* fine, T* image, Chunk chunk) const {
    const Index rows = Index{padding_.z.extent} * padding_.y.extent;
    launch(crop<T>, each_cell(padding_.x.extent, rows, chunk.items), chunk.stream, padding_, fine, image);
  }

 private:
  template <class Plan>
  Spectrum(const Plan& plan, const plan::Axis& z, int slices, Tables& tables)
      : padding_{{tables.upload_as<T>(z.taper), z.pixels, slices, z.size},
                 {tables.upload_as<T>(plan.y.taper), plan.y.pixels, plan.rows, plan.y.size},
                 {tables.upload_as<T>(plan.x.taper), plan.x.pixels, plan.columns, plan.x.size},
                 tables.upload(plan.support)} {}

  Padding<T> padding_;
};

}  // namespace ringwave::cuda

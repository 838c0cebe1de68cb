// Between the image (item, row, column) and the input of its oversampled FFT (item, y.size, x.size).
#pragma once

#include <vector>

#include "cuda/fft.hpp"
#include "cuda/launch.cuh"
#include "plan/plan.hpp"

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

  Axis y, x;
  const plan::Span* support;

  __device__ bool counts(int i, int j) const {
    if (i < 0 || i >= y.pixels.count) return false;
    const int offset = x.pixels.first + j - support[i].first;
    return offset >= 0 && offset < support[i].count;
  }
};

template <class T>
__global__ void pad(Padding<T> padding, const T* __restrict__ image, T* __restrict__ fine) {
  const auto &y = padding.y, &x = padding.x;
  const Cell cell = my_cell(x.size);
  if (cell.column >= x.size || cell.row >= y.size) return;
  const int i = y.pixel(cell.row), j = x.pixel(cell.column);
  T value = 0;
  if (padding.counts(i, j))
    value =
        y.taper[i] * x.taper[j] * image[(my_layer() * y.extent + y.pixels.first + i) * x.extent + x.pixels.first + j];
  fine[(my_layer() * y.size + cell.row) * x.size + cell.column] = value;
}

template <class T>
__global__ void crop(Padding<T> padding, const T* __restrict__ fine, T* __restrict__ image) {
  const auto &y = padding.y, &x = padding.x;
  const Cell cell = my_cell(x.extent);
  if (cell.column >= x.extent || cell.row >= y.extent) return;
  const int i = cell.row - y.pixels.first, j = cell.column - x.pixels.first;
  T value = 0;
  if (padding.counts(i, j))
    value = y.taper[i] * x.taper[j] * fine[(my_layer() * y.size + y.slot(i)) * x.size + x.slot(j)];
  image[(my_layer() * y.extent + cell.row) * x.extent + cell.column] = value;
}

template <class T>
class Spectrum {
 public:
  Spectrum(const plan::Plan& plan, Tables& tables)
      : padding_{{tables.upload_as<T>(plan.y.taper), plan.y.pixels, plan.rows, plan.y.size},
                 {tables.upload_as<T>(plan.x.taper), plan.x.pixels, plan.columns, plan.x.size},
                 tables.upload(plan.support)} {}

  FftRun ffts() const { return {padding_.y.size, padding_.x.size, 1}; }

  void apply(const T* image, T* fine, Chunk chunk) const {
    launch(pad<T>, each_cell(padding_.x.size, padding_.y.size, chunk.items), chunk.stream, padding_, image, fine);
  }

  void transpose(const T* fine, T* image, Chunk chunk) const {
    launch(crop<T>, each_cell(padding_.x.extent, padding_.y.extent, chunk.items), chunk.stream, padding_, fine, image);
  }

 private:
  Padding<T> padding_;
};

}  // namespace ringwave::cuda

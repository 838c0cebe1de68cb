// Between a volume's half spectrum (z.size, y.size, x.size / 2 + 1) and the cells of one octant and its margin.
//
// A cell holds the spectrum at four mirror images, so that the four points of a latitude there share their weights.
#pragma once

#include <vector>

#include "cuda/complex.cuh"
#include "cuda/launch.cuh"
#include "plan/sphere.hpp"

namespace ringwave::cuda {

// F(x, y), F(−x, y), F(x, −y) and F(−x, −y).
constexpr int kMirrors = 4;

template <class T>
struct alignas(16) Mirrors {
  Complex<T> of[kMirrors];

  __device__ void add(T weight, const Mirrors& other) {
#pragma unroll
    for (int mirror = 0; mirror < kMirrors; ++mirror) of[mirror] += weight * other.of[mirror];
  }
};

template <class T>
struct Octant {
  struct Axis {
    int size, cells;           // Cell c is the FFT's frequency c − margin.
    const Complex<T>* phases;  // by cell: they move the FFT's origin to the sphere's centre
    const T* series;           // of the kernel
    int terms;
  };

  Axis z, y, x;
  int width, margin;

  __host__ __device__ Index cell_count() const { return Index{z.cells} * y.cells * x.cells; }
  __device__ int half() const { return x.size / 2 + 1; }
  __device__ Index index(int cell_z, int cell_y, int cell_x) const {
    return ((Index{cell_z} * y.cells + cell_y) * x.cells + cell_x) * kMirrors;
  }

  // The kernel's weight for the cell that lies `offset` beyond the first one that a point reaches.
  __device__ T weight(const Axis& axis, int offset, T fraction) const {
    const T across = (T(offset + 1) - T(0.5) * T(width) - fraction) * (T(2) / T(width));
    T sum = 0;
    for (int term = 0; term < axis.terms; ++term) sum = sum * (1 - across * across) + axis.series[term];
    return sum;
  }

  __device__ static int sign_x(int mirror) { return 1 - 2 * (mirror % 2); }
  __device__ static int sign_y(int mirror) { return 1 - 2 * (mirror / 2); }

  __device__ Complex<T> phase(int cell_z, int cell_y, int cell_x, int mirror) const {
    const Complex<T> along_y = y.phases[cell_y], along_x = x.phases[cell_x];
    return z.phases[cell_z] * (sign_y(mirror) > 0 ? along_y : conj(along_y)) *
           (sign_x(mirror) > 0 ? along_x : conj(along_x));
  }
};

template <class T>
__global__ void fill_cells(Octant<T> octant, const Complex<T>* __restrict__ spectrum, Complex<T>* __restrict__ cells) {
  const auto [column, row] = my_cell(octant.x.cells * kMirrors);
  if (column >= octant.x.cells * kMirrors || row >= octant.z.cells * octant.y.cells) return;
  const int cell_z = row / octant.y.cells, cell_y = row % octant.y.cells, cell_x = column / kMirrors;
  const int mirror = column % kMirrors, along_x = octant.sign_x(mirror) * (cell_x - octant.margin);
  const int side = wrapped(along_x, octant.x.size) < octant.half() ? 1 : -1;  // F(−k) is the conjugate of F(k).
  const int z = wrapped(side * (cell_z - octant.margin), octant.z.size), x = wrapped(side * along_x, octant.x.size);
  const int y = wrapped(side * octant.sign_y(mirror) * (cell_y - octant.margin), octant.y.size);
  const Complex<T> value = spectrum[(Index{z} * octant.y.size + y) * octant.half() + x];
  cells[octant.index(cell_z, cell_y, cell_x) + mirror] =
      (side > 0 ? value : conj(value)) * octant.phase(cell_z, cell_y, cell_x, mirror);
}

// Each frequency adds up the cells that were filled from it, or from its opposite.
template <class T>
__global__ void fold_cells(Octant<T> octant, const Complex<T>* __restrict__ cells, Complex<T>* __restrict__ spectrum) {
  const auto [x, row] = my_cell(octant.half());
  if (x >= octant.half() || row >= octant.z.size * octant.y.size) return;
  const auto first_cell = [&](int frequency, int size) { return wrapped(frequency + octant.margin, size); };
  Complex<T> total{};
#pragma unroll 1  // Both sides then round alike, and cuFFT gets the exact symmetry that it asks for.
  for (int side = 1; side >= -1; side -= 2) {
    const int z = side * (row / octant.y.size), y = side * (row % octant.y.size);
    Complex<T> sum{};
    for (int mirror = 0; mirror < kMirrors; ++mirror)
      for (int k = first_cell(z, octant.z.size); k < octant.z.cells; k += octant.z.size)
        for (int i = first_cell(octant.sign_y(mirror) * y, octant.y.size); i < octant.y.cells; i += octant.y.size)
          for (int j = first_cell(octant.sign_x(mirror) * side * x, octant.x.size); j < octant.x.cells;
               j += octant.x.size)
            sum += cells[octant.index(k, i, j) + mirror] * conj(octant.phase(k, i, j, mirror));
    total += side > 0 ? sum : conj(sum);
  }
  spectrum[Index{row} * octant.half() + x] = T(0.5) * total;
}

template <class T>
Octant<T> octant_of(const plan::SpherePlan& plan, Tables& tables) {
  const auto axis_of = [&](const plan::Axis& axis) {
    const int cells = plan.cells_within(plan.largest_radius(), axis);
    std::vector<Complex<T>> phases;
    phases.reserve(cells);
    for (int cell = 0; cell < cells; ++cell)
      phases.push_back(
          Complex<T>::from(std::polar(1.0, -2 * plan::kPi * (cell - plan.margin()) * axis.shift / axis.size)));
    const std::vector<T> series = axis.kernel.template series<T>();
    return typename Octant<T>::Axis{axis.size, cells, tables.upload(phases), tables.upload(series),
                                    static_cast<int>(series.size())};
  };
  return {axis_of(plan.z), axis_of(plan.y), axis_of(plan.x), plan.z.kernel.width(), plan.margin()};
}

}  // namespace ringwave::cuda

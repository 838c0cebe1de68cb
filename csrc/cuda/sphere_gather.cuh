// Between the cells and the points of all the shells. Each value holds a point and its three mirror images.
//
// The transpose has a thread for each cell, so it needs no atomic sums, and gives the same bits on every run. A block
// takes a box of cells. It finds the weights of each point that reaches the box once, and all its threads share them.
#pragma once

#include "cuda/sphere_points.hpp"
#include "cuda/sphere_spectrum.cuh"

namespace ringwave::cuda {

template <class T>
struct Shells {
  const ShellPoint<T>* points;
  const int* bin_starts;
  int count;
};

template <class T>
__global__ void gather_shells(Octant<T> octant, Shells<T> shells, const Mirrors<T>* __restrict__ cells,
                              Mirrors<T>* __restrict__ values) {
  if (my_index() >= shells.count) return;
  const ShellPoint<T> point = shells.points[my_index()];
  T* const weights_x = shared_values<T>() + threadIdx.x;  // Their number varies, so registers cannot hold them.
  for (int j = 0; j < octant.width; ++j) weights_x[j * kThreads] = octant.weight(octant.x, j, point.fraction_x);

  Mirrors<T> sums{};
  for (int k = 0; k < octant.width; ++k) {
    const T weight_z = octant.weight(octant.z, k, point.fraction_z);
    for (int i = 0; i < octant.width; ++i) {
      const T weight = weight_z * octant.weight(octant.y, i, point.fraction_y);
      const Mirrors<T>* const row = cells + point.bin + (k * octant.y.cells + i) * octant.x.cells;
      for (int j = 0; j < octant.width; ++j) sums.add(weight * weights_x[j * kThreads], Mirrors<T>(row[j]));
    }
  }
  values[point.place] = sums;
}

// A block's cells, and the bins whose points reach them. Each warp has one plane of the box.
struct Box {
  static constexpr int kDepth = 8, kHeight = 4, kWidth = 8;
  static_assert(kHeight * kWidth == kWarp && kDepth * kWarp == kThreads);

  template <class T>
  __host__ __device__ Box(const Octant<T>& octant, int index)
      : z(index / across(octant) / down(octant) * kDepth),
        y(index / across(octant) % down(octant) * kHeight),
        x(index % across(octant) * kWidth),
        planes(bins(z, kDepth, octant.width, octant.z.cells)),
        rows(bins(y, kHeight, octant.width, octant.y.cells)),
        columns(bins(x, kWidth, octant.width, octant.x.cells)),
        cells_y(octant.y.cells),
        cells_x(octant.x.cells) {}

  template <class T>
  static int count(const Octant<T>& octant) {
    return across(octant) * down(octant) * ((octant.z.cells + kDepth - 1) / kDepth);
  }

  // The sorted points in one row of one plane of those bins.
  __host__ __device__ plan::Span run(const int* bin_starts, int plane, int row) const {
    const int* const starts = bin_starts + (plane * cells_y + rows.first + row) * cells_x + columns.first;
    return {starts[0], starts[columns.count] - starts[0]};
  }

  __host__ __device__ int points_in(const int* bin_starts, int plane) const {
    int points = 0;
    for (int row = 0; row < rows.count; ++row) points += run(bin_starts, plane, row).count;
    return points;
  }

  // The index of a plane's n-th point among all the sorted ones.
  __device__ int point(const int* bin_starts, int plane, int n) const {
    for (int row = 0;; ++row) {
      const plan::Span points = run(bin_starts, plane, row);
      if (n < points.count) return points.first + n;
      n -= points.count;
    }
  }

  int z, y, x;  // of its first cell
  plan::Span planes, rows, columns;
  int cells_y, cells_x;

 private:
  template <class T>
  __host__ __device__ static int across(const Octant<T>& octant) {
    return (octant.x.cells + kWidth - 1) / kWidth;
  }
  template <class T>
  __host__ __device__ static int down(const Octant<T>& octant) {
    return (octant.y.cells + kHeight - 1) / kHeight;
  }
  __host__ __device__ static plan::Span bins(int first_cell, int side, int width, int cells) {
    const int first = first_cell < width ? 0 : first_cell - width + 1;
    const int end = first_cell + side < cells ? first_cell + side : cells;
    return {first, end - first};
  }
};

// A point in shared memory, with its weight for each plane, row and column of the box.
template <class T>
struct Staged {
  Mirrors<T> values;
  T z[Box::kDepth], y[Box::kHeight], x[Box::kWidth];
};
constexpr int kStagedPoints = 128;  // So many fit into shared memory in either precision.

template <class T>
__device__ void stage(const Octant<T>& octant, const Box& box, ShellPoint<T> point, Staged<T>& staged) {
  const auto fill = [&](const typename Octant<T>::Axis& axis, int offset, T fraction, int side, T* weights) {
    for (int i = 0; i < side; ++i, ++offset)
      weights[i] = offset >= 0 && offset < octant.width ? octant.weight(axis, offset, fraction) : T(0);
  };
  const int row = point.bin / box.cells_x;
  fill(octant.z, box.z - row / box.cells_y, point.fraction_z, Box::kDepth, staged.z);
  fill(octant.y, box.y - row % box.cells_y, point.fraction_y, Box::kHeight, staged.y);
  fill(octant.x, box.x - point.bin % box.cells_x, point.fraction_x, Box::kWidth, staged.x);
}

// The boxes at the origin have the most points, and they start first.
template <class T>
__global__ void spread_shells(Octant<T> octant, Shells<T> shells, const Mirrors<T>* __restrict__ values,
                              Mirrors<T>* __restrict__ cells) {
  const Box box(octant, static_cast<int>(blockIdx.x));
  const int thread = static_cast<int>(threadIdx.x);
  const int z = thread / kWarp, y = thread / Box::kWidth % Box::kHeight, x = thread % Box::kWidth;
  Staged<T>* const staged = shared_values<Staged<T>>();

  Mirrors<T> sums{};
  for (int plane = box.planes.first; plane < box.planes.first + box.planes.count; ++plane) {
    const int points = box.points_in(shells.bin_starts, plane);
    const bool reaches_me = plane <= box.z + z && box.z + z < plane + octant.width;
    for (int done = 0; done < points; done += kStagedPoints) {
      const int count = min(points - done, kStagedPoints);
      if (thread < count) {
        const ShellPoint<T> point = shells.points[box.point(shells.bin_starts, plane, done + thread)];
        staged[thread].values = values[point.place];
        stage(octant, box, point, staged[thread]);
      }
      __syncthreads();
      for (int i = 0; reaches_me && i < count; ++i)
        sums.add(staged[i].z[z] * staged[i].y[y] * staged[i].x[x], Mirrors<T>(staged[i].values));
      __syncthreads();
    }
  }
  if (box.z + z < octant.z.cells && box.y + y < octant.y.cells && box.x + x < octant.x.cells)
    cells[octant.index(box.z + z, box.y + y, box.x + x) / kMirrors] = sums;
}

template <class T>
class SphereGather {
 public:
  SphereGather(const plan::SpherePlan& plan, const Octant<T>& octant, Tables& tables) : octant_(octant) {
    const SortedShells<T> sorted = sorted_shells<T>(plan, octant.cell_count());
    shells_ = {tables.upload(sorted.points), tables.upload(sorted.bin_starts), static_cast<int>(sorted.points.size())};
  }

  // The real numbers that the points' values take.
  Index value_count() const { return Index{2} * kMirrors * shells_.count; }

  void apply(const Mirrors<T>* cells, Mirrors<T>* values, cudaStream_t stream) const {
    Cover cover = each_of(shells_.count, 1);
    cover.shared_bytes = sizeof(T) * kThreads * octant_.width;
    launch(gather_shells<T>, cover, stream, octant_, shells_, cells, values);
  }

  void transpose(const Mirrors<T>* values, Mirrors<T>* cells, cudaStream_t stream) const {
    const Cover cover = each_block(Box::count(octant_), 1, kStagedPoints * sizeof(Staged<T>));
    launch(spread_shells<T>, cover, stream, octant_, shells_, values, cells);
  }

 private:
  Octant<T> octant_;
  Shells<T> shells_{};
};

}  // namespace ringwave::cuda

// Between the image and the detectors' fine axes of time.
//
// Pixels meet in a bin, and atomic sums would give other bits on every run. So a thread spreads one slab of the image
// for one detector into a row of sums that is its own, and a second kernel adds the rows up. The thread goes through
// its slab tile by tile. A tile reaches so few bins that their window fits into shared memory, so only whole windows
// go to the row.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "cuda/ray_filter.cuh"
#include "cuda/ray_paths.cuh"

namespace ringwave::cuda {

// Neighbouring bins of a row, which are read and written at once.
constexpr int kRun = 4;

template <class T>
struct alignas(16) Run {
  T of[kRun];
};

// Squares, or cubes in a volume, of 2·half + 1 pixels a side.
struct Tiles {
  int half;
  int reach;  // No pixel of a tile is heard more bins before or after its middle one.

  __host__ __device__ int side() const { return 2 * half + 1; }
  // Beside that reach, a window has room for the spline's four bins and for starting at a whole run.
  __host__ __device__ int window() const { return (2 * reach + 4 + 2 * (kRun - 1)) / kRun * kRun; }
};

// Squares of tiles, through all the slices. Their sums are (slab, detector, bin from `firsts`).
struct Slabs {
  int side, across, count;  // a slab's side in pixels, and how many there are in a row and in all
  int bins;                 // in a row of sums, which is whole runs
  const int* firsts;        // (slab, detector)
};

// Adds a tile to a window whose first bin is `start`, and returns whether any of its pixels count.
template <class T>
__device__ bool spread_tile(const Paths<T>& paths, const Receiver<T>& to, int side, int front, int top, int left,
                            const T* __restrict__ image, int start, T* window) {
  bool has_pixels = false;
  for (int slice = front; slice < min(front + side, paths.slices); ++slice)
    for (int row = top; row < min(top + side, paths.rows); ++row) {
      const plan::Span support = paths.support[slice * paths.rows + row];
      const T* const pixels = image + (Index{slice} * paths.rows + row) * paths.columns;
      const int end = min(left + side, support.first + support.count);
      for (int column = max(left, support.first); column < end; ++column) {
        const Ray<T> ray = paths.ray(to, slice, row, column);
        const T value = pixels[column];
#pragma unroll
        for (int k = 0; k < 4; ++k) window[(ray.bin - start + k) * kThreads] += ray.weights[k] * value;
        has_pixels = true;
      }
    }
  return has_pixels;
}

// Adds a window's first runs to a row of sums, and clears them.
template <class T>
__device__ void empty_window(T* window, int runs, Run<T>* sums) {
  for (int index = 0; index < runs; ++index) {
    Run<T> run = sums[index];
#pragma unroll
    for (int k = 0; k < kRun; ++k) {
      T& bin = window[(index * kRun + k) * kThreads];
      run.of[k] += bin;
      bin = 0;
    }
    sums[index] = run;
  }
}

// A warp's lanes are detectors, so they all read the same pixel, and each has a bank of shared memory to itself.
template <class T>
__global__ void spread_slabs(Paths<T> paths, Tiles tiles, Slabs slabs, const T* __restrict__ image, Run<T>* sums) {
  const int index = my_index(), slab = index / paths.detectors;
  if (slab >= slabs.count) return;
  const int row_runs = slabs.bins / kRun, first_bin = slabs.firsts[index], side = tiles.side();
  Run<T>* const own = sums + Index{index} * row_runs;
  T* const window = shared_values<T>() + threadIdx.x;
  for (int run = 0; run < row_runs; ++run) own[run] = {};
  for (int bin = 0; bin < tiles.window(); ++bin) window[bin * kThreads] = 0;

  const int slab_top = slab / slabs.across * slabs.side, slab_left = slab % slabs.across * slabs.side;
  const auto middle = [&](int first, int size) { return min(first + tiles.half, size - 1); };
  for (int part = 0; part < paths.part_count; ++part) {
    const Receiver<T> to = paths.receiver(index % paths.detectors, part);
    for (int front = 0; front < paths.slices; front += side)
      for (int top = slab_top; top < min(slab_top + slabs.side, paths.rows); top += side)
        for (int left = slab_left; left < min(slab_left + slabs.side, paths.columns); left += side) {
          const Ray<T> ray =
              paths.ray(to, middle(front, paths.slices), middle(top, paths.rows), middle(left, paths.columns));
          const int first_run = max(ray.bin - tiles.reach - first_bin, 0) / kRun;
          if (spread_tile(paths, to, side, front, top, left, image, first_bin + first_run * kRun, window))
            empty_window(window, min(tiles.window() / kRun, row_runs - first_run), own + first_run);
        }
  }
}

template <class T>
__global__ void add_slabs(Slabs slabs, FineAxis<T> axis, const T* __restrict__ sums, T* __restrict__ fine) {
  const auto [bin, detector] = my_cell(axis.length);
  if (bin >= axis.length || detector >= axis.detectors) return;
  T sum = 0;
  for (int slab = 0; bin < axis.bins && slab < slabs.count; ++slab) {
    const int index = slab * axis.detectors + detector, offset = bin - slabs.firsts[index];
    if (offset >= 0 && offset < slabs.bins) sum += sums[Index{index} * slabs.bins + offset];
  }
  fine[Index{detector} * axis.length + bin] = bin < axis.bins ? sum * axis.by_bin[bin] : T(0);
}

// The pixels of a block in the transpose. A compact patch reaches few bins of each detector.
constexpr int kPatchWidth = 8, kPatchHeight = kWarp / kPatchWidth;

// Every warp of a block takes the whole patch, and a share of the detectors. The bins have been weighted already.
template <class T>
__global__ void gather_bins(Paths<T> paths, int length, const T* __restrict__ fine, T* __restrict__ image) {
  const int lane = static_cast<int>(threadIdx.x) % kWarp, warp = static_cast<int>(threadIdx.x) / kWarp;
  const int patch = static_cast<int>(blockIdx.x), across = (paths.columns + kPatchWidth - 1) / kPatchWidth;
  const int column = patch % across * kPatchWidth + lane % kPatchWidth;
  const int row = patch / across * kPatchHeight + lane / kPatchWidth;  // of all the slices in turn
  const bool is_inside = column < paths.columns && row < paths.slices * paths.rows;
  const plan::Span support = is_inside ? paths.support[row] : plan::Span{};
  const bool counts = column >= support.first && column < support.first + support.count;

  T sum = 0;
  for (int detector = warp; counts && detector < paths.detectors; detector += kBlockRows) {
    const T* const bins = fine + (my_layer() * paths.detectors + detector) * length;
    for (int part = 0; part < paths.part_count; ++part) {
      const Ray<T> ray = paths.ray(paths.receiver(detector, part), row / paths.rows, row % paths.rows, column);
#pragma unroll
      for (int k = 0; k < 4; ++k) sum += ray.weights[k] * bins[ray.bin + k];
    }
  }
  T* const by_thread = shared_values<T>();
  by_thread[threadIdx.x] = sum;
  __syncthreads();
  if (warp > 0 || !is_inside) return;
  for (int other = 1; other < kBlockRows; ++other) sum += by_thread[other * kWarp + lane];
  image[(my_layer() * paths.slices * paths.rows + row) * paths.columns + column] = sum;
}

// The most by which a table changes from one pixel to the next, along either axis.
inline double steepest_slope(const plan::NodeTable& table) {
  float most = 0;
  for (std::size_t first = 0; first < table.values.size(); first += std::size_t{1} * table.rows * table.columns)
    for (int row = 0; row < table.rows; ++row) {
      const float* const nodes = &table.values[first + std::size_t{1} * row * table.columns];
      for (int j = 1; j < table.columns; ++j) most = std::max(most, std::abs(nodes[j] - nodes[j - 1]));
      for (int j = 0; row > 0 && j < table.columns; ++j)
        most = std::max(most, std::abs(nodes[j] - nodes[j - table.columns]));
    }
  return table.values.empty() ? 0 : most / static_cast<double>(table.spacing);
}

// The largest tiles whose windows fit into shared memory.
template <class T>
Tiles tiles_of(const plan::RayPlan& plan) {
  constexpr double kRounding = 0.75;  // bins, by which two travel times in float32 can be off against each other
  const double diagonal = std::sqrt(plan.slices > 1 ? 3.0 : 2.0) * plan.pixel + 2 * steepest_slope(plan.excess);
  const auto with_half = [&](int half) {
    return Tiles{half, static_cast<int>(std::ceil(half * diagonal + kRounding))};
  };
  int half = 0;
  while (with_half(half + 1).window() * sizeof(T) * kThreads <= kMostSharedBytes) ++half;
  return with_half(half);
}

inline Slabs slabs_of(const plan::RayPlan& plan, Tiles tiles, Tables& tables) {
  constexpr double kEnoughThreads = 1 << 17;  // They fill the largest GPUs, and more would only take more memory.
  constexpr double kMostAcross = 32;          // Each bin looks at every slab.
  const double across = std::min(kMostAcross, std::sqrt(kEnoughThreads / plan.detectors()));
  const int tiles_across = static_cast<int>(std::sqrt(1.0 * plan.rows * plan.columns) / across) / tiles.side();
  const int side = std::max(tiles_across, 1) * tiles.side();
  std::vector<int> firsts;
  int bins = 0;
  for (int top = 0; top < plan.rows; top += side)
    for (int left = 0; left < plan.columns; left += side)
      for (int detector = 0; detector < plan.detectors(); ++detector) {
        const plan::Span rows{top, std::min(side, plan.rows - top)}, columns{left, std::min(side, plan.columns - left)};
        const plan::Span reached = plan.bins_of(detector, rows, columns);
        firsts.push_back(reached.first);
        bins = std::max(bins, reached.count);
      }
  return {side, (plan.columns - 1) / side + 1, static_cast<int>(firsts.size()) / plan.detectors(),
          (bins + kRun - 1) / kRun * kRun, tables.upload(firsts)};
}

template <class T>
class RaySpread {
 public:
  RaySpread(const plan::RayPlan& plan, const FineAxis<T>& axis, Tables& tables)
      : axis_(axis),
        spreading_(paths_of<T>(plan, Lanes::detectors, tables)),
        gathering_(paths_of<T>(plan, Lanes::pixels, tables)),
        tiles_(tiles_of<T>(plan)),
        slabs_(slabs_of(plan, tiles_, tables)) {}

  Index sum_count() const { return Index{slabs_.count} * axis_.detectors * slabs_.bins; }

  // One image fills a GPU, so the items take turns in the sums.
  void apply(const T* images, T* sums, T* fine, Chunk chunk) const {
    Cover each_row = each_of(Index{slabs_.count} * axis_.detectors, 1);
    each_row.shared_bytes = sizeof(T) * tiles_.window() * kThreads;
    for (Index item = 0; item < chunk.items; ++item) {
      launch(spread_slabs<T>, each_row, chunk.stream, spreading_, tiles_, slabs_,
             images + item * all_rows() * spreading_.columns, reinterpret_cast<Run<T>*>(sums));
      launch(add_slabs<T>, each_cell(axis_.length, axis_.detectors, 1), chunk.stream, slabs_, axis_, sums,
             fine + item * axis_.detectors * axis_.length);
    }
  }

  // It overwrites `fine`.
  void transpose(T* fine, T* images, Chunk chunk) const {
    launch(weigh_bins<T>, each_cell(axis_.bins, axis_.detectors, chunk.items), chunk.stream, axis_, fine);
    const Index across = (gathering_.columns + kPatchWidth - 1) / kPatchWidth;
    const Index down = (all_rows() + kPatchHeight - 1) / kPatchHeight;
    launch(gather_bins<T>, each_block(across * down, chunk.items, sizeof(T) * kThreads), chunk.stream, gathering_,
           axis_.length, fine, images);
  }

 private:
  Index all_rows() const { return Index{spreading_.slices} * spreading_.rows; }

  FineAxis<T> axis_;
  Paths<T> spreading_, gathering_;
  Tiles tiles_;
  Slabs slabs_;
};

}  // namespace ringwave::cuda

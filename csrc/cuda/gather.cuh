// Between the image's half spectrum (item, y.size, x.size / 2 + 1) and the real rings.
#pragma once

#include <array>
#include <vector>

#include "cuda/complex.cuh"
#include "cuda/points.hpp"
#include "cuda/rows.cuh"

namespace ringwave::cuda {

constexpr int kMostWidthInFloat = 10;  // Its tolerance has a floor, and each width takes time to compile.

// The values at a point (x, y) and at its mirror image (−x, y), which share their weights.
template <class T>
struct alignas(16) Mirrored {
  Complex<T> right, left;

  friend __device__ Mirrored operator+(Mirrored a, Mirrored b) { return {a.right + b.right, a.left + b.left}; }
};

template <class T>
struct Stencils {
  struct Axis {
    const T* weights;  // (offset, point)
    plan::Span bins;
    int width;
    int size;  // of the FFT
  };

  Axis y, x;
  const RingPoint* points;
  const RingPlace* places;
  const int* bin_starts;
  const Mirrored<T>* phases;  // null for a centred image
  const Row* rings;
  Index count;
  int crowded;  // the side of the square at the origin whose frequencies take a warp each

  __host__ __device__ int crowded_blocks() const { return (crowded * crowded + kBlockRows - 1) / kBlockRows; }
  __device__ int half() const { return x.size / 2 + 1; }
};

// Width is the kernel's along x, so that those weights stay in registers.
template <class T, int Width>
__global__ void gather(Stencils<T> stencils, const Complex<T>* __restrict__ spectrum, T* __restrict__ rings,
                       int items) {
  const auto &y = stencils.y, &x = stencils.x;
  const int p = my_index();
  if (p >= stencils.count) return;
  const RingPoint point = stencils.points[p];
  spectrum += my_layer() * y.size * stencils.half();

  T weights_x[Width];
#pragma unroll
  for (int j = 0; j < Width; ++j) weights_x[j] = x.weights[j * stencils.count + p];

  Complex<T> right{}, left{};
  const int first_column = wrapped(x.bins.first + point.bin_x, x.size);
  int row = wrapped(y.bins.first + point.bin_y, y.size);
  for (int i = 0; i < y.width; ++i, row = row + 1 == y.size ? 0 : row + 1) {
    // F(y, −x) is the conjugate of F(−y, x).
    const Complex<T>* above = spectrum + Index{row} * stencils.half();
    const Complex<T>* below = spectrum + Index{row == 0 ? 0 : y.size - row} * stencils.half();
    Complex<T> row_right{}, row_left{};
#pragma unroll
    for (int j = 0, column = first_column; j < Width; ++j, column = column + 1 == x.size ? 0 : column + 1) {
      const bool stored = column < stencils.half();
      const int kept = stored ? column : x.size - column;
      const Complex<T> plus = above[kept], minus = conj(below[kept]);
      row_right += weights_x[j] * (stored ? plus : minus);
      row_left += weights_x[j] * (stored ? minus : plus);
    }
    const T weight = y.weights[i * stencils.count + p];
    right += weight * row_right;
    left += weight * row_left;
  }
  if (stencils.phases != nullptr) {
    right = right * stencils.phases[p].right;
    left = left * stencils.phases[p].left;
  }

  const Row ring = stencils.rings[point.ring];
  T* upper = rings + ring.start(items, my_layer());
  T* lower = upper + ring.length / 2;
  const int mirror = ring.length / 2 - 1 - point.j;
  upper[point.j] = right.re + right.im;
  lower[point.j] = right.re - right.im;
  upper[mirror] = left.re + left.im;
  lower[mirror] = left.re - left.im;
}

template <class T, int Width = plan::Kernel::kLeastWidth>
auto gather_of_width(int width) {
  if constexpr (Width < (sizeof(T) == sizeof(float) ? kMostWidthInFloat : plan::Kernel::kMostWidth))
    if (width > Width) return gather_of_width<T, Width + 1>(width);
  if (width != Width) throw std::logic_error("there is no gather for this kernel's width");
  return &gather<T, Width>;
}

// The transpose of gather's last lines. `spread` reads each value dozens of times, so they are put in its order first.
// Threads follow the rings, since one scattered store costs less than four scattered loads.
template <class T>
__global__ void collect(Stencils<T> stencils, const T* __restrict__ rings, Mirrored<T>* __restrict__ values,
                        int items) {
  if (my_index() >= stencils.count) return;
  const RingPlace point = stencils.places[my_index()];
  const int p = point.place;
  const Row ring = stencils.rings[point.ring];
  const T* upper = rings + ring.start(items, my_layer());
  const T* lower = upper + ring.length / 2;
  const int mirror = ring.length / 2 - 1 - point.j;
  Mirrored<T> value{{upper[point.j] + lower[point.j], upper[point.j] - lower[point.j]},
                    {upper[mirror] + lower[mirror], upper[mirror] - lower[mirror]}};
  if (stencils.phases != nullptr)
    value = {value.right * conj(stencils.phases[p].right), value.left * conj(stencils.phases[p].left)};
  values[my_layer() * stencils.count + p] = value;
}

// The weighted sum over the first quadrant's points whose stencils hold a frequency, or an alias of it.
// Several threads can share it: each takes one point in `sharers`.
template <class T>
__device__ Mirrored<T> reaching(const Stencils<T>& stencils, const Mirrored<T>* __restrict__ values, int row,
                                int column, int sharer, int sharers) {
  const auto &y = stencils.y, &x = stencils.x;
  Mirrored<T> sum{};
  for (int v = wrapped(row - y.bins.first, y.size); v < y.bins.count + y.width - 1; v += y.size)
    for (int u = wrapped(column - x.bins.first, x.size); u < x.bins.count + x.width - 1; u += x.size)
      for (int bin_y = max(0, v - y.width + 1); bin_y <= min(v, y.bins.count - 1); ++bin_y) {
        const int* starts = stencils.bin_starts + Index{bin_y} * x.bins.count;
        const T* weights_y = y.weights + (v - bin_y) * stencils.count;
        const int end = starts[min(u + 1, x.bins.count)];
        for (int p = starts[max(0, u - x.width + 1)] + sharer; p < end; p += sharers) {
          const T weight = weights_y[p] * x.weights[(u - stencils.points[p].bin_x) * stencils.count + p];
          const Mirrored<T> value = values[p];
          sum.right += weight * value.right;
          sum.left += weight * value.left;
        }
      }
  return sum;
}

// Writes the Hermitian part of the spread values at (±row, column), whose inverse FFT is the real part of theirs.
template <class T>
__global__ void spread(Stencils<T> stencils, const Mirrored<T>* __restrict__ values,
                       Complex<T>* __restrict__ spectrum) {
  const int rows = stencils.y.size, half = stencils.half();
  const int lane = static_cast<int>(threadIdx.x) % kWarp, warp = static_cast<int>(threadIdx.x) / kWarp;
  const int block = static_cast<int>(blockIdx.x) - stencils.crowded_blocks(), across = (half + kWarp - 1) / kWarp;
  const bool shares = block < 0;
  const int place = static_cast<int>(blockIdx.x) * kBlockRows + warp, side = max(stencils.crowded, 1);
  const Cell cell = shares ? Cell{place % side, place / side}
                           : Cell{block % across * kWarp + lane, block / across * kBlockRows + warp};
  const bool is_mine =
      cell.column < half && cell.row <= rows / 2 && shares == (max(cell.row, cell.column) < stencils.crowded);
  values += my_layer() * stencils.count;

  Complex<T> above{}, below{};
  for (int sign = 1; is_mine && sign >= -1;
       sign -= 2) {  // But for the quadrant's edges, one of the four sums has terms.
    const int sharer = shares ? lane : 0, sharers = shares ? kWarp : 1;
    const Mirrored<T> up = reaching(stencils, values, cell.row, sign * cell.column, sharer, sharers);
    const Mirrored<T> down = reaching(stencils, values, -cell.row, sign * cell.column, sharer, sharers);
    above += sign > 0 ? up.right + conj(down.left) : up.left + conj(down.right);
    below += sign > 0 ? down.right + conj(up.left) : down.left + conj(up.right);
  }
  if (shares) {
    const Mirrored<T> total = warp_sum(Mirrored<T>{above, below});
    above = total.right;
    below = total.left;
  }
  if (!is_mine || (shares && lane > 0)) return;
  spectrum += my_layer() * rows * half + cell.column;
  spectrum[Index{cell.row} * half] = T(0.5) * above;
  if (cell.row > 0 && cell.row < rows / 2) spectrum[Index{rows - cell.row} * half] = T(0.5) * below;
}

template <class T>
class Gather {
 public:
  Gather(const plan::Plan& plan, const Rows& rings, Tables& tables) {
    const SortedPoints sorted = sorted_points(plan);
    std::vector<Mirrored<T>> phases;
    if (plan.has_phase())
      for (const plan::Point& at : sorted.positions)
        phases.push_back({Complex<T>::from(plan.phase(at)), Complex<T>::from(plan.phase({-at.x, at.y}))});

    const auto along = [&](const plan::Axis& axis, plan::Span bins, double plan::Point::* coordinate) {
      const std::size_t count = sorted.points.size();
      std::vector<T> weights(axis.kernel.width() * count);
      std::array<double, plan::Kernel::kMostWidth> exact{};
      for (std::size_t p = 0; p < count; ++p) {
        axis.kernel.weights(sorted.positions[p].*coordinate, exact.data());
        for (int i = 0; i < axis.kernel.width(); ++i) weights[i * count + p] = static_cast<T>(exact[i]);
      }
      return typename Stencils<T>::Axis{tables.upload(weights), bins, axis.kernel.width(), axis.size};
    };
    stencils_ = {along(plan.y, sorted.bins_y, &plan::Point::y),
                 along(plan.x, sorted.bins_x, &plan::Point::x),
                 tables.upload(sorted.points),
                 tables.upload(sorted.places),
                 tables.upload(sorted.bin_starts),
                 tables.upload(phases),
                 rings.by_ring,
                 static_cast<Index>(sorted.points.size()),
                 sorted.crowded};
  }

  void apply(const Complex<T>* spectrum, T* rings, Chunk chunk) const {
    launch(gather_of_width<T>(stencils_.x.width), each_of(stencils_.count, chunk.items), chunk.stream, stencils_,
           spectrum, rings, chunk.items);
  }

  // `scratch` is as large as `rings`. `spectrum` may take the place of `rings`.
  void transpose(const T* rings, void* scratch, Complex<T>* spectrum, Chunk chunk) const {
    auto* values = static_cast<Mirrored<T>*>(scratch);
    launch(collect<T>, each_of(stencils_.count, chunk.items), chunk.stream, stencils_, rings, values, chunk.items);
    const Index across = (stencils_.x.size / 2 + kWarp) / kWarp,
                down = (stencils_.y.size / 2 + kBlockRows) / kBlockRows;
    const Index blocks = stencils_.crowded_blocks() + across * down;
    launch(spread<T>, each_block(blocks, chunk.items, kThreads * sizeof(Mirrored<T>)), chunk.stream, stencils_, values,
           spectrum);
  }

 private:
  Stencils<T> stencils_;
};

}  // namespace ringwave::cuda

// The rays from a block of detectors to a tile of pixels. Each lane is a detector.
//
// Every tile is done whole, since loops of a fixed length save more than the spare pixels cost.
#pragma once

#include <cstdint>

#include "cpu/ray_tables.hpp"
#include "cpu/simd.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

template <class T>
struct RayTypes {
  typedef std::int32_t Whole __attribute__((vector_size(4 * kLanes<T>)));  // NOLINT(modernize-use-using): GCC needs it
};

// A square of pixels. Where it overhangs the grid, the last row and column are repeated.
template <class T>
struct Tile {
  static constexpr int kSide = RayTables<T>::kTile, kPixels = kSide * kSide;

  RINGWAVE_INLINE Tile(const RayTables<T>& tables, int index)
      : slice(index / tables.tiles),
        top(tables.corners[index % tables.tiles].top),
        left(tables.corners[index % tables.tiles].left),
        height(smaller(kSide, tables.rows - top)),
        width(smaller(kSide, tables.columns - left)),
        start((std::ptrdiff_t{slice} * tables.rows + top) * tables.columns + left) {
    for (int i = 0; i < height; ++i) {
      const plan::Span support = tables.support[slice * tables.rows + top + i];
      firsts[i] = support.first > left ? support.first - left : 0;
      ends[i] = smaller(support.first + support.count - left, kSide);
      is_empty = is_empty && ends[i] <= firsts[i];
      is_whole = is_whole && ends[i] - firsts[i] == kSide;
    }
  }

  RINGWAVE_INLINE int row(int i) const { return top + smaller(i, height - 1); }
  RINGWAVE_INLINE int column(int j) const { return left + smaller(j, width - 1); }

  int slice, top, left, height, width;
  std::ptrdiff_t start;
  int firsts[kSide] = {}, ends[kSide] = {};          // of each row's supported pixels
  bool is_empty = true, is_whole = height == kSide;  // whether none, or all, of its pixels are supported
};

// A table of nodes, interpolated along the rows of nodes that a tile needs. A pixel's value is below + up · slope.
template <class T>
class NodeRows {
 public:
  static constexpr int kSide = Tile<T>::kSide;

  // Without nodes, every value is `offset`. With them, it is added to each.
  RINGWAVE_INLINE NodeRows(const typename RayTables<T>::Nodes& nodes, const Tile<T>& tile, int block, bool is_followed,
                           T offset)
      : nodes_(nodes), is_followed_(is_followed), block_(block), offset_(offset) {
    for (int j = 0; j < kSide; ++j) below[j] = Vector<T>{} + offset, slope[j] = Vector<T>{};
    if (nodes.spacing == 0) return;
    step_ = T(1) / T(nodes.spacing);
    for (int j = 0, node = tile.left / nodes.spacing, beyond = tile.left % nodes.spacing; j < kSide; ++j) {
      columns_[j] = node * kLanes<T>, along_[j] = T(beyond) * step_;
      if (j + 1 < tile.width && ++beyond == nodes.spacing) ++node, beyond = 0;
    }
    row_ = tile.top / nodes.spacing - 1;
    go_on();
    go_on();
  }

  // Returns `up` for that row of pixels. The rows must rise.
  RINGWAVE_INLINE T move_to(int row) {
    if (nodes_.spacing == 0) return 0;
    if (row >= row_ * nodes_.spacing) go_on();
    return T(row_ * nodes_.spacing - row) * step_;
  }

  Vector<T> below[kSide], slope[kSide];

 private:
  RINGWAVE_INLINE void go_on() {
    const std::ptrdiff_t stride = std::ptrdiff_t{nodes_.columns} * kLanes<T>;
    const T* const nodes = nodes_.values.data() + (std::ptrdiff_t{block_} * nodes_.rows + ++row_) * stride;
    for (int j = 0; j < kSide; ++j) {
      const Vector<T> first = load(nodes + columns_[j]);
      const Vector<T> next = (first + offset_) + along_[j] * (load(nodes + columns_[j] + kLanes<T>) - first);
      slope[j] = below[j] - next, below[j] = next;
    }
    // A tile's nodes are scattered over a large table, so the next block's are asked for now.
    for (int at = columns_[0]; is_followed_ && at <= columns_[kSide - 1] + kLanes<T>; at += kLanes<T>)
      __builtin_prefetch(nodes + nodes_.rows * stride + at);
  }

  const typename RayTables<T>::Nodes& nodes_;
  bool is_followed_;     // by the next block, on the same tile
  int block_, row_ = 0;  // of `below`
  T offset_, step_ = 0;
  int columns_[kSide] = {};
  T along_[kSide] = {};
};

template <class T>
RINGWAVE_INLINE Vector<T> square_root(Vector<T> values) {
#pragma GCC unroll 16
  for (int lane = 0; lane < kLanes<T>; ++lane)
    values[lane] = sizeof(T) == sizeof(float) ? __builtin_sqrtf(values[lane]) : __builtin_sqrt(values[lane]);
  return values;
}

// The rays from a block of detectors to one pixel.
template <class T>
struct PixelRays {
  Vector<T> fractions, obliquities;
  std::uint32_t offsets[kLanes<T>];  // Each is the first bin times a scale, plus the lane's own start.
};

// Calls use(row, column, rays) for each pixel of a tile, and one part of the detectors. A row's rays are found while
// those of the row before are used, so that neither waits for the other.
template <bool ToSignals, int Scale, bool Oblique, class T, class Use>
RINGWAVE_INLINE void each_pixel(const RayTables<T>& tables, const Tile<T>& tile, int block, const plan::Node& part,
                                typename RayTypes<T>::Whole starts, const Use& use) {
  constexpr int kSide = Tile<T>::kSide;
  using Whole = typename RayTypes<T>::Whole;
  const auto field = [&](int index) {
    return load(&tables.elements[(std::size_t{1} * block * RayTables<T>::kFields + index) * kLanes<T>]);
  };
  const Vector<T> x = field(RayTables<T>::kX) + T(part.at) * field(RayTables<T>::kAlongX);
  const Vector<T> y = field(RayTables<T>::kY) + T(part.at) * field(RayTables<T>::kAlongY);
  const Vector<T> dz = T(tile.slice) * tables.pixel - field(RayTables<T>::kZ), facing_x = field(RayTables<T>::kFacingX);
  Vector<T> dx[kSide];
  for (int j = 0; j < kSide; ++j) dx[j] = T(tile.column(j)) * tables.pixel - x;
  NodeRows<T> excess(tables.excess, tile, block, !ToSignals && block + 1 < tables.blocks, -tables.shift);
  NodeRows<T> balance(tables.balance, tile, block, false, tables.balance.spacing == 0 ? 1 : 0);

  PixelRays<T> rays[kSide];
  const auto find_row = [&](int i, const auto& before_each) __attribute__((always_inline)) {
    const Vector<T> dy = T(tile.row(i)) * tables.pixel - y, rest = dy * dy + dz * dz;
    const Vector<T> rest_of_facing = field(RayTables<T>::kFacingY) * dy + field(RayTables<T>::kFacingZ) * dz;
    const T up = excess.move_to(tile.row(i)), up_in_balance = Oblique ? balance.move_to(tile.row(i)) : 0;
#pragma GCC unroll 2
    for (int j = 0; j < kSide; ++j) {
      const Vector<T> place = square_root<T>(dx[j] * dx[j] + rest) + (excess.below[j] + up * excess.slope[j]);
      before_each(j);
      const Whole bin = __builtin_convertvector(place, Whole), offset = bin * Scale + starts;
      rays[j].fractions = place - __builtin_convertvector(bin, Vector<T>);
      std::memcpy(rays[j].offsets, &offset, sizeof offset);
      if constexpr (Oblique) {
        const Vector<T> facing = facing_x * dx[j] + rest_of_facing;
        rays[j].obliquities = (facing < 0 ? -facing : facing) * (balance.below[j] + up_in_balance * balance.slope[j]);
      }
    }
  };
  find_row(0, [](int /*j*/) {});
#pragma GCC unroll 1
  for (int i = 1; i < kSide; ++i) find_row(i, [&](int j) __attribute__((always_inline)) { use(i - 1, j, rays[j]); });
#pragma GCC unroll 2
  for (int j = 0; j < kSide; ++j) use(kSide - 1, j, rays[j]);
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

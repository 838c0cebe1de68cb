// The stages from travel times. Each lane is a detector, so no two lanes ever meet in a bin.
//
// Vectors find each pixel's bin and fraction, and then each lane adds or reads its four bins at once. Every tile is
// done whole, since loops of a fixed length save more than the spare pixels cost.
#pragma once

#include <cstdint>

#include "cpu/filter.hpp"
#include "cpu/ray_tables.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

template <class T>
struct RayTypes {
  // NOLINTBEGIN(modernize-use-using): GCC needs typedef
  typedef T Four __attribute__((vector_size(4 * sizeof(T)), aligned(sizeof(T)), may_alias));
  typedef std::int32_t Whole __attribute__((vector_size(4 * kLanes<T>)));
  // NOLINTEND(modernize-use-using)
};

// A square of pixels. Where it overhangs the grid, the last row and column are repeated.
template <class T>
struct Tile {
  static constexpr int kSide = RayTables<T>::kTile, kPixels = kSide * kSide;

  RINGWAVE_INLINE Tile(const RayTables<T>& tables, int index)
      : slice(index / tables.tiles),
        top(index % tables.tiles / tables.tile_columns * kSide),
        left(index % tables.tile_columns * kSide),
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
template <int Scale, bool Oblique, class T, class Use>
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
  NodeRows<T> excess(tables.excess, tile, block, Scale == 1 && block + 1 < tables.blocks, -tables.shift);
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

template <class T, int... Lane>
RINGWAVE_INLINE void add_fours(const Vector<T>* four, const std::uint32_t* offsets, T* sums,
                               std::integer_sequence<int, Lane...> /*lanes*/) {
  ((*reinterpret_cast<typename RayTypes<T>::Four*>(sums + offsets[Lane]) += four_lanes<Lane / 4 * 4>(four[Lane % 4])),
   ...);
}

// `sums` has four vectors for each bin: the pixels whose first bin it is, times the powers 0 to 3 of their fractions.
template <bool Oblique, class T>
void spread_tile(const RayTables<T>& tables, const Tile<T>& tile, int block, const plan::Node& part, const T* pixels,
                 std::ptrdiff_t stride, T* sums) {
  typename RayTypes<T>::Whole starts{};
  for (int lane = 0; lane < kLanes<T>; ++lane) starts[lane] = four_of<T>(lane);
  const auto spread = [&](int i, int j, const PixelRays<T>& rays) __attribute__((always_inline)) {
    const Vector<T> u = rays.fractions, square = u * u;
    const Vector<T> value = (Oblique ? rays.obliquities : T(1) - Vector<T>{}) * pixels[i * stride + j];
    Vector<T> four[4] = {value, value * u, value * square, value * u * square};
    transpose<4>(four);
    add_fours(four, rays.offsets, sums, std::make_integer_sequence<int, kLanes<T>>{});
  };
  each_pixel<4 * kLanes<T>, Oblique>(tables, tile, block, part, starts, spread);
}

// The bins of the lanes `first`, `first` + 4 and so on, side by side.
template <class T, int Lanes = kLanes<T>>
RINGWAVE_INLINE auto fours_at(const T* bins, const std::uint32_t* offsets, int first) {
  if constexpr (Lanes == 4)
    return *reinterpret_cast<const typename RayTypes<T>::Four*>(bins + offsets[first]);
  else
    return joined(fours_at<T, Lanes / 2>(bins, offsets, first),
                  fours_at<T, Lanes / 2>(bins, offsets, first + Lanes / 2), std::make_integer_sequence<int, Lanes>{});
}

template <bool Oblique, class T>
void gather_tile(const RayTables<T>& tables, const Tile<T>& tile, int block, const plan::Node& part, const T* bins,
                 Vector<T>* sums) {
  typename RayTypes<T>::Whole starts{};  // of each lane's row of bins
  for (int lane = 0; lane < kLanes<T>; ++lane) starts[lane] = lane * tables.bins;
  const T weight = T(3 * part.weight);
  const auto gather = [&](int i, int j, const PixelRays<T>& rays) __attribute__((always_inline)) {
    Vector<T> b[4];
#pragma GCC unroll 4
    for (int q = 0; q < 4; ++q) b[q] = fours_at(bins, rays.offsets, q);
    transpose<4>(b);
    // A third of the spline, by powers of the fraction.
    const Vector<T> u = rays.fractions, bend = (b[0] + b[2]) - T(2) * b[1];
    const Vector<T> low = (T(2) * b[1] + bend * T(1. / 3)) + u * (b[2] - b[0]);
    const Vector<T> high = bend + u * ((b[3] - b[0]) * T(1. / 3) + (b[1] - b[2]));
    sums[i * Tile<T>::kSide + j] += (low + u * u * high) * (Oblique ? rays.obliquities * weight : weight - Vector<T>{});
  };
  each_pixel<1, Oblique>(tables, tile, block, part, starts, gather);
}

template <class T>
void image_to_signals(const RayTables<T>& tables, int block, const T* image, T* signals, T* local) {
  constexpr int kSide = Tile<T>::kSide;
  Vector<T>*data = vectors(local), *sums = data + tables.filter.length + kLanes<T>;
  clear(data, tables.filter.length + kLanes<T> + std::ptrdiff_t{4} * tables.bins);
  const auto spread = tables.is_oblique ? spread_tile<true, T> : spread_tile<false, T>;
  for (int index = 0; index < tables.slices * tables.tiles; ++index) {
    const Tile<T> tile(tables, index);
    if (tile.is_whole && tables.parts.size() == 1 && tables.parts[0].weight == 1) {
      spread(tables, tile, block, tables.parts[0], image + tile.start, tables.columns, reinterpret_cast<T*>(sums));
      continue;
    }
    for (std::size_t part = 0; part < tables.parts.size() && !tile.is_empty; ++part) {
      T pixels[Tile<T>::kPixels] = {};
      for (std::ptrdiff_t i = 0; i < kSide; ++i)
        for (int j = tile.firsts[i]; j < tile.ends[i]; ++j)
          pixels[i * kSide + j] = image[tile.start + i * tables.columns + j] * T(tables.parts[part].weight);
      spread(tables, tile, block, tables.parts[part], pixels, kSide, reinterpret_cast<T*>(sums));
    }
  }
  for (int bin = 0; bin + 4 <= tables.bins; ++bin, sums += 4) {
    transpose<4>(sums);
    data[bin] += sums[0] + T(3) * (sums[2] - sums[1]) - sums[3];
    data[bin + 1] += T(4) * sums[0] - T(6) * sums[2] + T(3) * sums[3];
    data[bin + 2] += sums[0] + T(3) * (sums[1] + sums[2] - sums[3]);
    data[bin + 3] += sums[3];
    data[bin] *= tables.by_bin[bin];  // The last three bins are beyond every pixel.
  }

  apply_gains(tables.filter, data);
  for (int n = 0; n < tables.heard.count; ++n) data[n] = data[tables.first_bin + n * tables.step] * tables.by_sample[n];
  const int count = smaller(kLanes<T>, tables.detectors - block * kLanes<T>);
  T* const rows = signals + std::ptrdiff_t{block} * kLanes<T> * tables.samples;
  clear(rows, std::ptrdiff_t{count} * tables.samples);
  write_rows(data, count, tables.heard.count, rows + tables.heard.first, tables.samples);
}

template <class T>
void signals_to_bins(const RayTables<T>& tables, int block, const T* signals, T* bins, T* local) {
  Vector<T>*data = vectors(local), *heard = data + tables.filter.length + kLanes<T>;
  const std::ptrdiff_t first = std::ptrdiff_t{block} * kLanes<T>;
  read_rows(signals + first * tables.samples + tables.heard.first, tables.samples,
            smaller<std::ptrdiff_t>(kLanes<T>, tables.detectors - first), tables.heard.count, heard);
  clear(data, tables.filter.length + kLanes<T>);
  for (int n = 0; n < tables.heard.count; ++n)
    data[tables.first_bin + n * tables.step] = heard[n] * tables.by_sample[n];
  apply_gains(tables.transposed_filter, data);
  for (int bin = 0; bin < tables.bins; ++bin) data[bin] *= tables.by_bin[bin];
  write_rows(data, kLanes<T>, tables.bins, bins + first * tables.bins, tables.bins);
}

template <class T>
void bins_to_image(const RayTables<T>& tables, int index, const T* bins, T* image, T* local) {
  const Tile<T> tile(tables, index);
  Vector<T>* const sums = vectors(local);
  clear(sums, Tile<T>::kPixels);
  const auto gather = tables.is_oblique ? gather_tile<true, T> : gather_tile<false, T>;
  for (int block = 0; block < tables.blocks && !tile.is_empty; ++block, bins += std::ptrdiff_t{kLanes<T>} * tables.bins)
    for (std::size_t part = 0; part < tables.parts.size(); ++part)
      gather(tables, tile, block, tables.parts[part], bins, sums);
  for (std::ptrdiff_t i = 0; i < tile.height; ++i)
    for (int j = 0; j < tile.width; ++j) {
      T sum = 0;
      for (int lane = 0; lane < kLanes<T>; ++lane) sum += sums[i * Tile<T>::kSide + j][lane];
      image[tile.start + i * tables.columns + j] = j >= tile.firsts[i] && j < tile.ends[i] ? sum : 0;
    }
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

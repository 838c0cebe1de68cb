// The stages from travel times. Each lane is a detector, so no two lanes ever meet in a bin.
//
// A row of a tile is done in two passes. Vectors find each pixel's bins and weights, and then each lane adds or reads
// its four bins at once.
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

// Four vectors after transpose<4> hold four neighbouring values for each lane, at this offset.
template <class T>
constexpr int four_of(int lane) {
  return lane % 4 * kLanes<T> + lane / 4 * 4;
}

// The rays from a block of detectors to the pixels of one row of a tile.
template <class T>
struct Paths {
  static constexpr int kTile = RayTables<T>::kTile;

  RINGWAVE_INLINE Paths(const RayTables<T>& given, int own_block, const plan::Node& part)
      : tables(given), block(own_block) {
    const auto field = [&](int index) {
      return load(&tables.elements[(std::size_t{1} * block * RayTables<T>::kFields + index) * kLanes<T>]);
    };
    const Vector<T> along_x = field(RayTables<T>::kAlongX), along_y = field(RayTables<T>::kAlongY);
    x = field(RayTables<T>::kX) + T(part.at) * along_x;
    y = field(RayTables<T>::kY) + T(part.at) * along_y;
    normal_x = -along_y * field(RayTables<T>::kShare);
    normal_y = along_x * field(RayTables<T>::kShare);
    for (Vector<T>& strength : strengths) strength = Vector<T>{} + T(part.weight);
  }

  // Fills in the members below for the supported pixels from column `left` on.
  RINGWAVE_INLINE void find(int row, int left) {
    const plan::Span support = tables.support[row];
    first = support.first > left ? support.first : left;
    count = smaller(support.first + support.count, left + kTile) - first;
    if (count <= 0) return;
    // Zeros stand for no map. For AVX-512, g++ 12 turns a scalar condition around the addition below into a mask that
    // keeps the first lane alone.
    tables.excess.spacing > 0 ? interpolate(tables.excess, row, fractions) : clear(fractions, kTile);
    const Vector<T> dy = T(row) * tables.pixel - y, dy_squared = dy * dy;
    for (int i = 0; i < count; ++i) {
      const Vector<T> dx = T(first + i) * tables.pixel - x;
      const Vector<T> place = square_root(dx * dx + dy_squared) - tables.shift + fractions[i];
      bins[i] = __builtin_convertvector(place, typename RayTypes<T>::Whole);
      fractions[i] = place - __builtin_convertvector(bins[i], Vector<T>);
    }
    for (int i = 0; tables.is_oblique && i < count; ++i) {
      const Vector<T> facing = normal_x * (T(first + i) * tables.pixel - x) + normal_y * dy;
      strengths[i] = facing < 0 ? -facing : facing;
    }
    if (tables.balance.spacing == 0) return;
    Vector<T> balance[kTile];
    interpolate(tables.balance, row, balance);
    for (int i = 0; i < count; ++i) strengths[i] *= balance[i];
  }

  RINGWAVE_INLINE void interpolate(const typename RayTables<T>::Nodes& nodes, int row, Vector<T>* values) const {
    const int spacing = nodes.spacing;
    const T step = T(1) / T(spacing), down = T(row % spacing) * step;
    const std::ptrdiff_t stride = std::ptrdiff_t{nodes.columns} * kLanes<T>;
    const T* node = nodes.values.data() + (block * nodes.rows + row / spacing) * stride + first / spacing * kLanes<T>;
    const auto between_rows = [&](const T* at) { return load(at) + down * (load(at + stride) - load(at)); };
    Vector<T> start = between_rows(node);
    for (int i = 0, offset = first % spacing; i < count; offset = 0) {
      const Vector<T> end = between_rows(node += kLanes<T>), slope = (end - start) * step;
      for (; offset < spacing && i < count; ++offset) values[i++] = start + T(offset) * slope;
      start = end;
    }
  }

  static RINGWAVE_INLINE Vector<T> square_root(Vector<T> values) {
#pragma GCC unroll 16
    for (int lane = 0; lane < kLanes<T>; ++lane)
      values[lane] = sizeof(T) == sizeof(float) ? __builtin_sqrtf(values[lane]) : __builtin_sqrt(values[lane]);
    return values;
  }

  const RayTables<T>& tables;
  int block;
  Vector<T> x, y, normal_x, normal_y;

  int first = 0, count = 0;
  typename RayTypes<T>::Whole bins[kTile];
  Vector<T> fractions[kTile];
  Vector<T> strengths[kTile];  // the obliquity in the inverse, which has one part, and otherwise the part's weight
};

// `sums` has four vectors for each bin: the spline's weights of the pixels whose first bin it is.
template <class T>
RINGWAVE_INLINE void spread_row(const Paths<T>& paths, const T* pixels, T* sums) {
  using Four = typename RayTypes<T>::Four;
  Vector<T> weights[Paths<T>::kTile][4];
  typename RayTypes<T>::Whole offsets[Paths<T>::kTile];
  for (int i = 0; i < paths.count; ++i) {
    Vector<T> four[4], value = paths.strengths[i] * pixels[i];
    plan::spline<T>(paths.fractions[i], four);
    for (Vector<T>& weight : four) weight *= value;
    transpose<4>(four);
    for (int k = 0; k < 4; ++k) weights[i][k] = four[k];
    offsets[i] = paths.bins[i] * (4 * kLanes<T>);
  }
  for (int i = 0, count = paths.count; i < count; ++i) {
    const T* const from = reinterpret_cast<const T*>(weights[i]);
    const auto* const offset = reinterpret_cast<const std::int32_t*>(&offsets[i]);
#pragma GCC unroll 16
    for (int lane = 0; lane < kLanes<T>; ++lane)
      *reinterpret_cast<Four*>(sums + offset[lane] + four_of<T>(lane)) +=
          *reinterpret_cast<const Four*>(from + four_of<T>(lane));
  }
}

// `bins` has a row for each lane.
template <class T>
RINGWAVE_INLINE void gather_row(const Paths<T>& paths, const T* bins, Vector<T>* sums) {
  using Four = typename RayTypes<T>::Four;
  Vector<T> values[Paths<T>::kTile][4];
  const std::ptrdiff_t stride = paths.tables.bins;
  for (int i = 0, count = paths.count; i < count; ++i) {
    T* const to = reinterpret_cast<T*>(values[i]);
    const auto* const offset = reinterpret_cast<const std::int32_t*>(&paths.bins[i]);
#pragma GCC unroll 16
    for (int lane = 0; lane < kLanes<T>; ++lane)
      *reinterpret_cast<Four*>(to + four_of<T>(lane)) =
          *reinterpret_cast<const Four*>(bins + lane * stride + offset[lane]);
  }
  for (int i = 0; i < paths.count; ++i) {
    Vector<T> four[4] = {values[i][0], values[i][1], values[i][2], values[i][3]}, weights[4];
    transpose<4>(four);
    plan::spline<T>(paths.fractions[i], weights);
    const Vector<T> value = four[0] * weights[0] + four[1] * weights[1] + four[2] * weights[2] + four[3] * weights[3];
    sums[i] += value * paths.strengths[i];
  }
}

template <class T>
void image_to_signals(const RayTables<T>& tables, int block, const T* image, T* signals, T* local) {
  constexpr int kTile = RayTables<T>::kTile;
  Vector<T>*data = vectors(local), *sums = data + tables.filter.length + kLanes<T>;
  clear(data, tables.filter.length + kLanes<T> + std::ptrdiff_t{4} * tables.bins);
  for (std::size_t part = 0; part < tables.parts.size(); ++part) {
    Paths<T> paths(tables, block, tables.parts[part]);
    for (int tile = 0; tile < tables.tiles; ++tile)
      for (int row = tile / tables.tile_columns * kTile, end = smaller(row + kTile, tables.rows); row < end; ++row) {
        paths.find(row, tile % tables.tile_columns * kTile);
        spread_row(paths, image + std::ptrdiff_t{row} * tables.columns + paths.first, reinterpret_cast<T*>(sums));
      }
  }
  for (int bin = 0; bin + 4 <= tables.bins; ++bin, sums += 4) {
    transpose<4>(sums);
    for (int k = 0; k < 4; ++k) data[bin + k] += sums[k];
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
void bins_to_image(const RayTables<T>& tables, int tile, const T* bins, T* image, T* local) {
  constexpr int kTile = RayTables<T>::kTile;
  const int top = tile / tables.tile_columns * kTile, left = tile % tables.tile_columns * kTile;
  const int height = smaller(kTile, tables.rows - top), width = smaller(kTile, tables.columns - left);
  Vector<T>* const sums = vectors(local);
  clear(sums, kTile * kTile);
  for (int block = 0; block < tables.blocks; ++block)
    for (std::size_t part = 0; part < tables.parts.size(); ++part) {
      Paths<T> paths(tables, block, tables.parts[part]);
      for (int i = 0; i < height; ++i) {
        paths.find(top + i, left);
        if (paths.count > 0)
          gather_row(paths, bins + std::ptrdiff_t{block} * kLanes<T> * tables.bins,
                     sums + i * kTile + paths.first - left);
      }
    }
  for (int i = 0; i < height; ++i)
    for (int j = 0; j < width; ++j) {
      T sum = 0;
      for (int lane = 0; lane < kLanes<T>; ++lane) sum += sums[i * kTile + j][lane];
      image[std::ptrdiff_t{top + i} * tables.columns + left + j] = sum;
    }
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

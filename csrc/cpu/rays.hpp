// The stages from travel times. Each lane is a detector, so no two lanes ever meet in a bin.
//
// Vectors find each pixel's bin and fraction, and then each lane adds or reads its four bins at once. That takes a load
// or a store for each ray, which can as well serve kRayFrames frames that lie side by side. A frame's sums have the
// same terms in the same order either way.
#pragma once

#include <cstdint>

#include "cpu/filter.hpp"
#include "cpu/ray_paths.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

// The bins of the lanes `first`, `first` + 4 and so on, side by side.
template <class T, int Lanes = kLanes<T>>
RINGWAVE_INLINE auto fours_at(const T* bins, const std::uint32_t* offsets, int first) {
  // NOLINTNEXTLINE(modernize-use-using): GCC needs typedef
  typedef T Four __attribute__((vector_size(4 * sizeof(T)), aligned(sizeof(T)), may_alias));
  if constexpr (Lanes == 4)
    return *reinterpret_cast<const Four*>(bins + offsets[first]);
  else
    return joined(fours_at<T, Lanes / 2>(bins, offsets, first),
                  fours_at<T, Lanes / 2>(bins, offsets, first + Lanes / 2), std::make_integer_sequence<int, Lanes>{});
}

// A ray has four values in each frame. They lie as (value, frame), and are moved in pieces of up to one vector.
template <class T, int Frames>
struct Ray {
  static constexpr int kWidth = Frames == 1 ? 4 : kLanes<T>, kPieces = 4 * Frames / kWidth;
  // NOLINTNEXTLINE(modernize-use-using): GCC needs typedef
  typedef T Piece __attribute__((vector_size(kWidth * sizeof(T)), aligned(sizeof(T)), may_alias));
  using EveryPiece = std::make_integer_sequence<int, kLanes<T> * kPieces>;  // of every lane's ray

  template <int First>
  struct ForEachFrame {
    static constexpr int source(int lane) { return First + lane / Frames; }
  };

  // `four` are four vectors after transpose<4>.
  template <int Index>
  static RINGWAVE_INLINE auto weights(const Vector<T>* four) {
    constexpr int kLane = Index / kPieces, kFirst = kLane / 4 * 4 + Index % kPieces * kWidth / Frames;
    if constexpr (Frames == 1)
      return four_lanes<kFirst>(four[kLane % 4]);
    else
      return shuffle<ForEachFrame<kFirst>>(four[kLane % 4], four[kLane % 4]);
  }

  static RINGWAVE_INLINE auto for_each_weight(const T* pixel) {
    constexpr std::uint32_t kSameFour[kLanes<T>] = {};
    if constexpr (Frames == 1)
      return *pixel;
    else
      return fours_at(pixel, kSameFour, 0);
  }

  template <int Index>
  static RINGWAVE_INLINE std::size_t place(const std::uint32_t* offsets) {
    return std::size_t{offsets[Index / kPieces]} + Index % kPieces * kWidth;
  }

  // Adds each lane's weights, times the pixel of each frame.
  template <int... Index>
  static RINGWAVE_INLINE void add(const Vector<T>* four, const std::uint32_t* offsets, const T* pixel, T* sums,
                                  std::integer_sequence<int, Index...> /*pieces*/) {
    const auto values = for_each_weight(pixel);
    ((*reinterpret_cast<Piece*>(sums + place<Index>(offsets)) += weights<Index>(four) * values), ...);
  }

  // Adds every lane's bins, times their weights and a share, to one pixel's sums. Four lanes have four sums in common.
  template <int... Index>
  static RINGWAVE_INLINE void read(const Vector<T>* four, const std::uint32_t* offsets, const T* bins, T share, T* sums,
                                   std::integer_sequence<int, Index...> /*pieces*/) {
    Vector<T> totals[Frames] = {};
    if constexpr (Frames == 1) {
#pragma GCC unroll 4
      for (int q = 0; q < 4; ++q) totals[0] += four[q] * fours_at(bins, offsets, q);
    } else {
      ((totals[Index / (4 * kPieces) * kPieces + Index % kPieces] +=
        weights<Index>(four) * load(bins + place<Index>(offsets))),
       ...);
    }
#pragma GCC unroll 4
    for (int i = 0; i < Frames; ++i) vectors(sums)[i] += totals[i] * share;
  }
};

// For each bin, `sums` has the pixels whose first bin it is, times the powers 0 to 3 of their fractions.
template <int Frames, bool Oblique, class T>
void spread_tile(const RayTables<T>& tables, const Tile<T>& tile, int block, const plan::Node& part, const T* pixels,
                 std::ptrdiff_t stride, T* sums) {
  typename RayTypes<T>::Whole starts{};
  for (int lane = 0; lane < kLanes<T>; ++lane) starts[lane] = Frames * four_of<T>(lane);
  const auto spread = [&](int i, int j, const PixelRays<T>& rays) __attribute__((always_inline)) {
    const Vector<T> u = rays.fractions, square = u * u, first = Oblique ? rays.obliquities : T(1) - Vector<T>{};
    Vector<T> four[4] = {first, first * u, first * square, first * u * square};
    transpose<4>(four);
    const T* const pixel = pixels + (i * stride + j) * Frames;
    Ray<T, Frames>::add(four, rays.offsets, pixel, sums, typename Ray<T, Frames>::EveryPiece{});
  };
  each_pixel<true, 4 * Frames * kLanes<T>, Oblique>(tables, tile, block, part, starts, spread);
}

// `sums` is (pixel, lane, frame).
template <int Frames, bool Oblique, class T>
void gather_tile(const RayTables<T>& tables, const Tile<T>& tile, int block, const plan::Node& part, const T* bins,
                 T* sums) {
  typename RayTypes<T>::Whole starts{};  // of each lane's row of bins
  for (int lane = 0; lane < kLanes<T>; ++lane) starts[lane] = lane * tables.bins * Frames;
  const T share = T(part.weight);
  const auto gather = [&](int i, int j, const PixelRays<T>& rays) __attribute__((always_inline)) {
    Vector<T> four[4];
    plan::spline<T>(rays.fractions, four);
    if constexpr (Oblique)
      for (Vector<T>& weight : four) weight *= rays.obliquities;
    transpose<4>(four);
    T* const own = sums + (i * Tile<T>::kSide + j) * kLanes<T> * Frames;
    Ray<T, Frames>::read(four, rays.offsets, bins, share, own, typename Ray<T, Frames>::EveryPiece{});
  };
  each_pixel<false, Frames, Oblique>(tables, tile, block, part, starts, gather);
}

// `image` is (pixel, frame).
template <int Frames, class T>
void spread_image(const RayTables<T>& tables, int block, const T* image, T* sums) {
  constexpr int kSide = Tile<T>::kSide;
  clear(sums, std::ptrdiff_t{4} * Frames * kLanes<T> * tables.bins);
  const auto spread = tables.is_oblique ? spread_tile<Frames, true, T> : spread_tile<Frames, false, T>;
  for (int index = 0; index < tables.slices * tables.tiles; ++index) {
    const Tile<T> tile(tables, index);
    const T* const corner = image + tile.start * Frames;
    if (tile.is_whole && tables.parts.size() == 1 && tables.parts[0].weight == 1) {
      spread(tables, tile, block, tables.parts[0], corner, tables.columns, sums);
      continue;
    }
    for (std::size_t part = 0; part < tables.parts.size() && !tile.is_empty; ++part) {
      T pixels[Tile<T>::kPixels * Frames] = {};
      const T share = T(tables.parts[part].weight);
      for (std::ptrdiff_t i = 0; i < kSide; ++i)
        for (int j = tile.firsts[i] * Frames; j < tile.ends[i] * Frames; ++j)
          pixels[i * kSide * Frames + j] = corner[i * tables.columns * Frames + j] * share;
      spread(tables, tile, block, tables.parts[part], pixels, kSide, sums);
    }
  }
}

// Adds one bin's four sums to the bins of their spline. It is never inlined, so that every frame rounds alike.
template <class T>
__attribute__((noinline)) void add_spline(Vector<T>* sums, Vector<T>* bins) {
  transpose<4>(sums);
  bins[0] += sums[0] + T(3) * (sums[2] - sums[1]) - sums[3];
  bins[1] += T(4) * sums[0] - T(6) * sums[2] + T(3) * sums[3];
  bins[2] += sums[0] + T(3) * (sums[1] + sums[2] - sums[3]);
  bins[3] += sums[3];
}

// Filters one frame's bins, which it spoils, and writes their samples.
template <class T>
void bins_to_signals(const RayTables<T>& tables, int block, Vector<T>* data, T* signals) {
  for (int bin = 0; bin < tables.bins; ++bin) data[bin] *= tables.by_bin[bin];
  apply_gains(tables.filter, data);
  for (int n = 0; n < tables.heard.count; ++n) data[n] = data[tables.first_bin + n * tables.step] * tables.by_sample[n];
  const int count = smaller(kLanes<T>, tables.detectors - block * kLanes<T>);
  T* const rows = signals + std::ptrdiff_t{block} * kLanes<T> * tables.samples;
  clear(rows, std::ptrdiff_t{count} * tables.samples);
  write_rows(data, count, tables.heard.count, rows + tables.heard.first, tables.samples);
}

template <int Frames, class T>
void image_to_signals(const RayJob<T>& job, int block, T* local) {
  const RayTables<T>& tables = job.tables;
  const std::ptrdiff_t length = tables.filter.length + kLanes<T>;
  Vector<T>*data = vectors(local), *sums = data + Frames * length;
  spread_image<Frames>(tables, block, Frames == 1 ? job.input : job.staging, reinterpret_cast<T*>(sums));
  clear(data, Frames * length);
  for (int bin = 0; bin + 4 <= tables.bins; ++bin, sums += 4 * Frames) {
    if constexpr (Frames == 1) {
      add_spline<T>(sums, data + bin);
    } else {
      Vector<T> by_frame[Frames][4];
      for (int q = 0; q < 4; ++q) {
        const Fours<T> frames = read_fours<Frames>(reinterpret_cast<const T*>(sums + q * Frames));
        for (int frame = 0; frame < Frames; ++frame) by_frame[frame][q] = frames.parts[frame];
      }
      for (int frame = 0; frame < Frames; ++frame) add_spline<T>(by_frame[frame], data + frame * length + bin);
    }
  }
  for (int frame = 0; frame < job.frames; ++frame)
    bins_to_signals(tables, block, data + frame * length, job.output + frame * tables.signal_size());
}

// The transpose of `bins_to_signals`.
template <class T>
void filter_signals(const RayTables<T>& tables, int block, const T* signals, Vector<T>* heard, Vector<T>* data) {
  const std::ptrdiff_t first = std::ptrdiff_t{block} * kLanes<T>;
  read_rows(signals + first * tables.samples + tables.heard.first, tables.samples,
            smaller<std::ptrdiff_t>(kLanes<T>, tables.detectors - first), tables.heard.count, heard);
  for (int n = 0; n < tables.heard.count; ++n)
    data[tables.first_bin + n * tables.step] = heard[n] * tables.by_sample[n];
  apply_gains(tables.transposed_filter, data);
  for (int bin = 0; bin < tables.bins; ++bin) data[bin] *= tables.by_bin[bin];
}

template <int Frames, class T>
void signals_to_bins(const RayJob<T>& job, int block, T* local) {
  const RayTables<T>& tables = job.tables;
  const std::ptrdiff_t length = tables.filter.length + kLanes<T>, row = std::ptrdiff_t{tables.bins} * Frames;
  Vector<T>*data = vectors(local), *heard = data + Frames * length;
  clear(data, Frames * length);
  for (int frame = 0; frame < job.frames; ++frame)
    filter_signals(tables, block, job.input + frame * tables.signal_size(), heard, data + frame * length);
  T* const bins = job.staging + block * row * kLanes<T>;
  if constexpr (Frames == 1) return write_rows(data, kLanes<T>, tables.bins, bins, row);
  Vector<T>* const side_by_side = heard;
  for (std::ptrdiff_t bin = 0; bin < tables.bins; ++bin)
    for (int frame = 0; frame < Frames; ++frame) side_by_side[bin * Frames + frame] = data[frame * length + bin];
  write_rows(side_by_side, kLanes<T>, static_cast<int>(row), bins, row);
}

template <int Frames, class T>
void bins_to_image(const RayJob<T>& job, int index, T* sums) {
  const RayTables<T>& tables = job.tables;
  const Tile<T> tile(tables, index);
  clear(sums, Tile<T>::kPixels * kLanes<T> * Frames);
  const auto gather = tables.is_oblique ? gather_tile<Frames, true, T> : gather_tile<Frames, false, T>;
  const std::ptrdiff_t block_size = std::ptrdiff_t{kLanes<T>} * tables.bins * Frames;
  for (int block = 0; block < tables.blocks && !tile.is_empty; ++block)
    for (std::size_t part = 0; part < tables.parts.size(); ++part)
      gather(tables, tile, block, tables.parts[part], job.staging + block * block_size, sums);
  for (std::ptrdiff_t i = 0; i < tile.height; ++i)
    for (int j = 0; j < tile.width; ++j) {
      const T* const own = sums + (i * Tile<T>::kSide + j) * kLanes<T> * Frames;
      T totals[Frames] = {};
      for (int lane = 0; lane < kLanes<T>; ++lane)
        for (int frame = 0; frame < Frames; ++frame) totals[frame] += own[lane * Frames + frame];
      const bool is_supported = j >= tile.firsts[i] && j < tile.ends[i];
      T* const pixel = job.output + tile.start + i * tables.columns + j;
      for (int frame = 0; frame < job.frames; ++frame)
        pixel[frame * tables.image_size()] = is_supported ? totals[frame] : 0;
    }
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

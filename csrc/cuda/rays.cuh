// The stages of a plan from travel times. plan/rays.hpp defines them.
//
// Pixels meet in a bin, and atomic sums would give other bits on every run. So a thread spreads one tile of every slice
// for one detector, into a window of bins that is its own, and a second kernel adds the windows up.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "cuda/pipeline.cuh"
#include "plan/rays.hpp"

namespace ringwave::cuda {

// A plan::NodeTable on the device.
struct Nodes {
  int spacing, rows, columns;
  const float* values;

  template <class T>
  __device__ T at(int detector, int row, int column, T otherwise) const {
    if (spacing == 0) return otherwise;
    const float* near = values + (Index{detector} * rows + row / spacing) * columns + column / spacing;
    const float* far = near + columns;
    const T down = T(row % spacing) / T(spacing), across = T(column % spacing) / T(spacing);
    const T left = near[0] + down * (T(far[0]) - near[0]), right = near[1] + down * (T(far[1]) - near[1]);
    return left + across * (right - left);
  }
};

template <class T>
struct Paths {
  struct Element {
    T x, y, z, along_x, along_y, facing_x, facing_y, facing_z;
  };
  struct Part {
    T at, weight;
  };

  int slices, rows, columns, detectors, part_count;
  T pixel, shift;
  bool is_oblique;
  const plan::Span* support;
  const Element* elements;
  const Part* parts;
  Nodes excess, balance;

  // Calls visit(bin, weight) for each bin that a pixel reaches.
  template <class Visit>
  __device__ void each_bin(int detector, int slice, int row, int column, Visit visit) const {
    const Element element = elements[detector];
    const T later = excess.at(detector, row, column, T(0)) - shift;
    const T share = balance.at(detector, row, column, T(1)), dz = T(slice) * pixel - element.z;
    for (int part = 0; part < part_count; ++part) {
      const T dx = T(column) * pixel - (element.x + parts[part].at * element.along_x);
      const T dy = T(row) * pixel - (element.y + parts[part].at * element.along_y);
      const T place = std::sqrt(dx * dx + (dy * dy + dz * dz)) + later;
      const T facing = element.facing_x * dx + element.facing_y * dy + element.facing_z * dz;
      const T factor = is_oblique ? share * std::abs(facing) : parts[part].weight;
      const int bin = static_cast<int>(place);
      T weights[4];
      plan::spline<T>(place - T(bin), weights);
      for (int k = 0; k < 4; ++k) visit(bin + k, factor * weights[k]);
    }
  }
};

// (tile, detector, bin from `firsts`)
struct Windows {
  int side, across, tiles;  // a tile's side in pixels, and how many there are in a row and in all
  int bins;
  const int* firsts;  // (tile, detector)
};

// A detector's fine axis, padded for its FFT, and the samples on it.
template <class T>
struct FineAxis {
  int detectors, bins, length, samples, first_bin, step;
  plan::Span heard;
  const T *by_bin, *by_sample;
  const Complex<T>* gains;  // over the length
};

template <class T>
__global__ void spread_tiles(Paths<T> paths, Windows windows, const T* __restrict__ image, T* __restrict__ sums) {
  const int index = my_index(), tile = index / paths.detectors, detector = index % paths.detectors;
  if (tile >= windows.tiles) return;
  T* const own = sums + Index{index} * windows.bins;
  for (int bin = 0; bin < windows.bins; ++bin) own[bin] = 0;
  const int top = tile / windows.across * windows.side, left = tile % windows.across * windows.side,
            first = windows.firsts[index];
  for (int slice = 0; slice < paths.slices; ++slice)
    for (int row = top; row < min(top + windows.side, paths.rows); ++row) {
      const plan::Span support = paths.support[slice * paths.rows + row];
      for (int column = max(left, support.first); column < min(left + windows.side, support.first + support.count);
           ++column) {
        const T value = image[(Index{slice} * paths.rows + row) * paths.columns + column];
        paths.each_bin(detector, slice, row, column, [&](int bin, T weight) { own[bin - first] += weight * value; });
      }
    }
}

template <class T>
__global__ void add_windows(Windows windows, FineAxis<T> axis, const T* __restrict__ sums, T* __restrict__ fine) {
  const auto [bin, detector] = my_cell(axis.length);
  if (bin >= axis.length || detector >= axis.detectors) return;
  T sum = 0;
  for (int tile = 0; bin < axis.bins && tile < windows.tiles; ++tile) {
    const int index = tile * axis.detectors + detector, offset = bin - windows.firsts[index];
    if (offset >= 0 && offset < windows.bins) sum += sums[Index{index} * windows.bins + offset];
  }
  fine[Index{detector} * axis.length + bin] = bin < axis.bins ? sum * axis.by_bin[bin] : T(0);
}

template <class T>
__global__ void apply_gains(FineAxis<T> axis, bool transposed, Complex<T>* spectra) {
  const int half = axis.length / 2 + 1;
  const auto [k, detector] = my_cell(half);
  if (k >= half || detector >= axis.detectors) return;
  Complex<T>& value = spectra[(my_layer() * axis.detectors + detector) * half + k];
  value = value * (transposed ? conj(axis.gains[k]) : axis.gains[k]);
  if (k == 0 || k == half - 1) value.im = 0;  // cuFFT's result is undefined unless these are real
}

template <class T>
__global__ void take_samples(FineAxis<T> axis, const T* __restrict__ fine, T* __restrict__ signals) {
  const auto [sample, detector] = my_cell(axis.samples);
  if (sample >= axis.samples || detector >= axis.detectors) return;
  const Index channel = my_layer() * axis.detectors + detector;
  const int n = sample - axis.heard.first;
  signals[channel * axis.samples + sample] =
      n >= 0 && n < axis.heard.count ? axis.by_sample[n] * fine[channel * axis.length + axis.first_bin + n * axis.step]
                                     : T(0);
}

template <class T>
__global__ void place_samples(FineAxis<T> axis, const T* __restrict__ signals, T* __restrict__ fine) {
  const auto [bin, detector] = my_cell(axis.length);
  if (bin >= axis.length || detector >= axis.detectors) return;
  const Index channel = my_layer() * axis.detectors + detector;
  const int offset = bin - axis.first_bin, n = offset / axis.step;
  const bool is_sample = offset >= 0 && offset % axis.step == 0 && n < axis.heard.count;
  fine[channel * axis.length + bin] =
      is_sample ? axis.by_sample[n] * signals[channel * axis.samples + axis.heard.first + n] : T(0);
}

template <class T>
__global__ void gather_bins(Paths<T> paths, FineAxis<T> axis, const T* __restrict__ fine, T* __restrict__ image) {
  const auto [column, row] = my_cell(paths.columns);
  if (column >= paths.columns || row >= paths.slices * paths.rows) return;
  const int offset = column - paths.support[row].first;
  T sum = 0;
  for (int detector = 0; offset >= 0 && offset < paths.support[row].count && detector < paths.detectors; ++detector) {
    const T* const bins = fine + (my_layer() * paths.detectors + detector) * axis.length;
    paths.each_bin(detector, row / paths.rows, row % paths.rows, column,
                   [&](int bin, T weight) { sum += weight * axis.by_bin[bin] * bins[bin]; });
  }
  image[(my_layer() * paths.slices * paths.rows + row) * paths.columns + column] = sum;
}

template <class T>
class RayPipeline final : public Pipeline<T> {
 public:
  using typename Pipeline<T>::Transforms;

  explicit RayPipeline(const plan::RayPlan& plan)
      : paths_(paths_of(plan)), windows_(windows_of(plan)), axis_(axis_of(plan)) {}

  void to_signals(const T* image, T* signals, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const Buffers buffers = carve(workspace, chunk.items);
    // One image fills a GPU, so the items take turns in the windows.
    for (Index item = 0; item < chunk.items; ++item) {
      launch(spread_tiles<T>, each_of(Index{windows_.tiles} * axis_.detectors, 1), chunk.stream, paths_, windows_,
             image + item * paths_.slices * paths_.rows * paths_.columns, buffers.sums);
      launch(add_windows<T>, each_cell(axis_.length, axis_.detectors, 1), chunk.stream, windows_, axis_, buffers.sums,
             buffers.fine + item * along_bins().reals());
    }
    filter(ffts.image[0], ffts.time[0], false, buffers, chunk);
    launch(take_samples<T>, each_cell(axis_.samples, axis_.detectors, chunk.items), chunk.stream, axis_, buffers.fine,
           signals);
  }

  void to_image(const T* signals, T* image, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const Buffers buffers = carve(workspace, chunk.items);
    launch(place_samples<T>, each_cell(axis_.length, axis_.detectors, chunk.items), chunk.stream, axis_, signals,
           buffers.fine);
    filter(ffts.time[0], ffts.image[0], true, buffers, chunk);
    launch(gather_bins<T>, each_cell(paths_.columns, Index{paths_.slices} * paths_.rows, chunk.items), chunk.stream,
           paths_, axis_, buffers.fine, image);
  }

 private:
  using Pipeline<T>::bytes;

  // 65,536 threads fill a GPU, and more would only take more windows.
  static constexpr int kMostTilesAcross = 16, kEnoughThreads = 1 << 16;

  struct Buffers {
    T *fine, *spectra, *sums;
    void* fft_work;
  };

  void filter(const Ffts& there, const Ffts& back, bool transposed, const Buffers& buffers, Chunk chunk) const {
    there.run(buffers.fine, buffers.spectra, buffers.fft_work, chunk.stream);
    launch(apply_gains<T>, each_cell(axis_.length / 2 + 1, axis_.detectors, chunk.items), chunk.stream, axis_,
           transposed, as_complex(buffers.spectra));
    back.run(buffers.spectra, buffers.fine, buffers.fft_work, chunk.stream);
  }

  FftRun along_bins() const { return {1, axis_.length, axis_.detectors}; }
  std::vector<FftRun> image_ffts() const override { return {along_bins()}; }
  std::vector<FftRun> time_ffts() const override { return {along_bins()}; }
  Index window_count() const { return Index{windows_.tiles} * axis_.detectors * windows_.bins; }

  std::size_t buffer_bytes(int items) const override {
    return bytes(along_bins().reals() * items) + bytes(2 * along_bins().complexes() * items) + bytes(window_count());
  }

  Buffers carve(void* workspace, int items) const {
    typename Pipeline<T>::Carver carver(workspace);
    return {carver.take(along_bins().reals() * items), carver.take(2 * along_bins().complexes() * items),
            carver.take(window_count()), carver.rest()};
  }

  Paths<T> paths_of(const plan::RayPlan& plan) {
    std::vector<typename Paths<T>::Element> elements;
    elements.reserve(plan.elements.size());
    for (const auto& [position, along, share] : plan.elements) {
      const plan::Point facing = plan.facing[elements.size()];
      elements.push_back(
          {T(position.x), T(position.y), T(position.z), T(along.x), T(along.y), T(facing.x), T(facing.y), T(facing.z)});
    }
    std::vector<typename Paths<T>::Part> parts;
    parts.reserve(plan.parts.size());
    for (const plan::Node& part : plan.parts) parts.push_back({T(part.at), T(part.weight)});
    return {plan.slices,
            plan.rows,
            plan.columns,
            plan.detectors(),
            static_cast<int>(parts.size()),
            T(plan.pixel),
            T(plan.shift),
            plan.is_oblique,
            tables_.upload(plan.support),
            tables_.upload(elements),
            tables_.upload(parts),
            nodes_of(plan.excess),
            nodes_of(plan.balance)};
  }

  Nodes nodes_of(const plan::NodeTable& table) {
    return {table.spacing, table.rows, table.columns, tables_.upload(table.values)};
  }

  Windows windows_of(const plan::RayPlan& plan) {
    const int across =
        std::min(kMostTilesAcross, static_cast<int>(std::ceil(std::sqrt(1.0 * kEnoughThreads / plan.detectors()))));
    const int side = (std::max(plan.rows, plan.columns) - 1) / across + 1;
    std::vector<int> firsts;
    int bins = 0;
    for (int top = 0; top < plan.rows; top += side)
      for (int left = 0; left < plan.columns; left += side)
        for (int detector = 0; detector < plan.detectors(); ++detector) {
          const plan::Span reached = plan.bins_of(detector, {top, std::min(side, plan.rows - top)},
                                                  {left, std::min(side, plan.columns - left)});
          firsts.push_back(reached.first);
          bins = std::max(bins, reached.count);
        }
    return {side, (plan.columns - 1) / side + 1, static_cast<int>(firsts.size()) / plan.detectors(), bins,
            tables_.upload(firsts)};
  }

  FineAxis<T> axis_of(const plan::RayPlan& plan) {
    std::vector<Complex<T>> gains;
    gains.reserve(plan.gains.size());
    for (const plan::Complex gain : plan.gains) gains.push_back(Complex<T>::from(gain / (1.0 * plan.length())));
    return {plan.detectors(),
            plan.bins(),
            plan.length(),
            plan.samples,
            plan.first_bin,
            plan.step,
            plan.heard,
            tables_.upload_as<T>(plan.by_bin),
            tables_.upload_as<T>(plan.by_sample),
            tables_.upload(gains)};
  }

  Tables tables_;
  Paths<T> paths_;
  Windows windows_;
  FineAxis<T> axis_;
};

}  // namespace ringwave::cuda

// Between the amplitudes a and the signals g (channel, sample): W = broad · summary + early + the FFT terms.
#pragma once

#include <vector>

#include "cuda/complex.cuh"
#include "cuda/fft.hpp"
#include "cuda/tile.cuh"
#include "plan/plan.hpp"

namespace ringwave::cuda {

template <class T>
struct Terms {
  const Complex<T>* by_ring;  // (term, ring)
  const T* by_sample;         // (term, n)
  int count, period;
  int first, samples;  // the part of the record that they cover
  int rings, outgoing_rings, frequency_shift;
  int low_frequencies;  // that z holds, if there are outgoing rings
};

// W's dense parts for one direction. Only the first has the axis that it sums over last.
template <class T>
struct Dense {
  View<T> narrow;  // from the input to z
  View<T> widen;   // from z to the output
  View<T> early;
};

struct Record {
  plan::Span heard;
  int samples, rings;
};

// Each block takes a channel, and each of its warps an entry of z. Tiles of so narrow a product would be too few.
template <class T>
__global__ void summarise(View<T> input, View<T> narrow, T* __restrict__ z) {
  const int channel = static_cast<int>(blockIdx.x), lane = static_cast<int>(threadIdx.x) % kWarp;
  for (int first = 0; first < narrow.rows; first += kBlockRows) {
    const int j = first + static_cast<int>(threadIdx.x) / kWarp;
    T sum = 0;
    for (int k = lane; j < narrow.rows && k < narrow.columns; k += kWarp) sum += input(channel, k) * narrow(j, k);
    sum = warp_sum(sum);
    if (lane == 0 && j < narrow.rows) z[Index{channel} * narrow.rows + j] = sum;
  }
}

// Writes (term, channel, period / 2 + 1).
template <class T>
__global__ void weigh_rings(Terms<T> terms, View<T> a, View<T> z, Complex<T>* __restrict__ spectra) {
  const int half = terms.period / 2 + 1;
  const Cell cell = my_cell(half);
  if (cell.column >= half || cell.row >= a.rows) return;
  const Complex<T>* by_ring = terms.by_ring + my_layer() * terms.rings;
  const auto wave = [&](int k) {
    Complex<T> sum{};
    if (k < terms.low_frequencies) sum = {z(cell.row, 2 * k), z(cell.row, 2 * k + 1)};
    const int m = k - terms.frequency_shift;
    if (m < 0 || m >= terms.rings) return sum;
    return sum + Complex<T>{a(cell.row, m), terms.outgoing_rings > 0 ? a(cell.row, m + terms.outgoing_rings) : 0} *
                     by_ring[m];
  };
  const int count = max(terms.rings + terms.frequency_shift, terms.low_frequencies);
  spectra[(my_layer() * a.rows + cell.row) * half + cell.column] = folded<T>(cell.column, terms.period, count, wave);
}

// The transpose of its first sum: z from the terms' spectra.
template <class T>
__global__ void read_low_band(Terms<T> terms, const Complex<T>* __restrict__ spectra, int channels,
                              Complex<T>* __restrict__ z) {
  const Cell cell = my_cell(terms.low_frequencies);
  if (cell.column >= terms.low_frequencies || cell.row >= channels) return;
  Complex<T> sum{};
  for (Index term = 0; term < terms.count; ++term)
    sum += unfolded(spectra + (term * channels + cell.row) * (terms.period / 2 + 1), terms.period, cell.column);
  z[Index{cell.row} * terms.low_frequencies + cell.column] = sum;
}

// Writes (term, channel, period).
template <class T>
__global__ void weigh_samples(Terms<T> terms, View<T> g, T* __restrict__ waves) {
  const Cell cell = my_cell(terms.period);
  const int n = cell.column;
  if (n >= terms.period || cell.row >= g.rows) return;
  waves[(my_layer() * g.rows + cell.row) * terms.period + n] =
      n < terms.samples ? terms.by_sample[my_layer() * terms.samples + n] * g(cell.row, terms.first + n) : T(0);
}

template <class T>
__global__ void sum_signals(Record record, Dense<T> dense, Terms<T> terms, View<T> a, View<T> z,
                            const T* __restrict__ waves, T* __restrict__ signals) {
  const Cell corner = block_corner(record.samples, kWarp), heard{corner.column - record.heard.first, corner.row};
  T sums[kShare] = {};
  add_product(sums, z, dense.widen, heard);
  add_product(sums, a, dense.early, heard);

  const int sample = corner.column + tile_column(), t = sample - record.heard.first, n = t - terms.first;
  for (int share = 0; share < kShare; ++share) {
    const int channel = corner.row + tile_row(share);
    if (channel >= a.rows || sample >= record.samples) continue;
    if (n >= 0 && n < terms.samples)
      for (Index term = 0; term < terms.count; ++term)
        sums[share] += terms.by_sample[term * terms.samples + n] * waves[(term * a.rows + channel) * terms.period + n];
    signals[Index{channel} * record.samples + sample] = t >= 0 && t < record.heard.count ? sums[share] : T(0);
  }
}

template <class T>
__global__ void sum_amplitudes(Record record, Dense<T> dense, Terms<T> terms, View<T> g, View<T> z,
                               const Complex<T>* __restrict__ spectra, T* __restrict__ amplitudes) {
  const Cell corner = block_corner(record.rings, kWarp);
  T sums[kShare] = {};
  add_product(sums, z, dense.widen, corner);
  g.columns = dense.early.rows;
  add_product(sums, g, dense.early, corner);

  const int row = corner.column + tile_column(), m = row < terms.rings ? row : row - terms.outgoing_rings;
  const int frequency = m + terms.frequency_shift;
  for (int share = 0; share < kShare; ++share) {
    const int channel = corner.row + tile_row(share);
    if (channel >= g.rows || row >= record.rings || frequency < 0) continue;
    for (Index term = 0; term < terms.count; ++term) {
      const Complex<T>* half = spectra + (term * g.rows + channel) * (terms.period / 2 + 1);
      const Complex<T> wave = conj(terms.by_ring[term * terms.rings + m]) * unfolded(half, terms.period, frequency);
      sums[share] += row < terms.rings ? wave.re : wave.im;
    }
  }
  store_turned(sums, corner, g.rows, record.rings, amplitudes);
}

template <class T>
class Time {
 public:
  // Each is for one chunk.
  struct Scratch {
    T* z;
    T* waves;
    Complex<T>* spectra;
    void* fft_work;
  };

  Time(const plan::Plan& plan, const plan::TimePlan& time, Tables& tables)
      : record_{time.samples, plan.samples, plan.amplitudes()}, detectors_(plan.detectors) {
    const int moments = time.moments.rows, low = time.low_rings;
    const int depth = moments + (plan.outgoing_rings > 0 ? 0 : low),
              summed = plan.outgoing_rings > 0 ? low : plan.rings;
    const auto summary = [&](int j, int m) { return j < moments ? time.moments(j, m) : 1.0 * (m == j - moments); };
    const auto broad = [&](int t, int j) { return time.broad(t, j); };
    const auto early = [&](int t, int m) { return m < low ? 0.0 : time.early(t, m - low); };
    const auto upload = [&](int rows, int columns, const auto& entry, bool turned) {
      const int outer = turned ? columns : rows, inner = turned ? rows : columns;
      std::vector<T> values;
      for (int i = 0; i < outer; ++i)
        for (int j = 0; j < inner; ++j) values.push_back(static_cast<T>(turned ? entry(j, i) : entry(i, j)));
      return View<T>{tables.upload(values), inner, outer, inner};
    };
    const View<T> summaries = upload(depth, summed, summary, false),
                  broads = upload(time.broad.rows, depth, broad, true);
    to_signals_ = {summaries, broads, upload(time.early.rows, plan.rings, early, true)};
    to_image_ = {broads, summaries, upload(time.early.rows, plan.rings, early, false)};

    std::vector<Complex<T>> by_ring;
    std::vector<double> by_sample;
    for (const plan::TimePlan::Term& term : time.terms) {
      for (const plan::Complex& value : term.by_ring) by_ring.push_back(Complex<T>::from(value));
      by_sample.insert(by_sample.end(), term.by_sample.begin(), term.by_sample.end());
    }
    terms_ = {tables.upload(by_ring),
              tables.upload_as<T>(by_sample),
              static_cast<int>(time.terms.size()),
              time.period,
              time.early.rows,
              time.fft_samples,
              plan.rings,
              plan.outgoing_rings,
              time.frequency_shift,
              plan.outgoing_rings > 0 ? moments / 2 : 0};
  }

  // For one item.
  Index amplitude_count() const { return Index{detectors_} * record_.rings; }
  Index z_count() const { return Index{detectors_} * depth(); }
  FftRun ffts() const { return {1, terms_.period, Index{terms_.count} * detectors_}; }

  void apply(const T* amplitudes, T* signals, const Ffts& ffts, const Scratch& scratch, Chunk chunk) const {
    const int channels = chunk.items * detectors_;
    const View<T> a{amplitudes, record_.rings, channels, record_.rings}, z{scratch.z, depth(), channels, depth()};
    launch(summarise<T>, each_block(channels, 1, kThreads * sizeof(T)), chunk.stream, a, to_signals_.narrow, scratch.z);
    launch(weigh_rings<T>, each_cell(terms_.period / 2 + 1, channels, terms_.count), chunk.stream, terms_, a, z,
           scratch.spectra);
    ffts.run(scratch.spectra, scratch.waves, scratch.fft_work, chunk.stream);
    launch(sum_signals<T>, each_tile<T>(record_.samples, channels), chunk.stream, record_, to_signals_, terms_, a, z,
           scratch.waves, signals);
  }

  void transpose(const T* signals, T* amplitudes, const Ffts& ffts, const Scratch& scratch, Chunk chunk) const {
    const int channels = chunk.items * detectors_;
    const View<T> g{signals + record_.heard.first, record_.samples, channels, record_.heard.count};
    const View<T> z{scratch.z, depth(), channels, depth()};
    launch(weigh_samples<T>, each_cell(terms_.period, channels, terms_.count), chunk.stream, terms_, g, scratch.waves);
    ffts.run(scratch.waves, scratch.spectra, scratch.fft_work, chunk.stream);
    if (terms_.outgoing_rings > 0)
      launch(read_low_band<T>, each_cell(terms_.low_frequencies, channels, 1), chunk.stream, terms_, scratch.spectra,
             channels, reinterpret_cast<Complex<T>*>(scratch.z));
    else
      launch(summarise<T>, each_block(channels, 1, kThreads * sizeof(T)), chunk.stream, g, to_image_.narrow, scratch.z);
    launch(sum_amplitudes<T>, each_tile<T>(record_.rings, channels), chunk.stream, record_, to_image_, terms_, g, z,
           scratch.spectra, amplitudes);
  }

 private:
  int depth() const { return to_signals_.narrow.rows; }

  Record record_;
  int detectors_;
  Dense<T> to_signals_, to_image_;
  Terms<T> terms_;
};

}  // namespace ringwave::cuda

// Rings <-> samples, for a block of detectors: the time matrix W of plan::TimePlan.
#pragma once

#include "cpu/dense.hpp"
#include "cpu/detectors.hpp"
#include "cpu/rows.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

template <class T>
struct TimeScratch {
  TimeScratch(const TimeTables<T>& given, T* local)
      : time(given),
        samples(vectors(local)),
        periodic(samples + time.samples.count + kLanes<T>),
        moments(periodic + 2 * time.fft.size) {}

  const TimeTables<T>& time;
  Vector<T>*samples, *periodic, *moments;
};

template <class T>
void write_signals(const Job<T>& job, int block, const Vector<T>* samples) {
  constexpr int kWidth = kLanes<T>;
  const plan::Span heard = job.tables.times[0].samples;
  const std::ptrdiff_t stride = job.tables.samples, count = smaller(kWidth, job.tables.detectors - block * kWidth);
  T* signals = job.output + stride * block * kWidth;
  for (int d = 0; d < count; ++d) {
    clear(signals + d * stride, heard.first);
    clear(signals + d * stride + heard.first + heard.count, stride - heard.first - heard.count);
  }
  write_rows(samples, count, heard.count, signals + heard.first, stride);
}

template <class T>
void read_signals(const Job<T>& job, int block, Vector<T>* samples) {
  constexpr int kWidth = kLanes<T>;
  const plan::Span heard = job.tables.times[0].samples;
  const std::ptrdiff_t stride = job.tables.samples, count = smaller(kWidth, job.tables.detectors - block * kWidth);
  read_rows(job.input + stride * block * kWidth + heard.first, stride, count, heard.count, samples);
}

// Adds one term's frequencies to an empty spectrum.
template <class T>
void add_waves(const Tables<T>& tables, const std::vector<Tap<T>>& taps, const Vector<T>* high_rings,
               const TimeScratch<T>& scratch) {
  const std::size_t outgoing = tables.outgoing_rings;
  const std::vector<Tap<T>>& moment_taps = scratch.time.moment_taps;
  if (outgoing == 0)
    for (std::size_t m = 0; m < taps.size(); ++m) add_real(taps[m], scratch.periodic, high_rings[m]);
  for (std::size_t m = 0; m < outgoing; ++m) add(taps[m], scratch.periodic, {high_rings[m], high_rings[outgoing + m]});
  for (std::size_t k = 0; k < moment_taps.size(); ++k)
    add(moment_taps[k], scratch.periodic, {scratch.moments[2 * k], scratch.moments[2 * k + 1]});
}

template <class T>
void read_waves(const Tables<T>& tables, const std::vector<Tap<T>>& taps, Vector<T>* high_rings,
                const TimeScratch<T>& scratch) {
  const std::size_t outgoing = tables.outgoing_rings;
  const std::vector<Tap<T>>& moment_taps = scratch.time.moment_taps;
  if (outgoing == 0)
    for (std::size_t m = 0; m < taps.size(); ++m) high_rings[m] += read_real(taps[m], scratch.periodic);
  for (std::size_t m = 0; m < outgoing; ++m) {
    const auto wave = read(taps[m], scratch.periodic);
    high_rings[m] += wave.re;
    high_rings[outgoing + m] += wave.im;
  }
  for (std::size_t k = 0; k < moment_taps.size(); ++k) {
    const auto wave = read(moment_taps[k], scratch.periodic);
    scratch.moments[2 * k] += wave.re;
    scratch.moments[2 * k + 1] += wave.im;
  }
}

template <class T>
void add_samples(const Job<T>& job, const Vector<T>* rings, const TimeScratch<T>& scratch) {
  const auto& [time, samples, periodic, moments] = scratch;
  const Vector<T>* high_rings = rings + time.low_rings;

  clear(moments, time.moments.rows);
  add_product(view(time.moments), rings, moments);
  if (time.broad.rows > 0) {
    add_product(view(time.broad, 0, time.moments.rows), moments, samples);
    add_product(view(time.broad, time.moments.rows, time.low_rings), rings, samples);
    add_product(view(time.early), high_rings, samples);
  }
  for (const auto& term : time.terms) {
    clear(periodic, 2 * time.fft.size);
    add_waves(job.tables, term.taps, high_rings, scratch);
    transposed_fft(time.fft, periodic);
    const T* by_sample = term.by_sample.data();
    Vector<T>* late = samples + time.early.rows;
    for (int n = 0, count = time.fft_samples; n < count; ++n) late[n] += periodic[n] * by_sample[n];
  }
}

template <class T>
void read_samples(const Job<T>& job, Vector<T>* rings, const TimeScratch<T>& scratch) {
  const auto& [time, samples, periodic, moments] = scratch;
  Vector<T>* high_rings = rings + time.low_rings;

  clear(rings, job.tables.padded_rings);
  clear(moments, time.moments.rows);
  for (const auto& term : time.terms) {
    const T* by_sample = term.by_sample.data();
    const Vector<T>* late = samples + time.early.rows;
    for (int n = 0, count = time.fft_samples; n < count; ++n) periodic[n] = late[n] * by_sample[n];
    clear(periodic + time.fft_samples, 2 * time.fft.size - time.fft_samples);
    fft(time.fft, periodic);
    read_waves(job.tables, term.taps, high_rings, scratch);
  }
  if (time.broad.rows > 0) {
    add_product(view(time.early).transposed(), samples, high_rings);
    add_product(view(time.broad, time.moments.rows, time.low_rings).transposed(), samples, rings);
    add_product(view(time.broad, 0, time.moments.rows).transposed(), samples, moments);
  }
  add_product(view(time.moments).transposed(), moments, rings);
}

template <class T>
void detectors_to_signals(const Job<T>& job, int block, T* local) {
  const Tables<T>& tables = job.tables;
  clear(vectors(local), tables.times[0].samples.count + kLanes<T>);
  for (int plan = 0; plan < static_cast<int>(tables.times.size()); ++plan)
    add_samples(job, staged_rings(job, block, plan * tables.padded_rings), TimeScratch<T>(tables.times[plan], local));
  write_signals(job, block, vectors(local));
  job.lap(Stopwatch::kTime);
}

template <class T>
void signals_to_detectors(const Job<T>& job, int block, T* local) {
  const Tables<T>& tables = job.tables;
  read_signals(job, block, vectors(local));
  for (int plan = 0; plan < static_cast<int>(tables.times.size()); ++plan)
    read_samples(job, staged_rings(job, block, plan * tables.padded_rings), TimeScratch<T>(tables.times[plan], local));
  job.lap(Stopwatch::kTime);
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

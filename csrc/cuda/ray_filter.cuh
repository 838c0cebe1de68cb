// Between each detector's fine axis of time and its samples. plan/rays.hpp defines the filter.
#pragma once

#include <vector>

#include "cuda/complex.cuh"
#include "cuda/launch.cuh"
#include "plan/rays.hpp"

namespace ringwave::cuda {

// A detector's fine axis, padded for its FFT, and the samples on it.
template <class T>
struct FineAxis {
  int detectors, bins, length, samples, first_bin, step;
  plan::Span heard;
  const T *by_bin, *by_sample;
  const Complex<T>* gains;  // over the length
};

template <class T>
__global__ void weigh_bins(FineAxis<T> axis, T* fine) {
  const auto [bin, detector] = my_cell(axis.bins);
  if (bin >= axis.bins || detector >= axis.detectors) return;
  fine[(my_layer() * axis.detectors + detector) * axis.length + bin] *= axis.by_bin[bin];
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
FineAxis<T> fine_axis_of(const plan::RayPlan& plan, Tables& tables) {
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
          tables.upload_as<T>(plan.by_bin),
          tables.upload_as<T>(plan.by_sample),
          tables.upload(gains)};
}

}  // namespace ringwave::cuda

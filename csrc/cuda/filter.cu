// A block takes one row through all the steps of a plan::FilterSteps, without leaving shared memory.
#include <cstdint>
#include <vector>

#include "cuda/block_fft.cuh"
#include "cuda/filter.hpp"

namespace ringwave::cuda {

// A plan::PackedGain on the device.
template <class T>
struct alignas(16) PackedGain {
  Complex<T> direct, mirror;
};

template <class T>
struct RowSteps {
  int samples, first, length;
  int drift_count, fade_count;
  int bridges;
  int gain_rows;
  int output_first, output_step, output_samples;
  const T *drifts, *fade;
  const PackedGain<T>* gains;  // (row, frequency)
  const Complex<T>* roots;
};

template <class T>
__device__ T sample_at(const plan::Rows<T>& rows, Index at) {
  if (rows.number == plan::Number::int16) return static_cast<const std::int16_t*>(rows.input)[at];
  if (rows.number == plan::Number::uint16) return static_cast<const std::uint16_t*>(rows.input)[at];
  return static_cast<const T*>(rows.input)[at];
}

// Each thread keeps to its own samples here.
template <class T>
__device__ void remove_baseline(const RowSteps<T>& steps, T* kept) {
  const int count = steps.samples - steps.first, thread = static_cast<int>(threadIdx.x);
  for (int shape = -1; shape < steps.drift_count; ++shape) {
    const auto along = [&](int t) { return shape < 0 ? T(1) : steps.drifts[shape * count + t]; };  // first the mean
    T own = 0;
    for (int t = thread; t < count; t += kThreads) own += kept[t] * along(t);
    const T size = block_sum(own, shared_values<T>()) / T(shape < 0 ? count : 1);
    for (int t = thread; t < count; t += kThreads) kept[t] -= size * along(t);
  }
  for (int t = thread; t < count; t += kThreads)
    if (const int from_end = min(t, count - 1 - t); from_end < steps.fade_count) kept[t] *= steps.fade[from_end];
}

// Joins the record's end to its start by a straight line.
template <class T>
__device__ void bridge(const RowSteps<T>& steps, T* data) {
  const int gap = steps.length - steps.samples + steps.first;
  const T end = data[steps.samples - 1], slope = (data[steps.first] - end) / T(gap + 1);
  for (int i = static_cast<int>(threadIdx.x); i < gap; i += kThreads)
    data[(steps.samples + i) % steps.length] = end + slope * T(i + 1);
}

// Returns the array that holds the filtered row.
template <class T>
__device__ const T* multiply_spectrum(const RowSteps<T>& steps, Index row, Complex<T>* one, Complex<T>* two) {
  const int half = steps.length / 2;
  const PackedGain<T>* const gains = steps.gains + static_cast<int>(row) % steps.gain_rows * Index{half};
  Complex<T>* const spectrum = block_fft(one, two, half, steps.roots);
  Complex<T>* const product = spectrum == one ? two : one;
  for (int k = static_cast<int>(threadIdx.x); k < half; k += kThreads) {
    const int opposite = k == 0 ? 0 : half - k;  // Negating the frequencies turns the FFT's sign.
    const PackedGain<T> gain = gains[k];
    product[opposite] = gain.direct * spectrum[k] + gain.mirror * conj(spectrum[opposite]);
  }
  return reinterpret_cast<const T*>(block_fft(product, spectrum, half, steps.roots));
}

template <class T>
__global__ void filter_rows(FftJobs<T> jobs, RowSteps<T> steps, plan::Rows<T> rows) {
  jobs.each([&](Index row, Complex<T>* one, Complex<T>* two) {
    const int thread = static_cast<int>(threadIdx.x);
    const Index start = (rows.chosen == nullptr ? row : rows.chosen[row]) * steps.samples;
    // A baseline can be far larger than the sound, and would spoil the sums.
    const T level = steps.drift_count > 0 ? sample_at(rows, start + steps.samples - 1) : T(0);
    T* const data = reinterpret_cast<T*>(one);
    for (int t = thread; t < steps.length; t += kThreads)
      data[t] = t >= steps.first && t < steps.samples ? sample_at(rows, start + t) - level : T(0);
    __syncthreads();
    if (steps.drift_count > 0) remove_baseline(steps, data + steps.first);
    __syncthreads();
    if (steps.bridges) bridge(steps, data);
    __syncthreads();
    const T* const filtered = steps.gain_rows > 0 ? multiply_spectrum(steps, row, one, two) : data;
    for (int t = thread; t < steps.output_samples; t += kThreads)
      rows.output[row * steps.output_samples + t] = filtered[steps.output_first + t * steps.output_step] * rows.scale;
  });
}

template <class T>
struct Filter<T>::OnDevice {
  explicit OnDevice(const plan::FilterSteps& given) : tables(kTableBlockBytes) {
    const int length = plan::checked_length(given);
    std::vector<PackedGain<T>> gains;
    for (const std::vector<plan::Complex>& row : given.gains)
      for (int k = 0; k < length / 2; ++k) {
        const plan::PackedGain gain = plan::packed_gain(row, k);
        gains.push_back({Complex<T>::from(gain.direct), Complex<T>::from(gain.mirror)});
      }
    steps = {given.samples,
             given.first,
             length,
             static_cast<int>(given.drifts.size()) / (given.samples - given.first),
             static_cast<int>(given.fade.size()),
             given.bridges,
             static_cast<int>(given.gains.size()),
             given.output_first,
             given.output_step,
             given.output_samples,
             tables.upload_as<T>(given.drifts),
             tables.upload_as<T>(given.fade),
             tables.upload(gains),
             Roots<T>(tables).of(length / 2)};
    tables.send();
  }

  FftJobs<T> jobs(Index rows) const { return {rows, (steps.length + 1) / 2, kThreads}; }

  static constexpr std::size_t kTableBlockBytes = 1 << 17;

  Tables tables;
  RowSteps<T> steps;
};

template <class T>
Filter<T>::Filter(const plan::FilterSteps& steps, int device) : steps_(steps) {
  const DeviceGuard guard(device);
  on_device_ = std::make_shared<const OnDevice>(steps);
  keep_until_unused(on_device_, device);
  check(cudaDeviceSynchronize(), "cudaDeviceSynchronize");
}

template <class T>
std::size_t Filter<T>::scratch_bytes(std::ptrdiff_t rows) const {
  return sizeof(T) * on_device_->jobs(rows).spare_count();
}

template <class T>
void Filter<T>::run(const plan::Rows<T>& rows, void* scratch, Queue queue) const {
  const DeviceGuard guard(queue.device);
  const FftJobs<T> jobs = on_device_->jobs(rows.count);
  launch(filter_rows<T>, jobs.cover(), queue.stream, jobs.with_spare(static_cast<T*>(scratch)), on_device_->steps,
         rows);
}

template class Filter<float>;
template class Filter<double>;

}  // namespace ringwave::cuda

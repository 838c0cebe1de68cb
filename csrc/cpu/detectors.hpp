// The lattice's spectrum <-> the detectors. Lanes go from rings to detectors on the way.
#pragma once

#include "cpu/fft.hpp"
#include "cpu/job.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

template <class T>
RINGWAVE_INLINE Vector<T>* staged_rings(const Job<T>& job, std::ptrdiff_t detector_block, int first_ring = 0) {
  return vectors(job.staging) + detector_block * static_cast<int>(job.tables.times.size()) * job.tables.padded_rings +
         first_ring;
}

template <class T>
void harmonics_to_detectors(const Job<T>& job, const GroupTables<T>& group, int first_ring, Vector<T>* lattice) {
  constexpr int kWidth = kLanes<T>;
  const int size = 2 * group.lattice_fft.size, width = group.width, detectors = job.tables.detectors;
  transposed_fft(group.lattice_fft, lattice);
  for (int w = 0; w < width; ++w) lattice[size + w] = lattice[w];

  for (int first = 0; first < detectors; first += kWidth) {
    Vector<T> values[kWidth];
    const int count = smaller(kWidth, detectors - first);
    for (int i = 0; i < count; ++i) {
      const Vector<T>* near = lattice + group.starts[first + i];
      const T* weights = group.weights.data() + std::ptrdiff_t{first + i} * width;
      Vector<T> sum = near[0] * weights[0];
      for (int w = 1; w < width; ++w) sum += near[w] * weights[w];
      values[i] = sum;
    }
    for (int i = count; i < kWidth; ++i) values[i] = Vector<T>{};
    transpose(values, 1, staged_rings(job, first / kWidth, first_ring), 1);
  }
  job.lap(Stopwatch::kDetectors);
}

template <class T>
void detectors_to_harmonics(const Job<T>& job, const GroupTables<T>& group, int first_ring, Vector<T>* lattice) {
  constexpr int kWidth = kLanes<T>;
  const int size = 2 * group.lattice_fft.size, width = group.width, detectors = job.tables.detectors;

  clear(lattice, size + width);
  for (int first = 0; first < detectors; first += kWidth) {
    Vector<T> values[kWidth];
    transpose(staged_rings(job, first / kWidth, first_ring), 1, values, 1);
    for (int i = 0; i < smaller(kWidth, detectors - first); ++i) {
      Vector<T>* near = lattice + group.starts[first + i];
      const T* weights = group.weights.data() + std::ptrdiff_t{first + i} * width;
      const Vector<T> value = values[i];
      for (int w = 0; w < width; ++w) near[w] += value * weights[w];
    }
  }

  for (int w = 0; w < width; ++w) lattice[w] += lattice[size + w];
  fft(group.lattice_fft, lattice);
  job.lap(Stopwatch::kDetectors);
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

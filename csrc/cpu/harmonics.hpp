// Real rings <-> the detectors' lattice, by way of the harmonics. These are multiplied and folded as they pass, and
// never stored.
#pragma once

#include "cpu/fft.hpp"
#include "cpu/job.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

// `part` is 0 for the multipliers' real parts, and 1 for their imaginary ones.
template <class T>
RINGWAVE_INLINE void pass_harmonics(const RingBlock<T>& block, int part, const Tap<T>* from_taps, const Vector<T>* from,
                                    const Tap<T>* to_taps, Vector<T>* to) {
  const T* multipliers = block.multipliers.data() + part * block.harmonics * kLanes<T>;
  for (int k = 0, count = block.harmonics; k < count; ++k)
    add(to_taps[k], to, read(from_taps[k], from) * load(multipliers + k * kLanes<T>));
}

// From the ring's spectrum to the lattice's.
template <class T>
void ring_to_harmonics(const Job<T>& job, const RingBlock<T>& block, int part, const Vector<T>* ring,
                       Vector<T>* lattice) {
  const GroupTables<T>& group = job.tables.rings.groups[block.group];
  clear(lattice, 2 * group.lattice_fft.size);
  pass_harmonics(block, part, group.ring_taps.data(), ring, group.lattice_taps.data(), lattice);
  job.lap(Stopwatch::kHarmonics);
}

// Adds to the ring's spectrum.
template <class T>
void harmonics_to_ring(const Job<T>& job, const RingBlock<T>& block, int part, const Vector<T>* lattice,
                       Vector<T>* ring) {
  const GroupTables<T>& group = job.tables.rings.groups[block.group];
  pass_harmonics(block, part, group.lattice_taps.data(), lattice, group.ring_taps.data(), ring);
  job.lap(Stopwatch::kHarmonics);
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

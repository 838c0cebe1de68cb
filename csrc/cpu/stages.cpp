// The stages for one instruction set. The build compiles this file once for each, with RINGWAVE_SIMD as its name.
//
// The linker keeps one copy of each inline function, whichever set it was compiled for. So everything here lives in the
// set's own namespace, and takes nothing from the standard library but a vector's size and address.
#include "cpu/detectors.hpp"
#include "cpu/filter.hpp"
#include "cpu/gather.hpp"
#include "cpu/harmonics.hpp"
#include "cpu/rays.hpp"
#include "cpu/rows.hpp"
#include "cpu/spectrum.hpp"
#include "cpu/sphere_detectors.hpp"
#include "cpu/sphere_gather.hpp"
#include "cpu/sphere_harmonics.hpp"
#include "cpu/time.hpp"

namespace ringwave::cpu {
namespace {

// It spoils the ring. `first_row` is that of the block's first ring among the amplitudes.
template <class T>
void ring_to_detectors(const Job<T>& job, const RingBlock<T>& block, int first_row, Vector<T>* ring,
                       Vector<T>* lattice) {
  const GroupTables<T>& group = job.tables.rings.groups[block.group];
  fft(group.ring_fft, ring);
  for (int part = 0; part < block.parts; ++part) {
    ring_to_harmonics(job, block, part, ring, lattice);
    harmonics_to_detectors(job, group, first_row + part * job.tables.outgoing_rings, lattice);
  }
}

template <class T>
void detectors_to_ring(const Job<T>& job, const RingBlock<T>& block, int first_row, Vector<T>* ring,
                       Vector<T>* lattice) {
  const GroupTables<T>& group = job.tables.rings.groups[block.group];
  clear(ring, group.points);
  for (int part = 0; part < block.parts; ++part) {
    detectors_to_harmonics(job, group, first_row + part * job.tables.outgoing_rings, lattice);
    harmonics_to_ring(job, block, part, lattice, ring);
  }
  transposed_fft(group.ring_fft, ring);
  job.lap(Stopwatch::kHarmonics);
}

// A block of rings goes through three stages at once, while it is in the cache.
template <class T>
void cells_to_detectors(const Job<T>& job, int index, T* local) {
  const RingBlock<T>& block = job.tables.rings.blocks[index];
  const GroupTables<T>& group = job.tables.rings.groups[block.group];
  Vector<T>*ring = vectors(local), *turned = ring + group.points, *lattice = turned + group.points;
  gather(job, block, ring);
  if (job.tables.times.size() > 1) {
    for (int j = 0, half = group.points / 2; j < group.points; ++j)
      turned[j < half ? j + half : j - half] = ring[j] * group.imbalance[j];
    ring_to_detectors(job, block, block.first_ring + job.tables.padded_rings, turned, lattice);
  }
  ring_to_detectors(job, block, block.first_ring, ring, lattice);
}

template <class T>
void detectors_to_cells(const Job<T>& job, int index, T* local) {
  const RingBlock<T>& block = job.tables.rings.blocks[index];
  const GroupTables<T>& group = job.tables.rings.groups[block.group];
  Vector<T>*ring = vectors(local), *turned = ring + group.points, *lattice = turned + group.points;
  detectors_to_ring(job, block, block.first_ring, ring, lattice);
  if (job.tables.times.size() > 1) {
    detectors_to_ring(job, block, block.first_ring + job.tables.padded_rings, turned, lattice);
    for (int j = 0, half = group.points / 2; j < group.points; ++j)
      ring[j] += turned[j < half ? j + half : j - half] * group.imbalance[j];
  }
  spread(job, block, ring);
}

template <bool ToSignals, class T>
constexpr SphereStages<T> kSphereStages{transform_row<ToSignals, T>,  transform_plane<ToSignals, T>,
                                        transform_node<ToSignals, T>, transform_order<ToSignals, T>,
                                        transform_line<ToSignals, T>, transform_time<ToSignals, T>};

template <int Frames, class T>
constexpr RayStages<T> kRayStages{image_to_signals<Frames, T>, signals_to_bins<Frames, T>, bins_to_image<Frames, T>};

template <class T>
constexpr Stages<T> kStages{kLanes<T>,
                            image_to_columns<T>,
                            columns_to_cells<T>,
                            cells_to_detectors<T>,
                            detectors_to_signals<T>,
                            signals_to_detectors<T>,
                            detectors_to_cells<T>,
                            cells_to_columns<T>,
                            columns_to_image<T>,
                            filter_rows<T>,
                            kRayStages<1, T>,
                            kRayStages<kRayFrames, T>,
                            kSphereStages<true, T>,
                            kSphereStages<false, T>};

}  // namespace

const InstructionSet RINGWAVE_SET{RINGWAVE_SET_NAME, kStages<float>, kStages<double>};

}  // namespace ringwave::cpu

// Between the values on each ring's lattice and the amplitudes a at the detectors.
//
// A channel is one detector of one item. Each direction writes a as its reader wants it: on the way to signals it is
// (channel, ring), and on the way to an image (ring, channel).
#pragma once

#include <vector>

#include "cuda/rows.cuh"
#include "cuda/tile.cuh"

namespace ringwave::cuda {

template <class T>
struct Taps {
  struct Group {
    const int* starts;  // by detector
    const T* weights;   // (w, detector)
    int width;

    // The same weights by lattice point.
    const int* point_starts;
    const int* point_detectors;
    const T* point_weights;
  };

  const Group* groups;  // by ring
  const Row* lattices;
  int rings, detectors;
};

template <class T>
__global__ void interpolate(Taps<T> taps, const T* __restrict__ lattices, T* __restrict__ amplitudes, int items) {
  const int channels = items * taps.detectors;
  const Cell corner = block_corner(channels, kWarp);
  const int channel = corner.column + tile_column(), item = channel / taps.detectors, d = channel % taps.detectors;
  T sums[kShare] = {};
  for (int share = 0; share < kShare; ++share) {
    const int ring = corner.row + tile_row(share);
    if (ring >= taps.rings || channel >= channels) continue;
    const auto& group = taps.groups[ring];
    const Row lattice = taps.lattices[ring];
    const T* values = lattices + lattice.start(items, item);
    for (int w = 0, n = group.starts[d]; w < group.width; ++w, n = n + 1 == lattice.length ? 0 : n + 1)
      sums[share] += group.weights[Index{w} * taps.detectors + d] * values[n];
  }
  store_turned(sums, corner, taps.rings, channels, amplitudes);
}

template <class T>
__global__ void distribute(Taps<T> taps, const T* __restrict__ amplitudes, T* __restrict__ lattices, int longest,
                           int items) {
  const Cell cell = my_cell(longest);
  if (cell.row >= taps.rings) return;
  const Row lattice = taps.lattices[cell.row];
  if (cell.column >= lattice.length) return;
  const auto& group = taps.groups[cell.row];
  const T* values = amplitudes + (Index{cell.row} * items + my_layer()) * taps.detectors;
  T sum = 0;
  for (int i = group.point_starts[cell.column]; i < group.point_starts[cell.column + 1]; ++i)
    sum += group.point_weights[i] * values[group.point_detectors[i]];
  lattices[lattice.start(items, my_layer()) + cell.column] = sum;
}

template <class T>
class Detectors {
 public:
  Detectors(const plan::Plan& plan, const Rows& lattices, Tables& tables) : longest_(lattices.longest) {
    std::vector<typename Taps<T>::Group> groups;
    for (const plan::RingGroup& group : plan.groups)
      groups.insert(groups.end(), group.rings.count, upload(group, tables));
    for (int ring = plan.rings - plan.outgoing_rings; ring < plan.rings; ++ring) groups.push_back(groups[ring]);
    taps_ = {tables.upload(groups), lattices.by_ring, plan.amplitudes(), plan.detectors};
  }

  void apply(const T* lattices, T* amplitudes, Chunk chunk) const {
    launch(interpolate<T>, each_tile<T>(Index{chunk.items} * taps_.detectors, taps_.rings), chunk.stream, taps_,
           lattices, amplitudes, chunk.items);
  }

  void transpose(const T* amplitudes, T* lattices, Chunk chunk) const {
    launch(distribute<T>, each_cell(longest_, taps_.rings, chunk.items), chunk.stream, taps_, amplitudes, lattices,
           longest_, chunk.items);
  }

 private:
  static typename Taps<T>::Group upload(const plan::RingGroup& group, Tables& tables) {
    struct Tap {
      int detector;
      double weight;
    };
    std::vector<double> weights;
    std::vector<std::vector<Tap>> by_point(group.lattice);
    for (int w = 0; w < group.weights.columns; ++w)
      for (int d = 0; d < group.weights.rows; ++d) {
        weights.push_back(group.weights(d, w));
        by_point[(group.starts[d] + w) % group.lattice].push_back({d, weights.back()});
      }

    std::vector<int> point_starts{0}, point_detectors;
    std::vector<double> point_weights;
    for (const std::vector<Tap>& taps : by_point) {
      for (const Tap& tap : taps) {
        point_detectors.push_back(tap.detector);
        point_weights.push_back(tap.weight);
      }
      point_starts.push_back(static_cast<int>(point_detectors.size()));
    }
    return {tables.upload(group.starts), tables.upload_as<T>(weights),   group.weights.columns,
            tables.upload(point_starts), tables.upload(point_detectors), tables.upload_as<T>(point_weights)};
  }

  int longest_;
  Taps<T> taps_;
};

}  // namespace ringwave::cuda

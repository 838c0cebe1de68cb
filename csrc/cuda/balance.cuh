// Between a real ring and the turned one that a balanced plan takes through its quadrature. See plan/plan.hpp.
#pragma once

#include <vector>

#include "cuda/rows.cuh"

namespace ringwave::cuda {

template <class T>
struct Imbalance {
  const Row* rings;
  const T* factors;  // laid out as one item's rings
  int items;

  // Calls visit(place in the rings, place in the turned rings, factor) for this thread's points of the block's ring.
  template <class Visit>
  __device__ void each_point(Visit visit) const {
    const Row ring = rings[blockIdx.x];
    const Index start = ring.start(items, my_layer());
    for (int j = static_cast<int>(threadIdx.x); j < ring.length; j += kThreads)
      visit(start + j, start + (j + ring.length / 2) % ring.length, factors[ring.before + j]);
  }
};

template <class T>
__global__ void turn_rings(Imbalance<T> imbalance, const T* __restrict__ rings, T* __restrict__ turned) {
  imbalance.each_point([&](Index own, Index other, T factor) { turned[other] = factor * rings[own]; });
}

template <class T>
__global__ void add_turned_rings(Imbalance<T> imbalance, const T* __restrict__ turned, T* __restrict__ rings) {
  imbalance.each_point([&](Index own, Index other, T factor) { rings[own] += factor * turned[other]; });
}

template <class T>
__global__ void add_signals(Index count, const T* __restrict__ more, T* __restrict__ signals) {
  if (my_index() < count) signals[my_layer() * count + my_index()] += more[my_layer() * count + my_index()];
}

template <class T>
const T* upload_imbalance(const plan::Plan& plan, Tables& tables) {
  std::vector<double> factors;
  for (const plan::RingGroup& group : plan.groups)
    for (int ring = 0; ring < group.rings.count; ++ring)
      factors.insert(factors.end(), group.imbalance.begin(), group.imbalance.end());
  return tables.upload_as<T>(factors);
}

}  // namespace ringwave::cuda

// What csrc/imaging asks of a back end. It is written once, and cpu/backend.hpp and cuda/backend.hpp run it.
//
//   Value, Operator, Filter   float or double, and the back end's wave operator and filter in time
//   kQueuesWork               whether calls only queue their work, which makes every wait costly
//   array(count)              new memory of the back end, as an Array whose data() is where it starts
//   filter(steps)             a new Filter
//   prepare(...)              makes plans and takes scratch memory, so that no later call allocates
//   run(...)                  runs an operation, a filter, or one of the passes in plan/steps.hpp
//   copy, copy_part           copy within the back end's memory, or between that and the host's
//   clear                     writes zeros
//   wait()                    returns once all that work is done
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <stdexcept>
#include <vector>

#include "plan/geometry.hpp"
#include "plan/steps.hpp"

namespace ringwave::imaging {

using Index = std::ptrdiff_t;

template <class Backend, class Element = typename Backend::Value>
using ArrayOf = typename Backend::template Array<Element>;

inline plan::Stack images_of(const plan::Geometry& geometry, Index items) {
  return {items, geometry.slices * geometry.rows, geometry.columns, geometry.is_volume ? geometry.rows : 0};
}

inline plan::Stack signals_of(const plan::Geometry& geometry, Index items) {
  return {items, geometry.detectors(), geometry.samples};
}

inline std::size_t size_of(plan::Stack stack) { return static_cast<std::size_t>(stack.items * stack.item_size()); }

// Returns a copy of the host's values in the back end's memory.
template <class Element, class Backend>
ArrayOf<Backend, Element> uploaded(const std::vector<Element>& values, Backend& backend) {
  auto array = backend.template array<Element>(values.size());
  backend.copy(values.data(), array.data(), values.size());
  backend.wait();
  return array;
}

// Calls `work`, and waits for what it has queued even if it throws. The caller may then free every array.
template <class Backend, class Work>
void to_completion(Backend& backend, const Work& work) {
  try {
    work();
  } catch (...) {
    backend.wait();
    throw;
  }
  backend.wait();
}

// One item's totals, by plan::Sum or by plan::Size.
using Sums = std::array<double, plan::kSums>;

// Throws unless a survey has met only finite numbers.
inline void check_finite(const Sums& sizes) {
  if (!std::isfinite(sizes[plan::kSquares])) throw std::invalid_argument("the frame holds NaN or infinity");
}

// The sums of several passes over the same items. They come to the host together, so they take only one wait.
template <class Backend>
class Tally {
 public:
  Tally(int most_passes, Index most_items, Backend& backend)
      : on_host_(most_passes * most_items * kItemSize), parts_(backend.template array<double>(on_host_.size())) {}

  void begin(Index items) { items_ = items; }
  double* of_pass(int pass) { return parts_.data() + pass * items_ * kItemSize; }

  // Brings the first passes to the host, and waits for the back end.
  void fetch(int passes, Backend& backend) {
    backend.copy(parts_.data(), on_host_.data(), passes * items_ * kItemSize);
    backend.wait();
  }

  Sums sums(int pass, Index item) const {
    Sums totals{};
    for (Index i = 0; i < kItemSize; ++i) totals[i % plan::kSums] += part(pass, item, i);
    return totals;
  }

  Sums sizes(int pass, Index item) const {
    Sums totals = sums(pass, item);
    totals[plan::kPeak] = 0;
    for (Index i = plan::kPeak; i < kItemSize; i += plan::kSums)
      totals[plan::kPeak] = std::max(totals[plan::kPeak], part(pass, item, i));
    return totals;
  }

 private:
  static constexpr Index kItemSize = Index{plan::kSumParts} * plan::kSums;

  double part(int pass, Index item, Index i) const { return on_host_[(pass * items_ + item) * kItemSize + i]; }

  std::vector<double> on_host_;
  ArrayOf<Backend, double> parts_;
  Index items_ = 0;
};

}  // namespace ringwave::imaging

// How a solver's passes go through the items of a stack.
#pragma once

#include <algorithm>

#include "cuda/launch.cuh"
#include "plan/steps.hpp"

namespace ringwave::cuda {

// A number for each item of a launch. It travels among the kernel's arguments, so nothing is uploaded.
constexpr int kMostItems = 64;

template <class T>
struct Numbers {
  T of[kMostItems];
};

template <class T>
Numbers<T> numbers_from(const double* all, Index first, int count) {
  Numbers<T> numbers{};
  for (int item = 0; all != nullptr && item < count; ++item) numbers.of[item] = static_cast<T>(all[first + item]);
  return numbers;
}

// Calls function(first item, count).
template <class Function>
void in_launches(plan::Stack stack, Queue queue, const Function& function) {
  const DeviceGuard guard(queue.device);
  for (Index first = 0; first < stack.items; first += kMostItems)
    function(first, static_cast<int>(std::min<Index>(stack.items - first, kMostItems)));
}

}  // namespace ringwave::cuda

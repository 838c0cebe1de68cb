// How a plan shares its work out, without knowing of any threads.
#pragma once

#include <functional>

namespace ringwave::plan {

// Calls task(index) for every index below `count`, in any order and on any threads. It passes on what a task throws.
using ForEach = std::function<void(int count, const std::function<void(int)>& task)>;

inline void in_turn(int count, const std::function<void(int)>& task) {
  for (int index = 0; index < count; ++index) task(index);
}

}  // namespace ringwave::plan

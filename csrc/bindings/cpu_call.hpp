// What every call of the CPU's kernels from Python needs: an instruction set, a workspace and a released GIL.
#pragma once

#include <pybind11/pybind11.h>

#include <optional>
#include <string>

#include "bindings/workspaces.hpp"
#include "cpu/instruction_sets.hpp"

namespace ringwave::bindings {

// Only tests and `ringwave check` name a set.
using SetName = std::optional<std::string>;

template <class T>
const cpu::InstructionSet& set_or_trusted(const SetName& name) {
  return name ? cpu::instruction_set_named(*name) : cpu::trusted_set<T>();
}

// Runs `call(workspace)` without the GIL. On a build with wrong kernels every call warns, because a caller may have
// silenced the first. Python shows equal warnings once.
template <class Call>
void call_on_cpu(int threads, const Call& call) {
  {
    const pybind11::gil_scoped_release unlocked;
    call(Lease(threads).workspace());
  }
  const std::string warning = cpu::fallback_warning();
  if (!warning.empty() && PyErr_WarnEx(PyExc_UserWarning, warning.c_str(), 1) != 0) throw pybind11::error_already_set();
}

}  // namespace ringwave::bindings

// What the parts of the module ringwave._core share.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <optional>
#include <stdexcept>
#include <string>

#include "bindings/workspaces.hpp"
#include "cpu/instruction_sets.hpp"

namespace ringwave::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style>;

void define_filters(py::module_& module);
void define_measured(py::module_& module);
void define_steps(py::module_& module);
void define_unmixing(py::module_& module);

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
    const py::gil_scoped_release unlocked;
    call(Lease(threads).workspace());
  }
  const std::string warning = cpu::fallback_warning();
  if (!warning.empty() && PyErr_WarnEx(PyExc_UserWarning, warning.c_str(), 1) != 0) throw py::error_already_set();
}

}  // namespace ringwave::bindings

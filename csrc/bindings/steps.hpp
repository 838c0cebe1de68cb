// A solver's step, for NumPy arrays.
#pragma once

#include <pybind11/pybind11.h>

namespace ringwave::bindings {

void define_steps(pybind11::module_& module);

}  // namespace ringwave::bindings

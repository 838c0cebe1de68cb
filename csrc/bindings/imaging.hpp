// What both modules need to offer csrc/imaging to Python.
#pragma once

#include <pybind11/pybind11.h>

#include <stdexcept>
#include <string>
#include <tuple>

#include "imaging/fista.hpp"

namespace ringwave::bindings {

void define_imaging_on_gpu(pybind11::module_& module);

inline void check_size(const char* name, std::size_t size, plan::Stack expected) {
  if (size != imaging::size_of(expected))
    throw std::invalid_argument("expected " + std::to_string(imaging::size_of(expected)) + " values for the " + name +
                                ", got " + std::to_string(size));
}

// Returns the iterations, whether they converged, TV's weight and the misfit.
inline std::tuple<int, bool, double, double> as_tuple(const imaging::Outcome& outcome) {
  return {outcome.iterations, outcome.converged, outcome.weight, outcome.misfit};
}

}  // namespace ringwave::bindings

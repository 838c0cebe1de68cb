// What both modules need to offer csrc/imaging to Python.
#pragma once

#include <pybind11/pybind11.h>

#include <stdexcept>
#include <string>

#include "imaging/fista.hpp"

namespace ringwave::bindings {

void define_imaging_on_gpu(pybind11::module_& module);

inline void check_size(const char* name, std::size_t size, plan::Stack expected) {
  if (size != imaging::size_of(expected))
    throw std::invalid_argument("expected " + std::to_string(imaging::size_of(expected)) + " values for the " + name +
                                ", got " + std::to_string(size));
}

inline void check_batch(imaging::Index items, imaging::Index most_items) {
  if (items < 1 || items > most_items)
    throw std::invalid_argument("expected from 1 to " + std::to_string(most_items) + " sinograms, got " +
                                std::to_string(items));
}

// Returns each sinogram's iterations, whether they converged, TV's weight and the misfit.
template <class Solver>
pybind11::list outcomes_of(const Solver& solver, imaging::Index items) {
  pybind11::list outcomes;
  for (imaging::Index item = 0; item < items; ++item) {
    const imaging::Outcome& outcome = solver.outcome(item);
    outcomes.append(pybind11::make_tuple(outcome.iterations, outcome.converged, outcome.weight, outcome.misfit));
  }
  return outcomes;
}

}  // namespace ringwave::bindings

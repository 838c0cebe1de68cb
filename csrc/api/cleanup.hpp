// The filters of a Reconstructor. The Python package designs the same ones in _pipeline, and a test compares them.
#pragma once

#include "cpu/convolution.hpp"
#include "plan/geometry.hpp"
#include "ringwave/reconstructor.hpp"

namespace ringwave::api {

// With the defaults of the clean-up filled in. Throws std::invalid_argument, naming the cause.
Settings completed(Settings settings, const Scanner& scanner, const plan::Geometry& geometry);

// From raw rows. The inverse has the probe undone, and a solver has it in its model.
cpu::FilterSteps cleanup_steps(const Settings& settings, const Scanner& scanner);

// What a solver fits: only the samples that the grid can explain, with the misfit evened out over the frequencies.
struct Fit {
  Scanner scanner;
  cpu::FilterSteps of_signals;  // from cleaned ones
  cpu::FilterSteps of_model;    // its own transpose
};
Fit fit_of(const Settings& settings, const Scanner& scanner, const plan::Geometry& geometry);

}  // namespace ringwave::api

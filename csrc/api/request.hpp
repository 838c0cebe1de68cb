// A Reconstructor's arguments, checked and with their defaults filled in.
#pragma once

#include "imaging/fista.hpp"
#include "plan/filters.hpp"
#include "plan/operation.hpp"
#include "ringwave/reconstructor.hpp"

namespace ringwave::api {

struct Request {
  int detectors;             // with the dead ones
  std::vector<int> live;     // the channels that are kept
  plan::Geometry geometry;   // of those, on the grid that is solved for
  plan::Span rows, columns;  // of that grid, which the caller gets. A volume is given whole.
  plan::FilterSteps cleanup;
  std::optional<plan::WeightedMisfit> misfit;  // for NNLS and TV
  imaging::Penalty penalty;
  plan::Operation backprojection;  // for the other methods
};

// Throws std::invalid_argument, naming the cause.
Request request_from(Scanner scanner, Grid grid, const Settings& settings, const Setup& setup);
Request request_from(Scanner3D scanner, const Grid3D& grid, const Settings& settings, const Setup3D& setup);

}  // namespace ringwave::api

// A Reconstructor's arguments, checked and with their defaults filled in.
#pragma once

#include "cpu/solver.hpp"
#include "ringwave/reconstructor.hpp"

namespace ringwave::api {

struct Request {
  int detectors;             // with the dead ones
  std::vector<int> live;     // the channels that are kept
  plan::Geometry geometry;   // of those, on the grid that is solved for
  plan::Span rows, columns;  // of that grid, which the caller gets
  plan::FilterSteps cleanup;
  std::optional<plan::WeightedMisfit> misfit;  // for NNLS and TV
  cpu::Penalty penalty;
  bool is_balanced;
};

// Throws std::invalid_argument, naming the cause.
Request request_from(Scanner scanner, Grid grid, const Settings& settings, const Setup& setup);

}  // namespace ringwave::api

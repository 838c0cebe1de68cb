// The text in which an exported program holds its geometry. python/ringwave/_operators/engine.py writes it.
#pragma once

#include <string>

#include "plan/geometry.hpp"

namespace ringwave::libtorch {

// Throws std::invalid_argument, naming the cause.
plan::Geometry described_geometry(const std::string& description);

}  // namespace ringwave::libtorch

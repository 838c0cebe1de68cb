// The linear operations: each kind of plan, run in two directions.
#pragma once

#include <algorithm>
#include <array>
#include <stdexcept>
#include <string>

#include "plan/plan.hpp"

namespace ringwave::plan {

// In pairs, in the order of Kind.
enum class Operation {
  forward,
  adjoint,
  inverse_adjoint,
  inverse,
  balanced_adjoint,
  balanced,
  correction_adjoint,
  correction
};
constexpr int kKinds = 4;

constexpr Kind kind_of(Operation operation) { return static_cast<Kind>(static_cast<int>(operation) / 2); }
constexpr bool makes_signals(Operation operation) { return static_cast<int>(operation) % 2 == 0; }

inline Operation operation_named(const std::string& name) {
  constexpr std::array kNames{"forward",          "adjoint",  "inverse_adjoint",    "inverse",
                              "balanced_adjoint", "balanced", "correction_adjoint", "correction"};
  const auto found = std::find(kNames.begin(), kNames.end(), name);  // NOLINT(readability-qualified-auto): for MSVC
  if (found == kNames.end()) throw std::invalid_argument("expected forward, adjoint or inverse, got " + name);
  return static_cast<Operation>(found - kNames.begin());
}

template <class T>
constexpr Precision kPrecisionOf = sizeof(T) == sizeof(float) ? Precision::float32 : Precision::float64;

}  // namespace ringwave::plan

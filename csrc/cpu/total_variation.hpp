// The proximal map of total variation, for the solvers: Beck and Teboulle's fast gradient projection on the dual.
#pragma once

#include <cstddef>

#include "cpu/workspace.hpp"

namespace ringwave::cpu {

// For each item, argmin ½Σ(u − values)²/step_factors + weight·Σ|∇u| over u ≥ 0 that vanish where the factor is zero.
// No two arrays overlap.
template <class T>
struct Denoising {
  const T* values;        // (item, row, column)
  const T* weights;       // (item), not negative
  const T* step_factors;  // (row, column), from 0 to 1
  T* dual;                // (item, y or x, row, column): zero at first, and carried from call to call
  T* result;              // like values
  std::ptrdiff_t items, rows, columns;
};

// The result does not depend on the number of threads.
template <class T>
void total_variation(const Denoising<T>& problem, int iterations, Workspace& workspace);

}  // namespace ringwave::cpu

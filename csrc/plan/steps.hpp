// The passes over memory that make up a solver's step, for every back end. docs/solvers.md has the method.
//
// Arrays are contiguous, on the back end's device, and apart from each other. A number for each item is on the host.
#pragma once

#include <cstddef>

namespace ringwave::plan {

struct Stack {
  std::ptrdiff_t items;
  int rows, columns;
  int slice_rows = 0;  // In a volume, `rows` are those of all the slices in turn, and each slice has so many.

  int axes() const { return slice_rows > 0 ? 3 : 2; }
  std::ptrdiff_t item_size() const { return std::ptrdiff_t{rows} * columns; }
};

// The last two iterates. They point ahead to now + inertia·(now − before).
template <class T>
struct Course {
  const T *now, *before;
  const double* inertia;
  const T* step_factors;  // (row, column): how much of a step each pixel takes, from 0 to 1. Null for signals
};

// result = ahead − steps·step_factors·gradient, or just the point ahead if there is no gradient.
template <class T>
struct Descent {
  Course<T> course;
  const T* gradient;
  const double* steps;
  bool projects;  // onto values that are not negative, and zero where the factor is
  T* result;
};

// How the next iterate, which is values − subtracted, lies against the course.
template <class T>
struct Arrival {
  Course<T> course;
  const T* values;
  const T* subtracted;  // or null
  T* next;              // written only if something is subtracted
  double* sums;         // (item, kSumParts, kSums), on the device. The parts are left to be added, in a fixed order
};

// With move = next − ahead and velocity = next − now. The first two are divided by the step factors.
enum Sum { kMoveSquared, kMoveTimesVelocity, kVelocitySquared, kBroadVelocitySquared, kNextSquared, kSums };
constexpr int kSumParts = 64;

// The proximal map of total variation, by Beck and Teboulle's fast gradient projection on the dual. It approaches
// argmin ½Σ(u − values)²/step_factors + weight·Σ|∇u| over u ≥ 0 that vanish where the factor is zero.
template <class T>
struct Denoising {
  const T* values;
  const double* weights;  // not negative
  const T* step_factors;
  T* dual;  // (item, axis, row, column): zero at first, and carried from call to call
  T* result;
  int iterations;
  double softness;  // |∇u| is rounded, as Huber's is, below 4·axes·softness·weight
};

}  // namespace ringwave::plan

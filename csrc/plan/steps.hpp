// The passes over memory that make up a solver's step, for every back end. docs/solvers.md has the method.
//
// Arrays are contiguous, on the back end's device, and apart from each other. A number for each item is on the host.
#pragma once

#include <cstddef>

#include "plan/anywhere.hpp"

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

// The sizes of each item's values v, in the layout of an Arrival's sums. With the factors f they are the largest |v|,
// Σv², Σf·v² and Σ(f·v)². They are found in double, so that no square leaves the range of T.
template <class T>
struct Survey {
  const T* values;
  const T* step_factors;  // or null, which stands for ones
  double* sums;
};
enum Size { kPeak, kSquares, kSquaresTimesFactors, kSquaresOfProducts };

// result = added + number · row_factors · step_factors · values / peak. Each pointer but `values` and `result` may be
// null, which leaves its part out. The result may take the place of `values` or of `added`.
template <class T>
struct Rescaling {
  const T* values;
  T* result;
  double number = 1;
  const T* added = nullptr;
  const double* survey = nullptr;  // whose peak each item is divided by, unless that is zero
  const T* step_factors = nullptr;
  const T* row_factors = nullptr;
};

// Returns what a Rescaling with that survey divides an item by.
template <class T>
RINGWAVE_ANYWHERE T divisor_of(const double* survey, std::ptrdiff_t item) {
  double peak = 0;
  for (int part = 0; survey != nullptr && part < kSumParts; ++part) {
    const double own = survey[(item * kSumParts + part) * kSums + kPeak];
    peak = own > peak ? own : peak;
  }
  return peak > 0 ? static_cast<T>(peak) : T(1);
}

// Interpolates slices linearly to pixels of half the width, about the same centre. The stack is that of the result.
template <class T>
struct Refining {
  const T* values;
  T* result;
};

RINGWAVE_ANYWHERE int coarser_size(int size) { return (size + 1) / 2; }

// A fine pixel lies between two coarse ones, of which the second has this share in it.
template <class T>
struct Between {
  RINGWAVE_ANYWHERE Between(int index, int size) {
    const int quarters = 2 * index - 1 + size % 2, last = coarser_size(size) - 1;
    first = quarters < 0 ? 0 : quarters / 4;
    second = quarters < 0 || first == last ? first : first + 1;
    share = T((quarters + 4) % 4) / 4;
  }

  RINGWAVE_ANYWHERE T mixed(T of_first, T of_second) const { return of_first + share * (of_second - of_first); }

  int first, second;
  T share;
};

// Returns one pixel of a Refining's result.
template <class T>
RINGWAVE_ANYWHERE T refined(Stack stack, const T* values, std::ptrdiff_t item, int row, int column) {
  const Between<T> y(row, stack.rows), x(column, stack.columns);
  const auto along = [&](int coarse_row) {
    const T* const line = values + (item * coarser_size(stack.rows) + coarse_row) * coarser_size(stack.columns);
    return x.mixed(line[x.first], line[x.second]);
  };
  return y.mixed(along(y.first), along(y.second));
}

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

// Checks of arguments. Those of a call serve host and device memory alike, and allocate only to throw.
#pragma once

#include <atomic>
#include <cstddef>
#include <stdexcept>
#include <string>

#include "plan/operation.hpp"
#include "ringwave/ringwave.hpp"

namespace ringwave::api {

int checked_threads(int threads);

// This library prints nothing, so angles that are plainly degrees are refused.
plan::Geometry checked_geometry(const Scanner& scanner, const Grid& grid, double tolerance,
                                const plan::Options& options = {});
plan::Geometry checked_geometry(const Scanner& scanner, const Grid& grid, const Rays& rays);

// Holds a workspace for one call. Two calls at once would spoil each other's results without a sign.
class Claim {
 public:
  explicit Claim(std::atomic<bool>& busy) : busy_(busy) {
    if (busy_.exchange(true)) throw std::invalid_argument("the workspace is in use: give each calling thread its own");
  }
  ~Claim() { busy_ = false; }
  Claim(const Claim&) = delete;
  Claim& operator=(const Claim&) = delete;

 private:
  std::atomic<bool>& busy_;
};

// The number of images in a call. Throws std::invalid_argument unless both arrays hold that many, and are apart.
template <class T>
std::size_t checked_batch(const plan::Geometry& geometry, plan::Operation operation, View<const T> input,
                          View<const T> output);

// Throws unless the array holds one matrix or volume of that shape.
template <class T>
void check_one(const char* name, View<const T> values, int rows, int columns, int slices = 1);

// Calls `function` with a float or a double, whose type is what counts.
template <class Function>
auto with_type_of(Precision precision, const Function& function) {
  if (precision == Precision::float32) return function(float{});
  if (precision == Precision::float64) return function(double{});
  throw std::invalid_argument("precision must be float32 or float64, got " +
                              std::to_string(static_cast<int>(precision)));
}

}  // namespace ringwave::api

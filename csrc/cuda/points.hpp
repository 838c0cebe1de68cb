// The rings' points in the first quadrant, sorted by the first frequency that each one reads.
//
// In this order neighbouring threads gather from neighbouring frequencies. The points that reach a frequency are a few
// runs of it, so the same table serves the transpose, which then needs no atomics.
#pragma once

#include <vector>

#include "plan/plan.hpp"

namespace ringwave::cuda {

struct alignas(16) RingPoint {
  int ring, j;
  int bin_y, bin_x;
};

struct alignas(16) RingPlace {
  int ring, j;
  int place;  // among the sorted points
};

struct SortedPoints {
  plan::Span bins_y, bins_x;  // the first frequencies that occur; they are not wrapped, and start below zero
  std::vector<RingPoint> points;
  std::vector<plan::Point> positions;
  std::vector<RingPlace> places;  // ring by ring
  std::vector<int> bin_starts;    // (bin_y, bin_x), and then the number of points
  int crowded = 0;                // Frequencies beyond this along either axis are reached by a usual number of points.
};

SortedPoints sorted_points(const plan::Plan& plan);

}  // namespace ringwave::cuda

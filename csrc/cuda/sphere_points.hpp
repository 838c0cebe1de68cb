// The points of all a sphere's shells in the first octant, sorted by the first cell that each one reads.
//
// As for a ring, neighbouring threads then gather from neighbouring cells, and the points that reach a cell are a few
// runs of the table.
#pragma once

#include <cmath>
#include <numeric>
#include <vector>

#include "plan/sphere.hpp"

namespace ringwave::cuda {

template <class T>
struct ShellPoint {
  int place;                             // in the order (group, node, shell, azimuth)
  int bin;                               // the first cell that it reads, in the order (z, y, x)
  T fraction_z, fraction_y, fraction_x;  // of a cell, by which it lies beyond the least position with that bin
};

template <class T>
struct SortedShells {
  std::vector<ShellPoint<T>> points;
  std::vector<int> bin_starts;  // by cell, and then the number of points
};

// Calls visit(point) for every point, in the order of their places.
template <class T, class Visit>
void each_shell_point(const plan::SpherePlan& plan, const Visit& visit) {
  const int cells_y = plan.cells_within(plan.largest_radius(), plan.y);
  const int cells_x = plan.cells_within(plan.largest_radius(), plan.x);
  const double origin = plan.margin() + 1 - 0.5 * plan.z.kernel.width();
  std::vector<plan::Complex> azimuths;
  int place = 0;
  for (const plan::ShellGroup& group : plan.groups)
    for (std::size_t node = 0; node < group.points.size(); ++node) {
      const int points = group.points[node];
      if (static_cast<int>(azimuths.size()) != points / 4) {
        azimuths.resize(points / 4);
        for (int j = 0; j < points / 4; ++j) azimuths[j] = std::polar(1.0, 2 * plan::kPi * (j + 0.5) / points);
      }
      for (const double radius : group.radii)
        for (const plan::Complex azimuth : azimuths) {
          const double z = origin + radius * group.nodes.cosines[node] * plan.z.size;
          const double y = origin + radius * group.nodes.sines[node] * azimuth.imag() * plan.y.size;
          const double x = origin + radius * group.nodes.sines[node] * azimuth.real() * plan.x.size;
          const int bin_z = static_cast<int>(z), bin_y = static_cast<int>(y), bin_x = static_cast<int>(x);
          const int bin = (bin_z * cells_y + bin_y) * cells_x + bin_x;
          visit(ShellPoint<T>{place++, bin, T(z - bin_z), T(y - bin_y), T(x - bin_x)});
        }
    }
}

template <class T>
SortedShells<T> sorted_shells(const plan::SpherePlan& plan, std::size_t cells) {
  SortedShells<T> sorted{{}, std::vector<int>(cells + 1)};
  std::vector<int>& starts = sorted.bin_starts;
  each_shell_point<T>(plan, [&](const ShellPoint<T>& point) { ++starts[point.bin]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  sorted.points.resize(starts.back());
  each_shell_point<T>(plan, [&](const ShellPoint<T>& point) { sorted.points[--starts[point.bin]] = point; });
  return sorted;
}

}  // namespace ringwave::cuda

#include "cuda/points.hpp"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdlib>
#include <numeric>

namespace ringwave::cuda {
namespace {

constexpr double kCrowded = 3;  // times the points that reach the mean frequency

int crowded_side(const plan::Plan& plan, const SortedPoints& sorted) {
  const int rows = plan.y.size / 2 + 1, columns = plan.x.size / 2 + 1;
  const int height = plan.y.kernel.width(), width = plan.x.kernel.width();
  std::vector<int> reached(static_cast<std::size_t>(rows) * columns);
  for (const RingPoint& point : sorted.points)
    for (int i = 0; i < height; ++i)
      for (int j = 0; j < width; ++j) {
        const int row = std::abs(sorted.bins_y.first + point.bin_y + i),
                  column = std::abs(sorted.bins_x.first + point.bin_x + j);
        if (row < rows && column < columns) reached[row * columns + column] += (1 + (row == 0)) * (1 + (column == 0));
      }
  const double most = kCrowded * static_cast<double>(sorted.points.size()) * height * width / rows / columns;
  int side = 0;
  for (int row = 0; row < rows; ++row)
    for (int column = 0; column < columns; ++column)
      if (reached[row * columns + column] > most) side = std::max({side, row + 1, column + 1});
  return side;
}

}  // namespace

SortedPoints sorted_points(const plan::Plan& plan) {
  std::array<double, plan::Kernel::kMostWidth> unused{};
  const auto first = [&](const plan::Axis& axis, double at) { return axis.kernel.weights(at, unused.data()); };

  SortedPoints sorted;
  sorted.bins_y.first = first(plan.y, 0);
  sorted.bins_x.first = first(plan.x, 0);
  std::vector<RingPoint> points;
  std::vector<plan::Point> positions;
  for (const plan::RingGroup& group : plan.groups) {
    const std::vector<plan::Point> directions = plan.directions(group);
    for (int ring = group.rings.first; ring < group.rings.end(); ++ring)
      for (int j = 0; j < group.points / 4; ++j) {
        const plan::Point at{plan.radii[ring] * directions[j].x, plan.radii[ring] * directions[j].y};
        const int y = first(plan.y, at.y) - sorted.bins_y.first, x = first(plan.x, at.x) - sorted.bins_x.first;
        sorted.bins_y.count = std::max(sorted.bins_y.count, y + 1);
        sorted.bins_x.count = std::max(sorted.bins_x.count, x + 1);
        points.push_back({ring, j, y, x});
        positions.push_back(at);
      }
  }

  const std::size_t across = sorted.bins_x.count;
  const auto bin = [&](const RingPoint& point) { return point.bin_y * across + point.bin_x; };
  sorted.bin_starts.resize(sorted.bins_y.count * across + 1);
  for (const RingPoint& point : points) ++sorted.bin_starts[bin(point) + 1];
  std::partial_sum(sorted.bin_starts.begin(), sorted.bin_starts.end(), sorted.bin_starts.begin());

  std::vector<int> next = sorted.bin_starts;
  sorted.points.resize(points.size());
  sorted.positions.resize(points.size());
  for (std::size_t i = 0; i < points.size(); ++i) {
    const int place = next[bin(points[i])]++;
    sorted.points[place] = points[i];
    sorted.positions[place] = positions[i];
    sorted.places.push_back({points[i].ring, points[i].j, place});
  }
  sorted.crowded = crowded_side(plan, sorted);
  return sorted;
}

}  // namespace ringwave::cuda

// The direction of an array at each detector, and each one's share of its length, from positions in any order.
#include <algorithm>
#include <cmath>

#include "plan/parts.hpp"
#include "plan/rays.hpp"

namespace ringwave::plan {
namespace {

// Points are complex numbers here.
struct Neighbours {
  Complex nearest = 0, opposite = 0;  // the ways to them, or zero
  int coincident = 0;                 // with the detector itself
};

Neighbours neighbours_of(Point own, const std::vector<Point>& all, double apart) {
  Neighbours found;
  const auto consider = [](Complex way, Complex& best) {
    if (best == 0.0 || std::norm(way) < std::norm(best)) best = way;
  };
  for (const Point other : all) {
    const Complex way(other.x - own.x, other.y - own.y);
    std::norm(way) > apart* apart ? consider(way, found.nearest) : void(++found.coincident);
  }
  for (const Point other : all) {
    const Complex way(other.x - own.x, other.y - own.y);
    const bool is_behind = way.real() * found.nearest.real() + way.imag() * found.nearest.imag() < 0;
    if (is_behind && std::norm(way) > apart * apart) consider(way, found.opposite);
  }
  return found;
}

std::vector<Element> on_circle(const Geometry& geometry) {
  const Coverage coverage = coverage_of(geometry.angles);
  std::vector<Element> elements;
  elements.reserve(geometry.positions.size());
  for (const Point position : geometry.positions)
    elements.push_back({position, {-position.y, position.x}, coverage.shares[elements.size()]});
  return elements;
}

}  // namespace

std::vector<Element> elements_of(const Geometry& geometry) {
  if (!geometry.angles.empty()) return on_circle(geometry);
  std::vector<Neighbours> all;
  std::vector<double> steps;
  for (const Point position : geometry.positions) {
    all.push_back(neighbours_of(position, geometry.positions, 0.01 * geometry.pixel));
    steps.push_back(std::abs(all.back().nearest));
  }
  const double pitch = median(steps);

  std::vector<Element> elements;
  for (const Point position : geometry.positions) {
    const auto [nearest, opposite, coincident] = all[elements.size()];
    // Segments of one array can have different pitches, so a gap is judged by the detector's own as well.
    const double step = std::abs(nearest), other = std::abs(opposite), longest = kLongestStep * std::max(step, pitch);
    const bool is_end = other == 0 || other > longest;
    Complex along = is_end ? nearest : nearest / (step * step) - opposite / (other * other);
    double share = is_end ? std::min(step, kLongestStep * pitch) : (step + other) / 2;
    if (step == 0) {  // A lone detector faces the grid.
      along = {position.y - geometry.center_y, geometry.center_x - position.x};
      share = 1;
    }
    along = along == 0.0 ? 1 : along / std::abs(along);
    elements.push_back({position, {along.real(), along.imag()}, share / coincident});
  }
  return elements;
}

}  // namespace ringwave::plan

#include "plan/plan.hpp"

#include <algorithm>
#include <cmath>

#include "plan/parts.hpp"

namespace ringwave::plan {

std::vector<Point> Plan::directions(const RingGroup& group) const {
  std::vector<Point> result(group.points / 4);
  for (int j = 0; j < group.points / 4; ++j) {
    const double angle = 2 * kPi * (j + 0.5) / group.points;
    result[j] = {x.size * std::cos(angle), y.size * std::sin(angle)};
  }
  return result;
}

Plan make_plan(const Geometry& geometry, Kind kind, Precision precision, int most_groups) {
  const double tolerance = std::clamp(geometry.tolerance, precision == Precision::float32 ? 1e-6 : 1e-12, 0.1);
  // The inverse rolls off below the samples' Nyquist wave number too, and has nothing left 10% above it.
  const double dt = kind == Kind::wave ? 0 : geometry.dt;
  const double ringing = ringing_pixels(tolerance) * std::max(geometry.pixel, dt);
  const Period period = choose_period(geometry, ringing);
  const double shortest_wave = 2 * std::max(geometry.pixel / band_edge(tolerance), dt / 1.1);
  const int rings = static_cast<int>(period.length / shortest_wave * (1 + 1e-12)) + 1;
  const Layout layout{geometry, kind, tolerance, ringing, period, rings};

  Plan plan;
  plan.rows = geometry.rows;
  plan.columns = geometry.columns;
  plan.detectors = geometry.detectors();
  plan.samples = geometry.samples;
  if (const auto bands = bands_of(layout)) {
    const int low_groups = most_groups > 4 ? 2 : 1;
    add_rings(bands->low, low_groups, plan);
    add_rings(bands->high, std::max(most_groups - low_groups, 1), plan);
    plan.time = make_time(*bands);
  } else {
    add_rings(layout, most_groups, plan);
    plan.time = make_time(layout);
  }
  add_axes(layout, plan);
  return plan;
}

}  // namespace ringwave::plan

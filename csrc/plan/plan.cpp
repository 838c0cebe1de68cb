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

int Plan::pair_width(int size, const Kernel& kernel) const {
  const double widest_step = rings > 1 ? radii[rings - 1] - radii[rings - 2] : 0;
  return kernel.width() + static_cast<int>(std::ceil(widest_step * size * (1 + 1e-9)));
}

Plan make_plan(const Geometry& geometry, Kind kind, Precision precision) {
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
    add_rings(bands->low, plan);
    add_rings(bands->high, plan);
    plan.time = make_time(*bands);
  } else {
    add_rings(layout, plan);
    plan.time = make_time(layout);
  }
  add_axes(layout, plan);
  return plan;
}

}  // namespace ringwave::plan

#include "plan/plan.hpp"

#include <algorithm>
#include <cmath>

#include "plan/balance.hpp"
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

Plan make_plan(const Geometry& geometry, Kind kind, Precision precision, const ForEach& for_each) {
  const double tolerance = std::clamp(geometry.tolerance, precision == Precision::float32 ? 1e-6 : 1e-12, 0.1);
  // The inverse rolls off below the samples' Nyquist wave number too, and has nothing left 10% above it.
  const double dt = kind == Kind::wave ? 0 : geometry.dt;
  const double ringing = ringing_pixels(tolerance) * std::max(geometry.pixel, dt);
  const Period period = choose_period(geometry, ringing);
  const double corrected = kind == Kind::correction ? highest_corrected(geometry) : HUGE_VAL;
  const double shortest_wave =
      2 * std::max({geometry.pixel / band_edge(tolerance), dt / 1.1, kPi / (kCorrectionEnds * corrected)});
  const int rings = static_cast<int>(period.length / shortest_wave * (1 + 1e-12)) + 1;
  std::optional<DirectionWeights> weights;
  if (kind >= Kind::balanced && weights.emplace(weights_on_rings(geometry)).are_even()) weights.reset();
  Layout layout{geometry, kind, tolerance, ringing, period, rings};
  layout.spare_harmonics = weights ? kSpareHarmonics : 0;
  layout.highest_corrected = corrected;

  Plan plan;
  plan.rows = geometry.rows;
  plan.columns = geometry.columns;
  plan.detectors = geometry.detectors();
  plan.samples = geometry.samples;
  const std::optional<Bands> bands = bands_of(layout);
  const auto time = [&](bool is_quadrature) {
    Bands own = bands.value_or(Bands{layout, layout});
    own.low.is_quadrature = own.high.is_quadrature = is_quadrature;
    return bands ? make_time(own) : make_time(own.low);
  };
  const auto space = [&] {
    add_rings(bands ? bands->low : layout, plan);
    if (bands) add_rings(bands->high, plan);
    add_axes(layout, plan);
  };
  const std::function<void()> parts[] = {space, [&] { plan.time = time(false); },
                                         [&] { plan.quadrature = time(true); }};
  for_each(weights ? 3 : 2, [&](int part) { parts[part](); });
  for (RingGroup& group : plan.groups)
    for (int j = 0; weights && j < group.points; ++j)
      group.imbalance.push_back(weights->at(2 * kPi * (j + 0.5) / group.points) - 1);
  return plan;
}

}  // namespace ringwave::plan

// The rings: their sizes, and the Bessel multipliers of their harmonics.
#include <algorithm>
#include <cmath>
#include <limits>

#include "plan/balance.hpp"
#include "plan/parts.hpp"

namespace ringwave::plan {
namespace {

int present_harmonics(const Layout& layout, int ring) {
  const double lambda = layout.wave_number(ring);
  const int own = 1 + static_cast<int>(highest_harmonic(lambda * layout.geometry.support, layout.tolerance));
  // A Hankel function is bounded only while its order is below its argument.
  return std::max(own, std::min(own + layout.spare_harmonics, layout.outgoing ? static_cast<int>(lambda) : 1 << 30));
}

// What multiplies every harmonic of a ring.
double ring_factor(const Layout& layout, int ring) {
  const double fraction = layout.wave_number(ring) / kPi, pixel = layout.geometry.pixel, dt = layout.geometry.dt;
  const double spectrum = layout.share(ring) * roll_off(fraction * pixel) / (2 * kPi);
  if (layout.kind == Kind::wave) return pixel * pixel * spectrum;
  return -2 * spectrum * correction_gain(layout.wave_number(ring), layout.highest_corrected) *
         (dt > pixel * (1 + 1e-9) ? roll_off(fraction * dt) : 1);
}

// An element averages over its arc, which is a sinc of the harmonic. The inverse undoes that, up to three times.
double element_factor(const Layout& layout, int harmonic) {
  constexpr double kFloor = 0.03;
  const double angle = harmonic * layout.geometry.element_width / 2, felt = angle == 0 ? 1 : std::sin(angle) / angle;
  return layout.kind == Kind::wave ? felt : felt * (1 + kFloor) / (felt * felt + kFloor);
}

// For all orders but the last.
void fill_row(Kind kind, const std::vector<double>& bessel, double factor, double* row) {
  for (int k = 0; k + 1 < static_cast<int>(bessel.size()); ++k) {
    const double slope = k == 0 ? -bessel[1] : (bessel[k - 1] - bessel[k + 1]) / 2;
    const double sign = (k + 1) / 2 % 2 == 0 ? 1 : -1, both_signs_of_k = k == 0 ? 1 : 2;
    row[k] = factor * sign * both_signs_of_k * (kind == Kind::wave ? bessel[k] : slope);
  }
}

RingGroup make_group(const Layout& layout, Span rings, int most_harmonics) {
  const int present = present_harmonics(layout, rings.end() - 1), kept = std::min(present, most_harmonics);
  RingGroup group;
  group.rings = rings;
  group.points = fast_length(present + kept - 1, 4);  // so that no harmonic present aliases onto one that is kept
  group.multipliers = Matrix(rings.count, kept);
  if (layout.outgoing) group.imaginary = group.multipliers;
  for (int i = 0; i < rings.count; ++i) {
    const int ring = rings.first + i, count = std::min(present_harmonics(layout, ring), kept);
    const double lambda = layout.wave_number(ring), factor = ring_factor(layout, ring) / group.points;
    if (factor == 0) continue;
    // J is the mean of an incoming and an outgoing wave. Half the conjugate of J + iY is the outgoing one.
    fill_row(layout.kind, bessel_j(count + 1, lambda), layout.outgoing ? factor / 2 : factor, &group.multipliers(i, 0));
    if (layout.outgoing) fill_row(layout.kind, bessel_y(count + 1, lambda), -factor / 2, &group.imaginary(i, 0));
  }
  for (int k = 0; k < kept; ++k)
    group.rotation.push_back(element_factor(layout, k) * std::polar(1.0, -kPi * k / group.points));
  return group;
}

}  // namespace

void add_rings(const Layout& layout, Plan& plan) {
  std::vector<double> scales(layout.geometry.detectors(), 1);
  int most_harmonics = std::numeric_limits<int>::max();
  if (layout.kind != Kind::wave) {
    Coverage coverage = coverage_of(layout.geometry.angles);
    scales = std::move(coverage.shares);
    // Keep k < π / pitch. The margin leaves out k = π / pitch itself even when the angles were stored in float32.
    if (!layout.geometry.keep_aliases) most_harmonics = static_cast<int>(std::ceil(kPi / coverage.pitch * (1 - 1e-4)));
  }

  const int steps = (layout.rings + Plan::kGroupStep - 1) / Plan::kGroupStep;
  const int count = std::min(steps, Plan::kMostGroups);
  std::vector<RingGroup> groups;
  for (int i = 0, first = 0; i < count; ++i) {
    const int end = std::min(layout.rings, ((i + 1) * steps + count - 1) / count * Plan::kGroupStep);
    groups.push_back(make_group(layout, {first, end - first}, most_harmonics));
    first = end;
  }
  add_detectors(layout, scales, groups);

  for (RingGroup& group : groups) {
    group.rings.first += plan.rings;
    plan.groups.push_back(std::move(group));
  }
  for (int ring = 0; ring < layout.rings; ++ring)
    plan.radii.push_back(layout.wave_number(ring) * layout.geometry.pixel / (2 * kPi));
  plan.rings += layout.rings;
  plan.outgoing_rings += layout.outgoing ? layout.rings : 0;
}

}  // namespace ringwave::plan

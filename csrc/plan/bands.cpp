// Low and outgoing rings, for an image that is far smaller than the ring. See "Outgoing rings" in docs/method.md.
#include <algorithm>
#include <cmath>

#include "plan/parts.hpp"

namespace ringwave::plan {
namespace {

constexpr double kCrossoverWidth = 40;  // A wider step needs more low rings, and a narrower one a longer period.
constexpr double kEarliest = 0.1;       // The low band is smooth from this time on: Y1 has a pole at zero.
constexpr double kClearance = 0.15;     // between the last time and half the long period, where the rest is singular
constexpr double kWorthwhile = 0.6;     // of the points. The second row of each outgoing ring costs time too.

int whole_steps(double rings) { return static_cast<int>(std::ceil(rings / Plan::kGroupStep)) * Plan::kGroupStep; }

// A Hankel function is bounded only while its order is below its argument.
Crossover crossover_of(const Layout& whole) {
  double lowest = 1;
  while (highest_harmonic(lowest * whole.geometry.support, whole.tolerance) > lowest) lowest += 1;
  const double widths = std::sqrt(-std::log(whole.tolerance));  // after which a Gaussian is down to the tolerance
  const double side = 0.95 * widths * kCrossoverWidth;
  return {lowest + side, kCrossoverWidth, lowest, lowest + 2 * side, 2 * widths / kCrossoverWidth};
}

}  // namespace

double Layout::share(int ring) const {
  if (!crossover) return 1;
  const double lambda = wave_number(ring), above = (lambda - crossover->middle) / crossover->width;
  if (outgoing) return lambda < crossover->lowest ? 0 : std::erfc(-above) / 2;
  return std::erfc(above) / 2;
}

std::optional<Bands> bands_of(const Layout& whole) {
  const Geometry& geometry = whole.geometry;
  if (geometry.model != Model::thin_slice || whole.period.samples == 0 || geometry.support > 0.8) return std::nullopt;
  const Crossover crossover = crossover_of(whole);
  const double window = half_window(whole), top = whole.wave_number(whole.rings - 1);
  if (1 - window - crossover.reach < kEarliest) return std::nullopt;

  // What rings on beyond one end of the window must not come round into the other.
  const double least = window + geometry.support + std::max(whole.ringing, crossover.reach) + geometry.dt;
  const int samples = fast_length(least / geometry.dt, 2);
  const Period brief{samples * geometry.dt, samples}, full{2 * (1 + window + crossover.reach + kClearance), 0};
  if (brief.length * top * top + full.length * std::pow(crossover.highest, 2) >
      kWorthwhile * whole.period.length * top * top)
    return std::nullopt;

  Layout low = whole, high = whole;
  low.crossover = high.crossover = crossover;
  low.period = full;
  low.ringing = 2 * crossover.reach;  // The smooth part takes in half of this.
  low.rings = whole_steps(crossover.highest / low.step());
  high.period = brief;
  high.outgoing = true;
  const int end = static_cast<int>(std::ceil(top / high.step())) + 1;
  high.rings = whole_steps(end - crossover.lowest / high.step());
  high.first_multiple = end - high.rings;  // Spare rings are put at the small end, where they cost least.
  return Bands{low, high};
}

}  // namespace ringwave::plan

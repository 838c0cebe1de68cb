// The parts of make_plan, and what they share.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "plan/plan.hpp"
#include "plan/sizes.hpp"

namespace ringwave::plan {

// A smooth step in λ, which shares each wave number between the low rings and the outgoing ones.
struct Crossover {
  double middle, width;
  double lowest, highest;  // beyond these, one side has all
  double reach;            // how far in time the step rings
};

// Evenly spaced rings: all of a plan's, or those on one side of a crossover.
struct Layout {
  const Geometry& geometry;
  Kind kind;
  double tolerance;  // within what the precision can reach
  double ringing;    // how far beyond the support the signal reaches
  Period period;
  int rings;
  int first_multiple = 0;  // of the step, at ring 0
  std::optional<Crossover> crossover{};
  bool outgoing = false;
  bool is_quadrature = false;  // Every wave in time is turned by 90°.
  int spare_harmonics = 0;
  double highest_corrected = HUGE_VAL;

  double step() const { return 2 * kPi / period.length; }  // Δλ
  double wave_number(int ring) const { return std::max(ring + first_multiple, 0) * step(); }
  double share(int ring) const;  // of its wave number
};

// The two sides of a crossover.
struct Bands {
  Layout low, high;
};

// In place of `whole`, where they take far fewer points.
std::optional<Bands> bands_of(const Layout& whole);

// How the inverse weights the detectors.
struct Coverage {
  double pitch;
  std::vector<double> shares;  // of the arc, by detector
};
Coverage coverage_of(const std::vector<double>& angles);
constexpr double kLongestStep = 3.5;  // in pitches; a longer one is a gap. Two dead neighbours are still bridged
double median(std::vector<double> values);

// Appends the layout's rings to the plan.
void add_rings(const Layout& layout, Plan& plan);

// Fills in the groups' way from harmonics to detectors, and adapts their multipliers and rotation to it.
void add_detectors(const Layout& layout, const std::vector<double>& scales, std::vector<RingGroup>& groups);

// Fills in the plan's axes and support, once it has its groups.
void add_axes(const Layout& layout, Plan& plan);

TimePlan make_time(const Layout& layout);
TimePlan make_time(const Bands& bands);

// In the thin-slice model, sound arrives within this of time 1.
inline double half_window(const Layout& layout) {
  return layout.geometry.support + (layout.kind == Kind::wave ? layout.ringing : 0);
}

// The part of W that is smooth in time, as (sample, ring).
Factors smooth_part(const Layout& layout, Span samples);
Factors smooth_slice_part(const Layout& layout, const std::vector<double>& times);

// The trapezoid rule's weight for a sample in the 2D inverse.
inline double trapezoid_weight(const Geometry& geometry, int sample) {
  return sample == 0 || sample == geometry.samples - 1 ? geometry.dt / 2 : geometry.dt;
}

// The samples that the periodic part of the 2D model's W covers.
inline Span first_half_period(const Layout& layout) {
  return layout.geometry.samples_between(0, layout.period.length / 2);
}

}  // namespace ringwave::plan

// The fine axis of a plan from travel times, and its filter.
#include "plan/rays.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "plan/balance.hpp"
#include "plan/sizes.hpp"

namespace ringwave::plan {
namespace {

constexpr double kBinsInPixel = 3;     // at least. The spline's aliases are then 1e-3 at the pixels' finest wave
constexpr double kRinging = 40;        // pixels, beyond which a pixel is heard at less than 1e-6
constexpr double kSlack = 2;           // bins, for the rounding of a distance
constexpr double kMostBins = 1 << 20;  // from a detector to a pixel. float32 keeps such a distance within the slack

// The back-projection's kernel 1 / (d² − r²) is r^p · d^(−p−1) / 2(d − r), which is a convolution between two weights.
// With this p, all that differs near r = d is a constant, which no signal has, and terms of the second order.
const double kPower = (1 - std::sqrt(3.0)) / 2;

double bins_in_sample(const Geometry& geometry) {
  return std::ceil(kBinsInPixel * geometry.dt / geometry.pixel - 1e-6);
}

// In space, the back-projection's kernel is a slope too (Xu and Wang, 2005).
bool has_slope(const Geometry& geometry, Kind kind) { return kind == Kind::wave || geometry.is_volume; }

// By offset in bins, around a period of `length`. The spline's own blur is undone.
std::vector<Complex> periodic_kernel(const Geometry& geometry, Kind kind, double bin, int length) {
  std::vector<Complex> spectrum(length);
  const double corrected = kind == Kind::correction ? highest_corrected(geometry) : HUGE_VAL;
  for (int k = 1; k < length / 2; ++k) {
    const double half_angle = kPi * k / length, fraction = 2.0 * k / length / bin;
    double gain = roll_off(fraction * geometry.pixel) / std::pow(std::sin(half_angle) / half_angle, 4) / 6;
    if (has_slope(geometry, kind)) gain *= kPi * fraction;
    if (kind != Kind::wave && geometry.dt > geometry.pixel * (1 + 1e-9)) gain *= roll_off(fraction * geometry.dt);
    spectrum[k] = {0, -2 * gain * correction_gain(kPi * fraction, corrected) / length};
  }
  return fourier(spectrum);
}

// The wave's kernel is a pixel's slope, and the back-projection's is the Hilbert transform of a pixel. Both are odd,
// and are cut off at `reach`, so that no result depends on the FFT's length.
std::vector<Complex> gains_of(const Geometry& geometry, Kind kind, double bin, int reach, int length) {
  const int period = fast_length(4.0 * reach, 2);
  const std::vector<Complex> kernel = periodic_kernel(geometry, kind, bin, period);
  std::vector<Complex> taps(length);
  for (int n = 1; n <= reach; ++n) {
    // The Hilbert transform's tail is 1 / πn, whose periodic copies add up to a cotangent.
    const double copies =
        has_slope(geometry, kind) ? 0 : (1 / (kPi * n) - 1 / (period * std::tan(kPi * n / period))) / 6;
    taps[n] = kernel[n].real() - copies;
    taps[length - n] = -taps[n];
  }
  taps = fourier(taps);
  taps.resize(length / 2 + 1);
  return taps;
}

// Gauss's rule needs a point for every two radians by which the finest wave differs across half an element.
std::vector<Node> parts_of(const Geometry& geometry, double bin) {
  if (geometry.element_width == 0) return {{0, 1}};
  const double half = geometry.element_width / 2;
  std::vector<Node> parts = gauss(2 + static_cast<int>(kPi * half / geometry.pixel / 2), -half / bin, half / bin);
  for (Node& part : parts) part.weight *= bin / (2 * half);
  return parts;
}

// Each share is balanced as seen from the grid's centre. The forward operator needs none.
std::vector<Element> elements_in_space(const Geometry& geometry, bool needs_shares) {
  std::vector<Element> elements;
  elements.reserve(geometry.positions.size());
  for (const Point position : geometry.positions) elements.push_back({position, {0, 0}, 0});
  if (!needs_shares) return elements;
  const std::vector<Patch> patches = patches_of(geometry);
  const SphereWeights weights(geometry, patches);
  for (std::size_t d = 0; d < patches.size(); ++d) {
    const Point way = elements[d].position;
    elements[d].along = patches[d].normal;
    elements[d].share =
        patches[d].area * weights.at(std::atan2(std::hypot(way.x, way.y), way.z), std::atan2(way.y, way.x));
  }
  return elements;
}

void add_filter(const Geometry& geometry, Kind kind, double bin, RayPlan& plan) {
  int least = std::numeric_limits<int>::max(), most = 0;
  for (int d = 0; d < plan.detectors(); ++d) {
    const Span reached = plan.bins_of(d, {0, plan.rows}, {0, plan.columns});
    least = std::min(least, reached.first);
    most = std::max(most, reached.end());
  }
  const double widest = std::max(geometry.pixel, kind == Kind::wave ? 0 : geometry.dt);
  const int ringing = static_cast<int>(std::ceil(kRinging * widest / bin)), bins = most - least + 2 * ringing;
  const double nearest = least - ringing + 1, origin = geometry.start / bin;  // The spline's middle is its second bin.
  const double first = origin + std::floor(nearest - origin);                 // so that every sample is on a bin
  plan.shift = first + 1;

  // Nearer than a pixel, a point stands for no pixel any more.
  const auto distance = [&](double time) { return std::max(time, geometry.pixel); };
  const bool is_wave = kind == Kind::wave;
  const double power = geometry.is_volume ? -1 : kPower;
  for (int i = 0; i < bins; ++i) {
    const double r = distance((first + i) * bin);
    if (geometry.is_volume)
      plan.by_bin.push_back(is_wave ? std::pow(geometry.pixel, 3) / (4 * kPi * r * bin) : bin / (2 * kPi * r));
    else
      plan.by_bin.push_back(is_wave ? std::pow(geometry.pixel, 2) / (2 * kPi * r * bin)
                                    : std::pow(r, -1 - kPower) * bin / 2);
  }
  plan.heard = geometry.samples_between(first * bin, (first + bins - 1) * bin);
  plan.step = static_cast<int>(bins_in_sample(geometry));
  plan.first_bin =
      plan.heard.count == 0 ? 0 : static_cast<int>(std::lround(geometry.time(plan.heard.first) / bin - first));
  for (int n = plan.heard.first; n < plan.heard.end(); ++n)
    plan.by_sample.push_back(is_wave ? 1 : plan.step * std::pow(distance(geometry.time(n)), power));
  const int reach = has_slope(geometry, kind) ? ringing - 1 : bins - 1;
  plan.gains = gains_of(geometry, kind, bin, reach, fast_length(has_slope(geometry, kind) ? bins : 2 * bins, 2));
}

}  // namespace

Span RayPlan::bins_of(int detector, Span some_rows, Span some_columns) const {
  const Point from = elements[detector].position;
  const double half_width = (some_columns.count - 1) * pixel / 2, half_height = (some_rows.count - 1) * pixel / 2;
  const double dx = std::abs(some_columns.first * pixel + half_width - from.x);
  const double dy = std::abs(some_rows.first * pixel + half_height - from.y);
  const double margin = parts.back().at + kSlack;
  double least = 0, most = 0;
  if (!excess.values.empty()) {
    least = HUGE_VAL, most = -HUGE_VAL;
    for (int i = some_rows.first / excess.spacing; i <= (some_rows.end() - 1) / excess.spacing + 1; ++i) {
      const float* row = &excess.values[(std::size_t{1} * detector * excess.rows + i) * excess.columns];
      const auto [low, high] = std::minmax_element(row + some_columns.first / excess.spacing,
                                                   row + (some_columns.end() - 1) / excess.spacing + 2);
      least = std::min<double>(least, *low);
      most = std::max<double>(most, *high);
    }
  }
  const double half_depth = (slices - 1) * pixel / 2, dz = std::abs(half_depth - from.z);
  least +=
      plan::length({std::max(dx - half_width, 0.0), std::max(dy - half_height, 0.0), std::max(dz - half_depth, 0.0)}) -
      margin - shift;
  most += plan::length({dx + half_width, dy + half_height, dz + half_depth}) + margin - shift;
  const int first = static_cast<int>(std::floor(least));
  return {first, static_cast<int>(std::floor(most)) + 4 - first};
}

RayPlan make_ray_plan(const Geometry& geometry, Kind kind, const ForEach& for_each) {
  const double bin = geometry.dt / bins_in_sample(geometry);
  RayPlan plan;
  plan.slices = geometry.slices;
  plan.rows = geometry.rows;
  plan.columns = geometry.columns;
  plan.samples = geometry.samples;
  plan.pixel = geometry.pixel / bin;
  for (int slice = 0; slice < geometry.slices; ++slice)
    for (int row = 0; row < geometry.rows; ++row) plan.support.push_back(geometry.supported_columns(row, slice));
  plan.is_oblique = kind != Kind::wave;
  plan.elements = geometry.is_volume ? elements_in_space(geometry, plan.is_oblique) : elements_of(geometry);
  for (auto& [position, along, share] : plan.elements) {
    position = {(position.x - geometry.x(0)) / bin, (position.y - geometry.y(0)) / bin,
                (position.z - geometry.z(0)) / bin};
    plan.facing.push_back((geometry.is_volume ? along : Point{-along.y, along.x}) * share);
  }
  plan.parts = plan.is_oblique ? std::vector<Node>{{0, 1}} : parts_of(geometry, bin);
  plan.excess = excess_of(geometry, bin, for_each);
  if (kind >= Kind::balanced && !geometry.is_volume) plan.balance = weights_of_rays(geometry);
  add_filter(geometry, kind, bin, plan);
  return plan;
}

double estimated_ray_bytes(const Geometry& geometry) {
  const double bin = geometry.dt / bins_in_sample(geometry),
               pixels = 1.0 * geometry.slices * geometry.rows * geometry.columns;
  const double slowest =
      geometry.slowness.empty() ? 0 : *std::max_element(geometry.slowness.begin(), geometry.slowness.end());
  const double across =
      std::hypot(geometry.rows, geometry.columns, geometry.slices - 1) * geometry.pixel * (1 + std::max(slowest, 0.0));
  const double bins =
      (geometry.distances().second + across + 2 * kRinging * std::max(geometry.pixel, geometry.dt)) / bin;
  if (!(bins <= kMostBins)) return std::max(2 * kMostBytes, sizeof(double) * bins * geometry.detectors());
  const double nodes = geometry.slowness.empty() ? 0 : std::min(pixels, 1e4);
  const double alone = sizeof(double) * ((geometry.is_volume ? 1 : 4) * pixels +
                                         (geometry.detectors() + 256.0) * (bins + 2 * nodes + geometry.samples));
  return alone + std::min<double>(3 * alone, kMostSharedRayBytes);
}

}  // namespace ringwave::plan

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

// By offset in bins, around a period of `length`. The spline's own blur is undone.
std::vector<Complex> periodic_kernel(const Geometry& geometry, Kind kind, double bin, int length) {
  std::vector<Complex> spectrum(length);
  const double corrected = kind == Kind::correction ? highest_corrected(geometry) : HUGE_VAL;
  for (int k = 1; k < length / 2; ++k) {
    const double half_angle = kPi * k / length, fraction = 2.0 * k / length / bin;
    double gain = roll_off(fraction * geometry.pixel) / std::pow(std::sin(half_angle) / half_angle, 4) / 6;
    if (kind == Kind::wave) gain *= kPi * fraction;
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
    const double copies = kind == Kind::wave ? 0 : (1 / (kPi * n) - 1 / (period * std::tan(kPi * n / period))) / 6;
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
  for (int i = 0; i < bins; ++i) {
    const double r = distance((first + i) * bin);
    plan.by_bin.push_back(kind == Kind::wave ? std::pow(geometry.pixel, 2) / (2 * kPi * r * bin)
                                             : std::pow(r, -1 - kPower) * bin / 2);
  }
  plan.heard = geometry.samples_between(first * bin, (first + bins - 1) * bin);
  plan.step = static_cast<int>(bins_in_sample(geometry));
  plan.first_bin =
      plan.heard.count == 0 ? 0 : static_cast<int>(std::lround(geometry.time(plan.heard.first) / bin - first));
  for (int n = plan.heard.first; n < plan.heard.end(); ++n)
    plan.by_sample.push_back(kind == Kind::wave ? 1 : plan.step * std::pow(distance(geometry.time(n)), kPower));
  const int reach = kind == Kind::wave ? ringing - 1 : bins - 1;
  plan.gains = gains_of(geometry, kind, bin, reach, fast_length(kind == Kind::wave ? bins : 2 * bins, 2));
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
  least += std::hypot(std::max(dx - half_width, 0.0), std::max(dy - half_height, 0.0)) - margin - shift;
  most += std::hypot(dx + half_width, dy + half_height) + margin - shift;
  const int first = static_cast<int>(std::floor(least));
  return {first, static_cast<int>(std::floor(most)) + 4 - first};
}

RayPlan make_ray_plan(const Geometry& geometry, Kind kind) {
  const double bin = geometry.dt / bins_in_sample(geometry);
  RayPlan plan;
  plan.rows = geometry.rows;
  plan.columns = geometry.columns;
  plan.samples = geometry.samples;
  plan.pixel = geometry.pixel / bin;
  for (int row = 0; row < geometry.rows; ++row) plan.support.push_back(geometry.supported_columns(row));
  plan.elements = elements_of(geometry);
  for (Element& element : plan.elements)
    element.position = {(element.position.x - geometry.x(0)) / bin, (element.position.y - geometry.y(0)) / bin};
  plan.is_oblique = kind != Kind::wave;
  plan.parts = plan.is_oblique ? std::vector<Node>{{0, 1}} : parts_of(geometry, bin);
  plan.excess = excess_of(geometry, bin);
  if (kind >= Kind::balanced) plan.balance = weights_of_rays(geometry);
  add_filter(geometry, kind, bin, plan);
  return plan;
}

double estimated_ray_bytes(const Geometry& geometry) {
  const double bin = geometry.dt / bins_in_sample(geometry), pixels = 1.0 * geometry.rows * geometry.columns;
  const double slowest =
      geometry.slowness.empty() ? 0 : *std::max_element(geometry.slowness.begin(), geometry.slowness.end());
  const double across = std::hypot(geometry.rows, geometry.columns) * geometry.pixel * (1 + std::max(slowest, 0.0));
  const double bins =
      (geometry.distances().second + across + 2 * kRinging * std::max(geometry.pixel, geometry.dt)) / bin;
  if (!(bins <= kMostBins)) return std::max(2 * kMostBytes, sizeof(double) * bins * geometry.detectors());
  const double nodes = geometry.slowness.empty() ? 0 : std::min(pixels, 1e4);
  return sizeof(double) * (4 * pixels + (geometry.detectors() + 256.0) * (bins + 2 * nodes + geometry.samples));
}

}  // namespace ringwave::plan

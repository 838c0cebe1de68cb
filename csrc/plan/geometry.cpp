#include "plan/geometry.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <sstream>
#include <stdexcept>

#include "plan/sizes.hpp"
#include "plan/special.hpp"

#if __FINITE_MATH_ONLY__
#error "ringwave checks its arguments for NaN, so it must be compiled with -fno-fast-math"
#endif

namespace ringwave::plan {
namespace {

constexpr const char* kUnits = ". Units are the likely cause: give every length in one unit, and every time in one";

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  std::ostringstream message;
  message.imbue(std::locale::classic());
  message.precision(4);
  (message << ... << parts);
  throw std::invalid_argument(message.str());
}

double finite(const char* name, double value) {
  if (!std::isfinite(value)) refuse(name, " must be finite, got ", value);
  return value;
}

template <class Number>
Number positive(const char* name, Number value) {
  if (finite(name, value) <= 0) refuse(name, " must be positive, got ", value);
  return value;
}

// The indices below `size` that lie in [low, high].
Span indices_between(double low, double high, int size) {
  const double first = std::max(std::ceil(low), 0.0), last = std::min(std::floor(high), size - 1.0);
  if (!(first <= last)) return {};
  return {static_cast<int>(first), static_cast<int>(last - first) + 1};
}

// The pixels of one axis that are within the support, on a line at `distance` from the ring's centre.
Span chord(double support, double distance, double first_position, double pixel, int size) {
  const double radius = support * (1 + 1e-12) + 1e-15;  // a pixel exactly on the rim counts, whatever the rounding
  if (std::abs(distance) > radius) return {};
  const double half = std::sqrt((radius - distance) * (radius + distance));
  return indices_between((-half - first_position) / pixel, (half - first_position) / pixel, size);
}

void check_record_meets_grid(const Geometry& g, const Scanner& scanner) {
  const double half_width = (g.columns - 1) * g.pixel / 2, half_height = (g.rows - 1) * g.pixel / 2;
  double nearest = std::numeric_limits<double>::infinity(), farthest = 0;
  for (const double angle : g.angles) {
    const double dx = std::abs(std::cos(angle) - g.center_x), dy = std::abs(std::sin(angle) - g.center_y);
    nearest = std::min(nearest, std::hypot(std::max(dx - half_width, 0.0), std::max(dy - half_height, 0.0)));
    farthest = std::max(farthest, std::hypot(dx + half_width, dy + half_height));
  }
  nearest = std::max(nearest, 1 - g.support);
  farthest = std::min(farthest, g.reach());

  // With a step longer than the whole crossing, a sample can only meet the grid by accident.
  const bool met = g.samples_between(nearest - g.pixel, farthest + g.pixel).count > 0 && g.dt <= 4;
  if (met) return;
  const double unit = scanner.radius / scanner.speed_of_sound;
  refuse("the record never meets the grid: its samples run from time ", scanner.start_time, " to ",
         g.time(g.samples - 1) * unit, " in steps of ", 1 / scanner.sampling_rate,
         ", and sound from the grid arrives between ", nearest * unit, " and ", farthest * unit, kUnits);
}

}  // namespace

Geometry::Geometry(const Scanner& scanner, const Grid& grid, double tolerance_asked, const Options& given)
    : model(scanner.model),
      angles(scanner.angles),
      samples(positive("samples", scanner.samples)),
      rows(positive("rows", grid.rows)),
      columns(positive("columns", grid.columns)),
      tolerance(positive("tolerance", tolerance_asked)),
      options(given) {
  if (model != Model::wave2d && model != Model::thin_slice) refuse("model must be wave2d or thin-slice");
  if (tolerance >= 1) refuse("tolerance must be below 1, got ", tolerance);
  if (angles.empty()) refuse("angles must hold one number for each detector, got none");
  for (double& angle : angles) {
    angle = std::fmod(finite("angles", angle), 2 * kPi);
    if (angle < 0) angle = std::fmod(angle + 2 * kPi, 2 * kPi);
  }

  const double radius = positive("radius", scanner.radius);
  const double speed = positive("speed_of_sound", scanner.speed_of_sound) / radius;
  dt = positive("speed_of_sound / (radius * sampling_rate)", speed / positive("sampling_rate", scanner.sampling_rate));
  start = finite("start_time", scanner.start_time * speed);
  pixel = positive("pixel_size", grid.pixel_size) / radius;
  center_x = finite("center_x", grid.center_x / radius);
  center_y = finite("center_y", grid.center_y / radius);
  if (pixel > 1) refuse("a pixel of ", grid.pixel_size, " is larger than the ring's radius of ", radius, kUnits);

  const double limit = positive("support_radius", grid.support_radius.value_or(radius));
  if (limit > radius * (1 + 1e-6))
    refuse("support_radius must be at most the ring's radius of ", radius, ", got ", limit);
  const double corner = std::hypot(std::max(-x(0), x(columns - 1)), std::max(-y(0), y(rows - 1)));
  support = std::min({1.0, limit / radius, corner});

  if (!(pixel > 0) || supported_rows().count == 0)
    refuse("no pixel of the grid lies within ", limit, " of the ring's centre", kUnits);
  check_record_meets_grid(*this, scanner);

  const double bytes = estimated_bytes(*this);
  if (!(bytes <= kMostBytes))
    refuse("the plan would need about ", bytes / (1 << 30), " GiB of memory, and the limit is ", kMostBytes / (1 << 30),
           " GiB: the ring's radius is ", 1 / pixel, " pixels, the grid is ", rows, " x ", columns,
           " and the signals are ", detectors(), " x ", samples, ". Check the units, or use fewer or larger pixels");
}

Span Geometry::samples_between(double earliest, double latest) const {
  const double slack = 1e-9;  // a sample exactly at an end counts, whatever the rounding
  return indices_between((earliest - start) / dt - slack, (latest - start) / dt + slack, samples);
}

Span Geometry::supported_rows() const {
  const double nearest_column = std::clamp(std::round(-x(0) / pixel), 0.0, columns - 1.0);
  return chord(support, x(static_cast<int>(nearest_column)), y(0), pixel, rows);
}

Span Geometry::supported_columns(int row) const { return chord(support, y(row), x(0), pixel, columns); }

}  // namespace ringwave::plan

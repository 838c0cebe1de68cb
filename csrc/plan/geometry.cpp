#include "plan/geometry.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <sstream>
#include <stdexcept>

#include "plan/rays.hpp"
#include "plan/sizes.hpp"
#include "plan/special.hpp"
#include "plan/sphere.hpp"
#include "plan/steps.hpp"
#include "plan/surface.hpp"

#if __FINITE_MATH_ONLY__
#error "ringwave checks its arguments for NaN, so it must be compiled with -fno-fast-math"
#endif

namespace ringwave::plan {
namespace {

constexpr const char* kUnits = ". Units are the likely cause: give every length in one unit, and every time in one";
constexpr int kMostFreeDetectors = 16384;  // Each looks at all others to find its neighbours.
constexpr int kWidestElement = 512;        // in pixels. Rays take about a point of an element for each pixel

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

void check_record_meets_grid(const Geometry& g, double unit) {
  const auto [nearest, farthest] = g.distances();
  // With a step longer than the whole crossing, a sample can only meet the grid by accident.
  const bool met =
      g.samples_between(nearest - g.pixel, farthest + g.pixel).count > 0 && g.dt <= 2 * std::max(farthest, 2.0);
  if (met) return;
  refuse("the record never meets the grid: its samples run from time ", g.start * unit, " to ",
         g.time(g.samples - 1) * unit, " in steps of ", g.dt * unit, ", and sound from the grid arrives between ",
         nearest * unit, " and ", farthest * unit, kUnits);
}

void place_on_circle(Geometry& g) {
  if (g.angles.empty()) refuse("angles must hold one number for each detector, got none");
  for (double& angle : g.angles) {
    angle = std::fmod(finite("angles", angle), 2 * kPi);
    if (angle < 0) angle = std::fmod(angle + 2 * kPi, 2 * kPi);
    g.positions.push_back({std::cos(angle), std::sin(angle)});
  }
}

void place_freely(Geometry& g, const std::vector<double>& positions, double radius) {
  g.angles.clear();
  if (positions.size() % 2 != 0)
    refuse("positions must hold x and y for each detector, got ", positions.size(), " numbers");
  for (std::size_t i = 0; i < positions.size(); i += 2)
    g.positions.push_back({finite("positions", positions[i] / radius), finite("positions", positions[i + 1] / radius)});
}

std::vector<double> slowness_of(const std::vector<double>& speeds, const Grid& grid, double water) {
  if (!speeds.empty() && speeds.size() != std::size_t{1} * grid.rows * grid.columns)
    refuse("speed_map must hold the grid's ", grid.rows, " x ", grid.columns, " values, got ", speeds.size());
  std::vector<double> slowness;
  for (const double speed : speeds) {
    // Air is 4.4 times slower than water, and bone at most 3 times faster. Straight rays fail long before either.
    if (positive("speed_map", speed) > 5 * water || speed < water / 5)
      refuse("speed_map must be in the unit of the speed of sound, which is ", water, ", got ", speed);
    slowness.push_back(water / speed - 1);
  }
  return slowness;
}

}  // namespace

Geometry::Geometry(const Scanner& scanner, const Grid& grid, double tolerance_asked, const Options& given)
    : model(scanner.model),
      angles(scanner.angles),
      samples(positive("samples", scanner.samples)),
      rows(positive("rows", grid.rows)),
      columns(positive("columns", grid.columns)),
      tolerance(positive("tolerance", tolerance_asked)),
      keep_aliases(given.keep_aliases),
      by_rays(given.by_rays) {
  if (model != Model::wave2d && model != Model::thin_slice) refuse("model must be wave2d or thin-slice");
  if (tolerance >= 1) refuse("tolerance must be below 1, got ", tolerance);
  if (by_rays && model != Model::thin_slice)
    refuse("travel times give the thin-slice model alone: set the scanner's model to it");

  const double radius = positive("radius", scanner.radius);
  const bool is_free = by_rays && !given.rays.positions.empty();
  is_free ? place_freely(*this, given.rays.positions, radius) : place_on_circle(*this);
  if (by_rays && detectors() > kMostFreeDetectors)
    refuse("travel times serve at most ", kMostFreeDetectors, " detectors, got ", detectors());
  const double speed = positive("speed_of_sound", scanner.speed_of_sound) / radius;
  dt = positive("speed_of_sound / (radius * sampling_rate)", speed / positive("sampling_rate", scanner.sampling_rate));
  start = finite("start_time", scanner.start_time * speed);
  pixel = positive("pixel_size", grid.pixel_size) / radius;
  center_x = finite("center_x", grid.center_x / radius);
  center_y = finite("center_y", grid.center_y / radius);
  if (pixel > 1 && !is_free)
    refuse("a pixel of ", grid.pixel_size, " is larger than the ring's radius of ", radius, kUnits);

  const double most = is_free ? std::numeric_limits<double>::max() : radius;
  const double limit = positive("support_radius", grid.support_radius.value_or(most));
  if (limit / most > 1 + 1e-6) refuse("support_radius must be at most the ring's radius of ", radius, ", got ", limit);
  const double corner = std::hypot(std::max(-x(0), x(columns - 1)), std::max(-y(0), y(rows - 1)));
  support = std::min(std::min(limit, most) / radius, corner);

  if (!(pixel > 0) || supported_rows().count == 0)
    refuse("no pixel of the grid lies within ", limit, " of the ring's centre", kUnits);
  check_record_meets_grid(*this, radius / scanner.speed_of_sound);

  element_width = finite("element_width", given.rays.element_width) / radius;
  if (element_width < 0) refuse("element_width must not be negative, got ", given.rays.element_width);
  if (element_width > std::min(1.0, kWidestElement * pixel))
    refuse("element_width must be at most the ring's radius and ", kWidestElement, " pixels, got ",
           given.rays.element_width, kUnits);
  if (by_rays) slowness = slowness_of(given.rays.speed_map, grid, scanner.speed_of_sound);

  if (!(bytes() <= kMostBytes))
    refuse("the plan would need about ", bytes() / (1 << 30), " GiB of memory, and the limit is ",
           kMostBytes / (1 << 30), " GiB: the ring's radius is ", 1 / pixel, " pixels, the grid is ", rows, " x ",
           columns, " and the signals are ", detectors(), " x ", samples,
           ". Check the units, or use fewer or larger pixels");
}

Geometry::Geometry(const Scanner3D& scanner, const Grid3D& grid, double tolerance_asked, bool given_by_rays)
    : is_volume(true),
      samples(positive("samples", scanner.samples)),
      slices(positive("slices", grid.slices)),
      rows(positive("rows", grid.rows)),
      columns(positive("columns", grid.columns)),
      tolerance(positive("tolerance", tolerance_asked)),
      by_rays(given_by_rays) {
  if (tolerance >= 1) refuse("tolerance must be below 1, got ", tolerance);
  const std::vector<double>& numbers = scanner.positions;
  if (numbers.empty() || numbers.size() % 3 != 0)
    refuse("positions must hold x, y and z for each detector, got ", numbers.size(), " numbers");
  for (const double number : numbers) finite("positions", number * number);
  for (std::size_t i = 0; i < numbers.size(); i += 3) positions.push_back({numbers[i], numbers[i + 1], numbers[i + 2]});
  const Point center{finite("center", grid.center_x), finite("center", grid.center_y), finite("center", grid.center_z)};
  const double voxel = positive("voxel_size", grid.voxel_size);

  Sphere sphere{center, voxel, 0};
  for (const Point position : positions) sphere.radius = std::max(sphere.radius, length(position - center));
  if (!by_rays) sphere = sphere_through(positions, center);
  if (!(sphere.miss <= kMostMiss * voxel))
    refuse("the detectors are on no sphere, so they need a RayOperator: one lies ", sphere.miss,
           " from the best sphere, and ", kMostMiss * voxel, " is allowed");
  if (!(voxel <= sphere.radius))
    refuse("a voxel of ", voxel, " is larger than the sphere's radius of ", sphere.radius, kUnits);
  for (Point& position : positions)
    position = (position - sphere.center) * (1 / (by_rays ? sphere.radius : length(position - sphere.center)));
  const double speed = positive("speed_of_sound", scanner.speed_of_sound) / sphere.radius;
  dt = positive("speed_of_sound / (radius * sampling_rate)", speed / positive("sampling_rate", scanner.sampling_rate));
  start = finite("start_time", scanner.start_time * speed);
  pixel = voxel / sphere.radius;
  const Point offset = (center - sphere.center) * (1 / sphere.radius);
  center_x = offset.x, center_y = offset.y, center_z = offset.z;

  const Point half = Point{columns - 1.0, rows - 1.0, slices - 1.0} * (pixel / 2);
  ball = grid.support_radius ? positive("support_radius", *grid.support_radius) / sphere.radius : length(half);
  support =
      std::min(length(offset) + ball, length(half + Point{std::abs(center_x), std::abs(center_y), std::abs(center_z)}));
  if (supported_box()[2].count == 0) refuse("no voxel lies within the support_radius of the grid's centre", kUnits);
  check_record_meets_grid(*this, 1 / speed);
  if (!(bytes() <= kMostBytes))
    refuse("the plan would need about ", bytes() / (1 << 30), " GiB of memory, and the limit is ",
           kMostBytes / (1 << 30), " GiB: the grid is ", slices, " x ", rows, " x ", columns, " and reaches ",
           support / pixel, " voxels from the centre, and the signals are ", detectors(), " x ", samples,
           ". Check the units, or use fewer or larger voxels",
           by_rays ? "" : ", or a RayOperator for a box far off the centre");
}

double Geometry::bytes() const {
  return by_rays ? estimated_ray_bytes(*this) : is_volume ? estimated_sphere_bytes(*this) : estimated_bytes(*this);
}

Geometry Geometry::coarser() const {
  Geometry coarse = *this;
  coarse.pixel = 2 * pixel;
  coarse.rows = coarser_size(rows);
  coarse.columns = coarser_size(columns);
  coarse.slowness.clear();
  for (int row = 0; row < coarse.rows && !slowness.empty(); ++row)
    for (int column = 0; column < coarse.columns; ++column) {
      // Along an even axis, a coarse pixel lies between two fine ones.
      const double* const first = &slowness[2 * (std::size_t{1} * row * columns + column)];
      const int right = 1 - columns % 2, below = (1 - rows % 2) * columns;
      coarse.slowness.push_back((first[0] + first[right] + first[below] + first[below + right]) / 4);
    }
  return coarse;
}

Span Geometry::samples_between(double earliest, double latest) const {
  const double slack = 1e-9;  // a sample exactly at an end counts, whatever the rounding
  return indices_between((earliest - start) / dt - slack, (latest - start) / dt + slack, samples);
}

std::pair<double, double> Geometry::distances() const {
  const double half_width = (columns - 1) * pixel / 2, half_height = (rows - 1) * pixel / 2;
  double nearest = std::numeric_limits<double>::infinity(), farthest = 0;
  for (const Point position : positions) {
    const double dx = std::abs(position.x - center_x), dy = std::abs(position.y - center_y);
    const double dz = std::abs(position.z - center_z), half_depth = (slices - 1) * pixel / 2;
    const double outside =
        length({std::max(dx - half_width, 0.0), std::max(dy - half_height, 0.0), std::max(dz - half_depth, 0.0)});
    nearest = std::min(nearest, std::max(outside, length(position) - support));
    farthest = std::max(
        farthest, std::min(length({dx + half_width, dy + half_height, dz + half_depth}), length(position) + support));
  }
  return {nearest, farthest};
}

Span Geometry::supported_rows() const {
  const double nearest_column = std::clamp(std::round(-x(0) / pixel), 0.0, columns - 1.0);
  return chord(support, x(static_cast<int>(nearest_column)), y(0), pixel, rows);
}

Span Geometry::supported_columns(int row, int slice) const {
  if (!is_volume) return chord(support, y(row), x(0), pixel, columns);
  return chord(ball, std::hypot(row - (rows - 1) / 2.0, slice - (slices - 1) / 2.0) * pixel, (1 - columns) * pixel / 2,
               pixel, columns);
}

std::array<Span, 3> Geometry::supported_box() const {
  const auto along = [&](int size, int other, int third) {  // An even axis has no voxel in its middle.
    return chord(ball, std::hypot(1 - other % 2, 1 - third % 2) * pixel / 2, (1 - size) * pixel / 2, pixel, size);
  };
  return {along(slices, rows, columns), along(rows, slices, columns), along(columns, slices, rows)};
}

}  // namespace ringwave::plan

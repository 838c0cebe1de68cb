#include "api/request.hpp"

#include <algorithm>

#include "api/arguments.hpp"
#include "plan/surface.hpp"

namespace ringwave::api {
namespace {

constexpr double kInverseTolerance = 1e-4, kSolverTolerance = 1e-3;  // Both are far below the noise.
constexpr double kUsualObject = 0.308;  // of the ring's radius, to either side: 25 mm in all in a ring of 40.5 mm
constexpr double kMostPixels = 2048;    // along a side of the whole object. More would take seconds for each frame.

void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

std::vector<int> live_channels(int detectors, const std::vector<int>& dead) {
  std::vector<int> live;
  for (int channel = 0; channel < detectors; ++channel)
    if (std::count(dead.begin(), dead.end(), channel) == 0) live.push_back(channel);
  if (live.empty() || std::any_of(dead.begin(), dead.end(), [&](int each) { return each < 0 || each >= detectors; }))
    throw std::invalid_argument("dead_channels must be some of 0 to " + std::to_string(detectors - 1));
  return live;
}

// A table with a row for each detector, without the rows of the dead ones.
std::vector<double> live_rows(const std::vector<double>& table, int detectors, const std::vector<int>& live) {
  const std::size_t columns = table.size() / detectors;
  std::vector<double> kept;
  for (const int row : live)
    kept.insert(kept.end(), table.begin() + row * columns, table.begin() + (row + 1) * columns);
  return kept;
}

plan::Matrix response_of(const Settings& settings, bool is_by_detector, int detectors, const std::vector<int>& live) {
  const std::vector<double>& given = settings.impulse_response;
  const int rows = is_by_detector ? detectors : 1;
  require(given.size() % rows == 0, "impulse_response must have equally many values for each detector");
  require(given.size() / rows <= 1 << 16, "impulse_response must have at most 65536 values");
  // An iThera .irf file has 1000 added to its first number, which no response's first tap comes near.
  const auto is_small = [&](double tap) { return std::abs(tap) < given[0] / 10; };
  require(given.size() < 64 || std::abs(given[0] - 1000) > 1 || !std::all_of(given.begin() + 1, given.end(), is_small),
          "impulse_response starts with about 1000, as an iThera .irf file does: subtract 1000 from its first number");
  plan::Matrix response(rows > 1 ? static_cast<int>(live.size()) : 1, static_cast<int>(given.size() / rows));
  response.values = rows > 1 ? live_rows(given, detectors, live) : given;
  return response;
}

// The pixels to add at either end of an axis, so that it reaches `reach` from the ring's centre.
int margin(int pixels, double center, double pixel_size, double reach) {
  const double lacking = std::ceil((reach + std::abs(center)) / pixel_size - pixels / 2.0);
  require(lacking <= kMostPixels / 2, "the pixels are too fine for the whole object: give a smaller object_reach");
  return static_cast<int>(std::max(lacking, 0.0));
}

void check(const Settings& settings) {
  require(settings.method >= Method::inverse && settings.method <= Method::balanced,
          "method must be inverse, nnls, tv or balanced");
  require(std::isfinite(settings.phase), "phase must be finite");
  require(settings.weight.value_or(0) >= 0 && settings.weight.value_or(0) < HUGE_VAL,
          "weight must be finite and not negative");
}

std::vector<plan::Point> points_of(const Scanner3D& scanner) {
  std::vector<plan::Point> points;
  for (std::size_t i = 0; i + 3 <= scanner.positions.size(); i += 3)
    points.push_back({scanner.positions[i], scanner.positions[i + 1], scanner.positions[i + 2]});
  return points;
}

// Returns the points' RMS distance from their mean.
double spread_of(const std::vector<plan::Point>& points) {
  const double share = 1.0 / static_cast<double>(points.size());
  plan::Point mean{0, 0, 0};
  for (const plan::Point point : points) mean = mean + point * share;
  double square = 0;
  for (const plan::Point point : points) square += dot(point - mean, point - mean) * share;
  return std::sqrt(square);
}

// The detectors as the filters see them. The array's size stands in the place of a ring's radius.
struct Recording {
  Scanner scanner;
  double clearance;  // between the detectors and the grid, as a share of that size
  int detectors;
  std::vector<int> live;
  bool has_response_by_detector;
};

Request request_for(const Recording& recording, const plan::Geometry& geometry, plan::Span rows, plan::Span columns,
                    const Settings& settings) {
  const Scanner& scanner = recording.scanner;
  const bool solves = settings.method == Method::nnls || settings.method == Method::tv;
  // One speed stands for water and every tissue, so that focusing does not change the defaults.
  const double speed = scanner.speed_of_sound,
               crossing = scanner.radius / (speed >= 1300 && speed <= 1700 ? 1500 : speed);
  const auto [usual_low, usual_high] = plan::default_band(crossing, scanner.sampling_rate);
  const double low = settings.band_low.value_or(usual_low), high = settings.band_high.value_or(usual_high);
  require(low >= 0 && low < high && low < scanner.sampling_rate / 2 && high > scanner.sampling_rate / scanner.samples,
          "band_low must be below band_high, and the band must meet the record's frequencies: check their unit");
  const plan::Matrix response =
      response_of(settings, recording.has_response_by_detector, recording.detectors, recording.live);
  const plan::Probe probe{low, high, response, settings.phase, !solves};
  const plan::Cleanup cleanup{settings.blank.value_or(plan::default_blank(crossing, recording.clearance)),
                              settings.remove_baseline};
  return {recording.detectors,
          recording.live,
          geometry,
          rows,
          columns,
          plan::cleanup_steps(cleanup, probe, scanner),
          solves ? std::optional(plan::weighted_misfit(geometry, probe, scanner.sampling_rate)) : std::nullopt,
          {settings.method == Method::tv, settings.weight},
          settings.method == Method::balanced ? plan::Operation::balanced : plan::Operation::inverse};
}

}  // namespace

Request request_from(Scanner scanner, Grid grid, const Settings& settings, const Setup& setup) {
  check(settings);
  require(setup.object_reach.value_or(0) >= 0, "object_reach must not be negative");
  const bool fits = settings.method != Method::inverse;
  const bool by_rays = !setup.rays.positions.empty() || !setup.rays.speed_map.empty();
  const double tolerance = settings.tolerance.value_or(fits ? kSolverTolerance : kInverseTolerance);
  plan::Options options{settings.keep_aliases, by_rays, setup.rays};
  const int detectors = checked_geometry(scanner, grid, tolerance, options).detectors();

  const std::vector<int> live = live_channels(detectors, settings.dead_channels);
  std::vector<double>& places = setup.rays.positions.empty() ? scanner.angles : options.rays.positions;
  places = live_rows(places, detectors, live);
  const double reach = fits && !by_rays ? setup.object_reach.value_or(kUsualObject * scanner.radius) : -HUGE_VAL;
  const plan::Span rows{margin(grid.rows, grid.center_y, grid.pixel_size, reach), grid.rows};
  const plan::Span columns{margin(grid.columns, grid.center_x, grid.pixel_size, reach), grid.columns};
  grid.rows += 2 * rows.first;
  grid.columns += 2 * columns.first;
  const plan::Geometry geometry(scanner, grid, tolerance, options);
  const double clearance = geometry.angles.empty() ? geometry.distances().first : 1 - geometry.support;
  return request_for({scanner, clearance, detectors, live, setup.has_response_by_detector}, geometry, rows, columns,
                     settings);
}

Request request_from(Scanner3D scanner, const Grid3D& grid, const Settings& settings, const Setup3D& setup) {
  check(settings);
  require(!scanner.positions.empty() && scanner.positions.size() % 3 == 0,
          "positions must hold x, y and z for each detector");
  const int detectors = static_cast<int>(scanner.positions.size() / 3);
  const std::vector<int> live = live_channels(detectors, settings.dead_channels);
  scanner.positions = live_rows(scanner.positions, detectors, live);
  const auto is_finite = [](double number) { return std::isfinite(number * number); };
  require(std::all_of(scanner.positions.begin(), scanner.positions.end(), is_finite), "positions must be finite");

  const std::vector<plan::Point> points = points_of(scanner);
  const plan::Sphere sphere = plan::sphere_through(points, {grid.center_x, grid.center_y, grid.center_z});
  const bool is_round = sphere.miss <= plan::kMostMiss * grid.voxel_size;
  const plan::Geometry geometry(scanner, grid, settings.tolerance.value_or(kSolverTolerance),
                                setup.by_rays || !is_round);
  const double size = is_round ? sphere.radius : spread_of(points), unit = grid.voxel_size / geometry.pixel;
  const Scanner record{size, {}, scanner.sampling_rate, scanner.samples, scanner.speed_of_sound, scanner.start_time};
  const double clearance = geometry.distances().first * unit / size;
  return request_for({record, clearance, detectors, live, setup.has_response_by_detector}, geometry, {0, grid.rows},
                     {0, grid.columns}, settings);
}

}  // namespace ringwave::api

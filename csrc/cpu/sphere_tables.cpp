#include "cpu/sphere_tables.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

namespace ringwave::cpu {
namespace {

using plan::kPi;

template <class T>
std::vector<T> taken(plan::Matrix& matrix) {
  const std::vector<double> values = std::move(matrix.values);
  return {values.begin(), values.end()};
}

template <class T>
void add_frequencies(const Fft<T>& fft, int first, int count, double turn,
                     std::vector<typename SphereTables<T>::Frequency>& frequencies) {
  for (int frequency = first; frequency < first + count; ++frequency) {
    const T re = static_cast<T>(std::cos(frequency * turn)), im = static_cast<T>(std::sin(frequency * turn));
    frequencies.insert(frequencies.end(), {{fft.place(frequency), re, -im}, {fft.place(-frequency), re, im}});
  }
}

template <class T>
typename SphereTables<T>::Axis axis_of(const plan::SpherePlan& plan, const plan::Axis& axis, bool is_real) {
  typename SphereTables<T>::Axis made{axis.pixels, axis.size, Fft<T>(is_real ? axis.size / 2 : axis.size), {}, {}, {},
                                      0,           {}};
  for (int i = 0; i < axis.pixels.count; ++i) made.slots.push_back(axis.slot(i));
  made.taper.assign(axis.taper.begin(), axis.taper.end());
  made.taper.resize(axis.taper.size() + plan::kShells);
  made.series = axis.kernel.template series<T>();
  made.cells = blocks_of(plan.cells_within(plan.largest_radius(), axis), kCellSize) * kCellSize;
  add_frequencies(made.fft, -plan.margin(), made.cells, 2 * kPi * axis.shift / axis.size, made.frequencies);
  return made;
}

template <class T>
typename SphereTables<T>::Circle circle_of(int points) {
  typename SphereTables<T>::Circle circle{Fft<T>(points), {}, {}, {}};
  for (int j = 0; j < points / 4; ++j) {
    circle.cosines.push_back(std::cos(2 * kPi * (j + 0.5) / points));
    circle.sines.push_back(std::sin(2 * kPi * (j + 0.5) / points));
  }
  add_frequencies(circle.fft, 0, points / 2, kPi / points, circle.frequencies);
  return circle;
}

// `apart` is the distance in cycles a voxel from which two points share no cell.
std::vector<int> bands_of(const plan::ShellGroup& group, double apart) {
  const double angle = 2 * std::asin(std::min(apart / (2 * group.radii[0]), 1.0));
  const std::vector<double>& cosines = group.nodes.cosines;
  std::vector<int> starts{0};
  for (int node = 1; node < static_cast<int>(cosines.size()); ++node)
    if (std::acos(cosines[node]) - std::acos(cosines[starts.back()]) > angle) starts.push_back(node);
  starts.push_back(static_cast<int>(cosines.size()));
  return starts;
}

template <class T>
typename SphereTables<T>::Group group_of(plan::ShellGroup& group, int padded_samples) {
  typename SphereTables<T>::Group made;
  made.multipliers = taken<T>(group.multipliers);
  made.around = taken<T>(group.around);
  made.along = taken<T>(group.along);
  made.lattice = Fft<T>(group.lattice);
  for (int m = 0; m < group.orders; ++m)
    made.places.insert(made.places.end(), {made.lattice.place(m), made.lattice.place(-m)});
  for (int line = 0; line < static_cast<int>(group.lines.size()); ++line)
    if (group.lines[line].row == static_cast<int>(made.first_lines.size())) made.first_lines.push_back(line);
  made.first_lines.push_back(static_cast<int>(group.lines.size()));
  for (const int turned : {0, 1}) {
    const plan::Matrix time = std::move(turned == 0 ? group.time : group.quadrature);
    made.times[turned].resize(std::size_t{1} * time.rows * padded_samples);
    made.transposed[turned].resize(std::size_t{1} * time.columns * kShellPair);
    for (int i = 0; i < time.rows; ++i)
      for (int n = 0; n < time.columns; ++n)
        made.times[turned][i * padded_samples + n] = made.transposed[turned][n * kShellPair + i] =
            static_cast<T>(time(i, n));
  }
  // An odd number of cache lines, so that the orders of one latitude do not crowd into a few of the cache's sets.
  made.order_size = kShellPair * std::max(2 * group.points.size(), group.parts * group.lines.size()) + plan::kShells;
  return made;
}

}  // namespace

template <class T>
SphereTables<T>::SphereTables(plan::SpherePlan given, int given_lanes)
    : plan(std::move(given)), lanes(given_lanes), width(plan.z.kernel.width()), margin(plan.margin()) {
  const double radius = plan.largest_radius();
  z = axis_of<T>(plan, plan.z, true);
  y = axis_of<T>(plan, plan.y, false);
  x = axis_of<T>(plan, plan.x, false);
  column_blocks = blocks_of(x.voxels.count, lanes);
  cell_blocks = 2 * y.cells / lanes;
  x_stride = std::ptrdiff_t{kCellSize} * (y.cells + 2);
  z_stride = x_stride * (x.cells + 1);
  const auto least = [&](int cell, const Axis& axis) {
    return std::max(cell - margin - width / 2.0 - 1e-6, 0.0) / axis.size;
  };
  for (int cell = 0; cell < z.cells; ++cell) {
    z_taps.emplace_back(z.fft, cell - margin, std::polar(1.0, -2 * kPi * (cell - margin) * plan.z.shift / z.size));
    for (int block = 0; block < cell_blocks; ++block) {
      int used = 0;
      while (used < x.cells && std::hypot(least(cell, z), least(block * lanes / 2, y), least(used, x)) <= radius)
        ++used;
      cells_used.push_back(used);
    }
  }

  padded_samples = blocks_of(plan.heard.count, kShellPair) * kShellPair + plan::kShells;
  cells_size = z_stride * z.cells;
  staging_size = std::size_t{2} * z.cells * y.voxels.count * column_blocks * lanes;
  amplitudes_size = plan.groups.size() * plan.detectors() * kShellPair;
  local_size = std::size_t{2} * lanes * (std::max({z.size, y.size, x.size}) + cell_blocks * column_blocks * lanes);
  local_size = std::max(local_size, std::size_t{kDetectorTile} * padded_samples);
  std::map<int, int> circle_by_points;
  for (plan::ShellGroup& group : plan.groups) {
    Group& made = groups.emplace_back(group_of<T>(group, padded_samples));
    made.bands = bands_of(group, plan.stencil_diagonal());
    for (const int points : group.points) {
      if (circle_by_points.emplace(points, static_cast<int>(circles.size())).second)
        circles.push_back(circle_of<T>(points));
      made.circles.push_back(circle_by_points[points]);
    }
    staging_size = std::max(staging_size, made.order_size * group.orders);
    local_size = std::max({local_size, std::size_t{kShellPair} * group.points.back(),
                           std::size_t{kShellPair} * (group.lattice + group.around.columns),
                           std::size_t{kShellPair} * (3 * group.degrees + 4 * kLatitudeTile)});
  }
}

template struct SphereTables<float>;
template struct SphereTables<double>;

}  // namespace ringwave::cpu

// From a group's harmonics to detectors anywhere on the sphere: lines of latitude, and interpolation on and between
// them.
#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "plan/sizes.hpp"
#include "plan/sphere.hpp"

namespace ringwave::plan {
namespace {

constexpr double kShare = 0.35;  // of the tolerance, for each of the two interpolations

// Lines at the polar angles `angles`, of which each detector takes `along.columns` neighbours.
struct Taps {
  std::vector<double> angles;  // They rise, and may go on beyond a pole.
  std::vector<int> first;
  Matrix along;
};

// A turned arc, or a bowl of rings, has few latitudes, and needs no others.
Taps own_latitudes(const std::vector<double>& polar, double alike) {
  Taps taps{{}, {}, {static_cast<int>(polar.size()), 1}};
  std::fill(taps.along.values.begin(), taps.along.values.end(), 1);
  for (const double angle : polar) {
    if (taps.angles.empty() || angle - taps.angles.back() > alike) taps.angles.push_back(angle);
    taps.first.push_back(static_cast<int>(taps.angles.size()) - 1);
  }
  return taps;
}

// A sinc in Kaiser's window, between `count` even latitudes from pole to pole.
Taps even_latitudes(const std::vector<double>& polar, int count, int width, double edge) {
  const Kernel window(width, 0.5 + edge);
  Taps taps{{}, {}, {static_cast<int>(polar.size()), width}};
  for (int i = -width; i < count + width; ++i) taps.angles.push_back(kPi * (i + 0.5) / count);
  for (int d = 0; d < taps.along.rows; ++d) {
    const double position = polar[d] * count / kPi - 0.5, nearest = std::round(position);
    const int first = window.weights(position, &taps.along(d, 0));
    const double sine = std::sin(kPi * (position - nearest)) / kPi;
    for (int w = 0, steps = first - static_cast<int>(nearest); w < width; ++w, ++steps)
      if (first + w != position) taps.along(d, w) *= (steps % 2 == 0 ? sine : -sine) / (position - first - w);
    taps.first.push_back(first + width);
  }
  return taps;
}

void add_visits(const Taps& taps, double tolerance, double alike, ShellGroup& group) {
  std::map<double, std::array<std::vector<ShellGroup::Visit>, 2>> by_row;  // by northern angle, and then by side
  for (int tap = 0; tap < static_cast<int>(taps.angles.size()); ++tap) {
    const auto from = [&](int first) {
      return static_cast<int>(std::lower_bound(taps.first.begin(), taps.first.end(), first) - taps.first.begin());
    };
    const Span detectors{from(tap - taps.along.columns + 1), from(tap + 1) - from(tap - taps.along.columns + 1)};
    if (detectors.count == 0) continue;
    const double angle = std::remainder(taps.angles[tap], 2 * kPi),
                 north = std::min(std::abs(angle), kPi - std::abs(angle));
    const bool is_south = north < std::abs(angle);
    const auto same = by_row.lower_bound(north - alike);
    auto& sides = same != by_row.end() && same->first <= north + alike ? same->second : by_row[north];
    sides[is_south ? 1 : 0].push_back({detectors, tap, (angle < 0) != is_south ? group.lattice / 2 : 0});
  }
  for (const auto& [angle, sides] : by_row) {
    for (const int side : {0, 1})
      if (!sides[side].empty())
        group.lines.push_back({static_cast<int>(group.rows.sines.size()), side == 1, sides[side]});
    group.rows.cosines.push_back(std::cos(angle));
    group.rows.sines.push_back(std::sin(angle));
    const int orders = static_cast<int>(highest_harmonic(group.degrees * std::sin(angle), tolerance)) + 1;
    group.rows.orders.push_back(std::min(orders, group.orders));
  }
}

}  // namespace

void add_lines(const std::vector<double>& polar, const std::vector<double>& azimuths, double tolerance,
               ShellGroup& group) {
  // Costs are in processor cycles, fitted to measured times.
  const auto detectors = static_cast<double>(polar.size());
  const double alike = std::max(0.1 * tolerance / group.degrees, 1e-14);
  const double beta = 0.1102 * (-20 * std::log10(kShare * tolerance) - 8.7);  // Kaiser's rule
  Taps taps = own_latitudes(polar, alike);
  const double share = std::min(polar.back() - polar.front(), kPi / 2) / kPi;  // Opposite lines share their sums.
  double least = HUGE_VAL;
  int best_count = 0, best_width = 1;
  Oversampling around{};
  for (const Oversampling& lattice : oversamplings(group.orders, kShare * tolerance)) {
    const double line = 1.2 * group.degrees * group.orders * group.parts + 25.0 * lattice.size;
    const auto consider = [&](double lines, int count, int width) {
      const double cost = lines * line + detectors * width * (6 + 3.0 * lattice.kernel.width());
      if (cost < least) least = cost, best_count = count, best_width = width, around = lattice;
    };
    consider(static_cast<double>(taps.angles.size()), 0, 1);
    for (const double oversampling : {1.1, 1.2, 1.35, 1.5, 2.0, 3.0, 5.0}) {
      const int count = 2 * static_cast<int>(std::ceil(oversampling * group.degrees / 2));
      const int width = static_cast<int>(std::ceil(std::hypot(beta / kPi, 0.9) / (0.5 - 0.5 * group.degrees / count)));
      if (width <= count) consider(share * count + width / 2.0, count, width);
    }
  }
  if (best_count > 0) taps = even_latitudes(polar, best_count, best_width, 0.5 * group.degrees / best_count);

  group.lattice = around.size;
  for (int m = 0; m < group.orders; ++m)
    group.by_order.push_back((m == 0 ? 0.5 : 1) / around.kernel.gain(static_cast<double>(m) / around.size));
  group.around = Matrix(taps.along.rows, around.kernel.width());
  for (int d = 0; d < taps.along.rows; ++d) {
    const int start = around.kernel.weights(azimuths[d] * around.size / (2 * kPi), &group.around(d, 0));
    group.starts.push_back((start % around.size + around.size) % around.size);
  }
  add_visits(taps, tolerance, alike, group);
  add_seeds(group.orders, group.rows);
  group.first_taps = std::move(taps.first);
  group.along = std::move(taps.along);
}

}  // namespace ringwave::plan

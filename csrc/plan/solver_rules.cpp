#include "plan/solver_rules.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "plan/parts.hpp"

namespace ringwave::plan {
namespace {

constexpr int kLeastToCoarsen = 48;  // Fewer pixels along a side take less time than the filters in time do.
constexpr int kLeastToThin = 2048;   // With under a quarter of these, streaks cost more steps than the detectors save.

// The mean over five pixels along each axis, with the image mirrored at its edges.
Matrix smoothed(Matrix image) {
  const auto mirrored = [](int index, int size) {
    if (index >= 0 && index < size) return index;
    const int place = (index + 4 * size) % (2 * size);
    return place < size ? place : 2 * size - 1 - place;
  };
  for (const int down : {1, 0}) {
    Matrix mean(image.rows, image.columns);
    for (int i = 0; i < image.rows; ++i)
      for (int offset = -2; offset <= 2; ++offset)
        for (int j = 0, row = mirrored(i + down * offset, image.rows); j < image.columns; ++j)
          mean(i, j) += 0.2 * image(row, mirrored(j + (1 - down) * offset, image.columns));
    image = std::move(mean);
  }
  return image;
}

}  // namespace

float random_sign(std::size_t index) {
  auto bits = static_cast<std::uint32_t>(index + 1);
  bits = (bits ^ bits >> 16) * 0x85EBCA6BU;
  bits = (bits ^ bits >> 13) * 0xC2B2AE35U;
  return bits >> 31 != 0 ? -1 : 1;
}

bool gains_by_fewer_detectors(const Geometry& geometry) {
  return geometry.is_volume && geometry.by_rays && geometry.detectors() >= kLeastToThin;
}

bool gains_by_wider_pixels(const Geometry& geometry) {
  if (geometry.is_volume || !geometry.by_rays) return false;
  const Span rows = geometry.supported_rows();
  if (std::min(rows.count, geometry.supported_columns(rows.first + rows.count / 2).count) < kLeastToCoarsen)
    return false;

  const Point center{geometry.center_x, geometry.center_y};
  const auto turn = [&](Point position) { return std::atan2(position.y - center.y, position.x - center.x); };
  const double first = turn(geometry.positions[0]);
  double least = 0, most = 0;
  for (const Point position : geometry.positions) {
    const double angle = std::remainder(turn(position) - first, 2 * kPi);
    least = std::min(least, angle);
    most = std::max(most, angle);
  }
  return most - least < kPi;
}

bool takes_even_steps(const Geometry& geometry) {
  const auto [nearest, farthest] = geometry.distances();  // A voxel's stiffness falls as its distance squared.
  return geometry.is_volume && farthest * farthest <= kLeastStiffness * kStiffnessSlack * nearest * nearest;
}

Matrix step_factors(const Matrix& echo, const Matrix& support, double slack, double caution, double least) {
  Matrix stiffness = echo;
  for (std::size_t i = 0; i < echo.values.size(); ++i) stiffness.values[i] *= echo.values[i] * support.values[i];
  stiffness = smoothed(stiffness);
  std::vector<double> supported;
  for (std::size_t i = 0; i < echo.values.size(); ++i) {
    stiffness.values[i] = std::sqrt(stiffness.values[i]);
    if (support.values[i] > 0) supported.push_back(stiffness.values[i]);
  }
  // The median alone would be zero where the record misses most of the pixels.
  const double mean = std::accumulate(supported.begin(), supported.end(), 0.0) / static_cast<double>(supported.size());
  const double usual = slack * std::max(median(supported), mean / 2);
  if (!(*std::max_element(stiffness.values.begin(), stiffness.values.end()) > least * usual)) return support;

  for (double& value : stiffness.values) value = std::log(std::max(value / usual, 1.0));
  Matrix factors = smoothed(stiffness);  // Rough factors would print their pattern on the image.
  for (std::size_t i = 0; i < echo.values.size(); ++i)
    factors.values[i] = support.values[i] * std::exp(-caution * factors.values[i]);
  return factors;
}

}  // namespace ringwave::plan

// Straight rays through a map of the speed of sound.
//
// A ray to each node would cross the map anew. So each detector sums the slowness along a fan of rays once, and the
// nodes interpolate in that fan. Lengths are in pixels here, from the grid's first, and points are complex numbers.
#include <algorithm>
#include <cmath>

#include "plan/rays.hpp"

namespace ringwave::plan {
namespace {

// Sound feels the mean over its Fresnel zone, which is a tenth of a picture wide, so finer nodes would be no truer.
constexpr int kMostNodes = 84;
constexpr int kLeastSpacing = 4;

// The slowness with a border of zeros, and a circle around all that is not zero.
class Map {
 public:
  explicit Map(const Geometry& geometry)
      : rows_(geometry.rows + 2), columns_(geometry.columns + 2), values_(std::size_t{1} * rows_ * columns_) {
    std::vector<Complex> used;
    Complex low(HUGE_VAL, HUGE_VAL), high = -low;
    for (int i = 0; i < geometry.rows; ++i)
      for (int j = 0; j < geometry.columns; ++j) {
        const double value = geometry.slowness[std::size_t{1} * i * geometry.columns + j];
        values_[(i + std::size_t{1}) * columns_ + j + 1] = static_cast<float>(value);
        if (value == 0) continue;
        used.emplace_back(j, i);
        low = {std::min<double>(low.real(), j), std::min<double>(low.imag(), i)};
        high = {std::max<double>(high.real(), j), std::max<double>(high.imag(), i)};
      }
    if (!used.empty()) middle = (low + high) / 2.0;
    for (const Complex point : used) radius = std::max(radius, std::norm(point - middle));
    radius = std::sqrt(radius) + 2;
  }

  float at(double x, double y) const {
    x += 1, y += 1;
    if (!(x > 0 && y > 0 && x < columns_ - 1 && y < rows_ - 1)) return 0;
    const int i = static_cast<int>(y), j = static_cast<int>(x);
    const float *near = &values_[std::size_t{1} * i * columns_ + j], *far = near + columns_;
    const auto u = static_cast<float>(x - j), v = static_cast<float>(y - i);
    return (1 - v) * (near[0] + u * (near[1] - near[0])) + v * (far[0] + u * (far[1] - far[0]));
  }

  Complex middle = 0;
  double radius = 0;

 private:
  int rows_, columns_;
  std::vector<float> values_;
};

// The running sums along rays from one point, over the map's circle.
class Fan {
 public:
  Fan(const Map& map, Complex from, double spacing) : from_(from), step_(spacing / 2) {
    const double away = std::abs(map.middle - from), farthest = away + map.radius;
    ahead_ = away > 0 ? (map.middle - from) / away : 1;
    half_angle_ = away > map.radius ? std::asin(map.radius / away) : kPi;
    nearest_ = std::max(away - map.radius, 0.0);
    rays_ = 2 + static_cast<int>(2 * half_angle_ * farthest / spacing);
    steps_ = 2 + static_cast<int>((farthest - nearest_) / step_);
    sums_.resize((rays_ + std::size_t{1}) * steps_);
    for (int ray = 0; ray <= rays_; ++ray) {
      const Complex way = ahead_ * std::polar(1.0, half_angle_ * (2.0 * ray / rays_ - 1));
      float* const sums = &sums_[std::size_t{1} * ray * steps_];
      for (int n = 1; n < steps_; ++n) {
        const Complex point = from + (nearest_ + (n - 0.5) * step_) * way;
        sums[n] = sums[n - 1] + map.at(point.real(), point.imag());
      }
    }
  }

  double to(Complex point) const {
    const Complex way = (point - from_) * std::conj(ahead_);
    const double along = std::min((std::sqrt(std::norm(way)) - nearest_) / step_, steps_ - 1.001);
    const double across = (std::arg(way) / half_angle_ + 1) / 2 * rays_;
    if (along <= 0 || across < 0 || across > rays_) return 0;
    const int ray = std::min(static_cast<int>(across), rays_ - 1), n = static_cast<int>(along);
    const float *near = &sums_[std::size_t{1} * ray * steps_ + n], *far = near + steps_;
    const double u = along - n, v = across - ray;
    return step_ * ((1 - v) * (near[0] + u * (near[1] - near[0])) + v * (far[0] + u * (far[1] - far[0])));
  }

 private:
  Complex from_, ahead_;
  double step_, half_angle_, nearest_;
  int rays_, steps_;
  std::vector<float> sums_;  // (ray, step)
};

}  // namespace

NodeTable excess_of(const Geometry& geometry, double bin) {
  if (geometry.slowness.empty()) return {};
  const int spacing = std::max(kLeastSpacing, (std::max(geometry.rows, geometry.columns) - 1) / kMostNodes + 1);
  NodeTable excess(geometry, spacing);
  auto value = excess.values.begin();
  const Map map(geometry);
  for (const Point position : geometry.positions) {
    const Fan fan(map, Complex(position.x - geometry.x(0), position.y - geometry.y(0)) / geometry.pixel, spacing);
    for (int i = 0; i < excess.rows; ++i)
      for (int j = 0; j < excess.columns; ++j)
        *value++ = static_cast<float>(fan.to(Complex(j, i) * (1.0 * spacing)) * geometry.pixel / bin);
  }
  return excess;
}

}  // namespace ringwave::plan

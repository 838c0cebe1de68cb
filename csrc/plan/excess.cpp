// Straight rays through a map of the speed of sound.
//
// A ray to each node would cross the map anew. So each detector sums the slowness along a fan of rays once, and the
// nodes interpolate in that fan. Lengths are in pixels here, from the grid's first, and points are complex numbers.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "plan/rays.hpp"

namespace ringwave::plan {
namespace {

// Sound feels the mean over its Fresnel zone, which is a tenth of an image wide, so finer nodes would be no truer.
constexpr int kMostNodes = 84;
constexpr int kLeastSpacing = 4;

// Points in a table, each as its cell and its fractions along the rows and across them.
class Places {
 public:
  std::tuple<int*, float*, float*> room_for(int count) {
    cells_.resize(count), us_.resize(count), vs_.resize(count);
    return {cells_.data(), us_.data(), vs_.data()};
  }

  void look_up(const std::vector<float>& table, int columns, int count, float* out) const {
    for (int n = 0; n < count; ++n) {
      const float *near = &table[cells_[n]], *far = near + columns;
      const float first = near[0] + vs_[n] * (far[0] - near[0]), second = near[1] + vs_[n] * (far[1] - near[1]);
      out[n] = first + us_[n] * (second - first);
    }
  }

 private:
  std::vector<int> cells_;
  std::vector<float> us_, vs_;
};

// As std::atan2, to 1e-6, in a form that vectorises. Three halvings bring the angle to where a short series holds.
inline float angle_of(float x, float y, float length) {
  x += length;
  for (int again = 0; again < 2; ++again) x += std::sqrt(x * x + y * y);
  const float t = y / (x + 1e-30F), q = t * t;
  return 8 * t * (1 - q * (1.F / 3 - q * (1.F / 5 - q * (1.F / 7 - q * (1.F / 9 - q * (1.F / 11 - q * (1.F / 13)))))));
}

// The slowness with a border of zeros, which is two wide at the far ends, and a circle around all that is not zero.
class Map {
 public:
  explicit Map(const Geometry& geometry)
      : rows_(geometry.rows + 3), columns_(geometry.columns + 3), values_(std::size_t{1} * rows_ * columns_) {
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

  // The values at `count` points of a line. The first loop is for vectors, and the second only looks up.
  void along(Complex from, Complex step, int count, Places& places, float* out) const {
    const auto x = float(from.real() + 1), y = float(from.imag() + 1), dx = float(step.real()), dy = float(step.imag());
    const auto right = float(columns_ - 2), top = float(rows_ - 2);
    const int columns = columns_;
    auto [cells, us, vs] = places.room_for(count);
    for (int n = 0; n < count; ++n) {
      const float across = std::min(std::max(x + float(n) * dx, 0.0F), right);
      const float up = std::min(std::max(y + float(n) * dy, 0.0F), top);
      cells[n] = int(up) * columns + int(across), us[n] = across - float(int(across)), vs[n] = up - float(int(up));
    }
    places.look_up(values_, columns, count, out);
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
    sums_.resize((rays_ + std::size_t{2}) * steps_);  // The last ray is looked up with a spare one beyond it.
    for (int ray = 0; ray <= rays_; ++ray) {
      const Complex way = ahead_ * std::polar(1.0, half_angle_ * (2.0 * ray / rays_ - 1));
      float* const sums = &sums_[std::size_t{1} * ray * steps_];
      map.along(from + (nearest_ + step_ / 2) * way, step_ * way, steps_ - 1, places_, sums + 1);
      std::partial_sum(sums, sums + steps_, sums);
    }
  }

  // The sums to `count` points of a row, times `scale`. The fan's outer rays miss the map, so points beyond them get 0.
  void to(Complex first, double spacing, int count, double scale, float* out) {
    const Complex way = (first - from_) * std::conj(ahead_), next = spacing * std::conj(ahead_);
    const auto x = float(way.real()), y = float(way.imag()), dx = float(next.real()), dy = float(next.imag());
    const auto nearest = float(nearest_), per_step = float(1 / step_), last_step = float(steps_ - 1.001);
    const auto per_angle = float(rays_ / (2 * half_angle_)), rays = float(rays_);
    const int steps = steps_;
    auto [cells, us, vs] = places_.room_for(count);
    for (int n = 0; n < count; ++n) {
      const float ahead = x + float(n) * dx, aside = y + float(n) * dy,
                  length = std::sqrt(ahead * ahead + aside * aside);
      const float along = std::min(std::max((length - nearest) * per_step, 0.0F), last_step);
      const float across = std::min(std::max(angle_of(ahead, aside, length) * per_angle + rays / 2, 0.0F), rays);
      cells[n] = int(across) * steps + int(along), us[n] = along - float(int(along)),
      vs[n] = across - float(int(across));
    }
    places_.look_up(sums_, steps, count, out);
    for (int n = 0; n < count; ++n) out[n] *= float(step_ * scale);
  }

 private:
  Complex from_, ahead_;
  double step_, half_angle_, nearest_;
  int rays_, steps_;
  std::vector<float> sums_;  // (ray, step)
  Places places_;
};

}  // namespace

NodeTable excess_of(const Geometry& geometry, double bin, const ForEach& for_each) {
  if (geometry.slowness.empty()) return {};
  const int spacing = std::max(kLeastSpacing, (std::max(geometry.rows, geometry.columns) - 1) / kMostNodes + 1);
  NodeTable excess(geometry, spacing);
  const Map map(geometry);
  for_each(geometry.detectors(), [&](int detector) {
    const Point position = geometry.positions[detector];
    Fan fan(map, Complex(position.x - geometry.x(0), position.y - geometry.y(0)) / geometry.pixel, spacing);
    float* row = &excess.values[std::size_t{1} * detector * excess.rows * excess.columns];
    for (int i = 0; i < excess.rows; ++i, row += excess.columns)
      fan.to({0, 1.0 * i * spacing}, spacing, excess.columns, geometry.pixel / bin, row);
  });
  return excess;
}

}  // namespace ringwave::plan

#include "plan/surface.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "plan/parts.hpp"

namespace ringwave::plan {
namespace {

constexpr double kOpen = 3;      // times the usual reach. A patch that reaches farther lies at a rim or a hole.
constexpr double kSearched = 6;  // times the reach of a patch's even part. No neighbour beyond that is looked for.

// A k-d tree: the middle of each run of points splits it along its widest axis.
class Neighbours {
 public:
  explicit Neighbours(std::vector<Point> points) : points_(std::move(points)), axes_(points_.size()) {
    split(0, points_.size());
  }

  // Calls `visit` with the way to every point within `reach`, roughly the nearest first. It may shorten `reach`.
  template <class Visit>
  void near(Point from, const double& reach, const Visit& visit) const {
    near(from, reach, visit, 0, points_.size());
  }

 private:
  void split(std::size_t first, std::size_t end) {
    if (first >= end) return;
    const auto begin = points_.begin();
    const std::size_t middle = (first + end) / 2;
    double widest = -1;
    for (const Point axis : {Point{1, 0, 0}, Point{0, 1, 0}, Point{0, 0, 1}}) {
      const auto [low, high] = std::minmax_element(begin + first, begin + end, before_along(axis));
      if (dot(*high - *low, axis) > widest) widest = dot(*high - *low, axis), axes_[middle] = axis;
    }
    std::nth_element(begin + first, begin + middle, begin + end, before_along(axes_[middle]));
    split(first, middle);
    split(middle + 1, end);
  }

  struct Before {
    Point axis;
    bool operator()(Point a, Point b) const { return dot(a, axis) < dot(b, axis); }
  };
  static Before before_along(Point axis) { return {axis}; }

  template <class Visit>
  void near(Point from, const double& reach, const Visit& visit, std::size_t first, std::size_t end) const {
    if (first >= end) return;
    const std::size_t middle = (first + end) / 2;
    const Point way = points_[middle] - from;
    const double ahead = dot(way, axes_[middle]);
    ahead > 0 ? near(from, reach, visit, first, middle) : near(from, reach, visit, middle + 1, end);
    if (std::abs(ahead) > reach) return;
    if (dot(way, way) <= reach * reach) visit(way);
    ahead > 0 ? near(from, reach, visit, middle + 1, end) : near(from, reach, visit, first, middle);
  }

  std::vector<Point> points_, axes_;
};

// A convex polygon about a detector, in its tangent plane.
struct Cell {
  std::vector<Complex> corners, spare{};

  // Keeps the points p with p · towards ≤ limit.
  void cut(Complex towards, double limit) {
    const auto beyond = [&](Complex p) { return p.real() * towards.real() + p.imag() * towards.imag() - limit; };
    spare.clear();
    for (std::size_t i = 0; i < corners.size(); ++i) {
      const Complex from = corners[i], to = corners[(i + 1) % corners.size()];
      if (beyond(from) <= 0) spare.push_back(from);
      if (beyond(from) * beyond(to) < 0)
        spare.push_back(from + (to - from) * (beyond(from) / (beyond(from) - beyond(to))));
    }
    corners.swap(spare);
  }

  double reach() const {
    double square = 0;
    for (const Complex corner : corners) square = std::max(square, std::norm(corner));
    return std::sqrt(square);
  }

  // On the unit sphere, each triangle counts as the solid angle that it fills (Van Oosterom and Strackee, 1983).
  double area(bool is_on_sphere) const {
    double sum = 0;
    for (std::size_t i = 0; i < corners.size(); ++i) {
      const Complex a = corners[i], b = corners[(i + 1) % corners.size()], product = std::conj(a) * b;
      const double to_a = std::sqrt(1 + std::norm(a)), to_b = std::sqrt(1 + std::norm(b));
      sum += is_on_sphere ? 2 * std::atan2(product.imag(), to_a * to_b + to_a + to_b + 1 + product.real())
                          : product.imag() / 2;
    }
    return sum;
  }
};

// Across the nearest neighbour and the nearest one that is well off that line. Without those it is `fallback`.
Point normal_at(Point own, const Neighbours& neighbours, double apart, Point fallback) {
  Point nearest{0, 0, 0}, normal = fallback;
  double reach = HUGE_VAL;
  neighbours.near(own, reach, [&](Point way) {
    if (length(way) > apart) nearest = way, reach = length(way);
  });
  const double step = reach;
  reach = 1000 * step;
  neighbours.near(own, reach, [&](Point way) {
    if (length(way) > apart && length(cross(way, nearest)) > 0.7 * length(way) * step)
      normal = cross(way, nearest), reach = length(way);
  });
  return length(normal) > 0 ? normal * (1 / length(normal)) : Point{0, 0, 1};
}

}  // namespace

// |q|² = 2 q · c + constant is linear in the centre c. Damped steps leave it where the positions do not tell.
Sphere sphere_through(const std::vector<Point>& positions, Point near) {
  const auto count = static_cast<double>(positions.size());
  const Point mean = std::accumulate(positions.begin(), positions.end(), Point{0, 0, 0}) * (1 / count);
  Point x{0, 0, 0}, y = x, z = x, target = x, center = near - mean;  // x, y and z are the rows of Σ q qᵀ.
  for (const Point position : positions) {
    const Point q = position - mean;
    x = x + q * q.x, y = y + q * q.y, z = z + q * q.z, target = target + q * (dot(q, q) / 2);
  }
  const double trace = x.x + y.y + z.z;
  if (trace > 0) {
    x = x * (1 / trace), y = y * (1 / trace), z = z * (1 / trace), target = target * (1 / trace);
    const double damping = 1e-7;
    const Point a = x + Point{damping, 0, 0}, b = y + Point{0, damping, 0}, c = z + Point{0, 0, damping};
    for (int step = 0; step < 20; ++step) {
      const Point rest = target - Point{dot(x, center), dot(y, center), dot(z, center)};
      center =
          center + (cross(b, c) * rest.x + cross(c, a) * rest.y + cross(a, b) * rest.z) * (1 / dot(a, cross(b, c)));
    }
  }
  Sphere sphere{mean + center, 0, 0};
  for (const Point position : positions) sphere.radius += length(position - sphere.center) / count;
  for (const Point position : positions)
    sphere.miss = std::max(sphere.miss, std::abs(length(position - sphere.center) - sphere.radius));
  return sphere;
}

// Voronoi's cells. An open one is replaced by its even part, which is what it shares with its own mirror image.
std::vector<Patch> patches_of(const Geometry& geometry) {
  const Neighbours neighbours(geometry.positions);
  const double apart = 1e-3 * geometry.pixel;
  std::vector<Patch> whole, even;
  std::vector<double> reaches;
  for (const Point own : geometry.positions) {
    const Point normal = geometry.by_rays ? normal_at(own, neighbours, apart, own) : own;
    Point u = cross(normal, std::abs(normal.x) < 0.6 ? Point{1, 0, 0} : Point{0, 1, 0});
    u = u * (1 / length(u));
    const Point v = cross(normal, u);
    Cell cell{{{1, 1}, {-1, 1}, {-1, -1}, {1, -1}}}, mirrored = cell;
    double reach = HUGE_VAL;
    int coincident = 0;
    neighbours.near(own, reach, [&](Point way) {
      if (length(way) <= apart) return void(++coincident);
      const Complex towards(dot(way, u), dot(way, v));
      cell.cut(towards, dot(way, way) / 2);
      for (const Complex side : {towards, -towards}) mirrored.cut(side, dot(way, way) / 2);
      reach = 2 * std::min(cell.reach(), kSearched * mirrored.reach());
    });
    whole.push_back({normal, cell.area(!geometry.by_rays) / coincident, cell.reach()});
    even.push_back({normal, mirrored.area(!geometry.by_rays) / coincident, mirrored.reach()});
    reaches.push_back(std::min(cell.reach(), 2 * mirrored.reach()));
  }
  const double usual = median(reaches);
  for (std::size_t d = 0; d < whole.size(); ++d)
    if (whole[d].reach > kOpen * usual) whole[d] = even[d];
  return whole;
}

}  // namespace ringwave::plan

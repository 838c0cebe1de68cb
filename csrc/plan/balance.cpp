#include "plan/balance.hpp"

#include <algorithm>
#include <cmath>

#include "plan/parts.hpp"

namespace ringwave::plan {
namespace {

// benchmarks/arcs.py set these.
constexpr double kBlur = 5;             // degrees, over which trust fades before a gap
constexpr double kPartly = 1e-1;        // A direction that is only partly covered counts this much, where both are.
constexpr double kSteepness = 12;       // Its trust is this power of the share that is covered.
constexpr double kUndersampling = 1.5;  // Up to twice the finest sampled wave number, a correction still converges.
constexpr int kNodesAcross = 24;        // The weights of rays change over some degrees, which are many pixels.

constexpr int kCount = DirectionWeights::kDirections;
constexpr double kStep = 2 * kPi / kCount;

int wrapped(double direction) { return (static_cast<int>(std::floor(direction)) % kCount + kCount) % kCount; }

std::vector<double> blurred(const std::vector<double>& values) {
  const int reach = static_cast<int>(4 * kBlur);
  std::vector<double> result(kCount);
  for (int offset = -reach; offset <= reach; ++offset) {
    const double weight = std::exp(-offset * offset / (2 * kBlur * kBlur)) / (kBlur * std::sqrt(2 * kPi));
    for (int i = 0; i < kCount; ++i) result[i] += weight * values[(i + offset + kCount) % kCount];
  }
  return result;
}

// The share of each direction that the elements cover, as seen from one point.
std::vector<double> covered_from(Point from, const std::vector<Element>& elements, double* angles) {
  std::vector<double> covered(kCount);
  for (const auto& [position, along, share] : elements) {
    const double x = position.x - from.x, y = position.y - from.y, angle = *angles++ = std::atan2(y, x);
    // A quarter more, so that rounding and uneven steps leave no slits between neighbours.
    const double half = std::min(0.625 * share * std::abs(along.x * y - along.y * x) / (x * x + y * y + 1e-30), 1.5);
    const double first = (angle - half) / kStep + 0.5, last = (angle + half) / kStep + 0.5;
    for (int i = static_cast<int>(std::floor(first)); i < last; ++i)
      covered[wrapped(i)] += std::min(last, i + 1.0) - std::max(first, 1.0 * i);
  }
  for (double& share : covered) share = std::min(share, 1.0);
  return covered;
}

double trust_in(double covered) { return (covered > 0.999 ? 1 : 0) + kPartly * std::pow(covered, kSteepness) + 1e-9; }

bool are_all_one(const std::vector<double>& weights) {
  return std::all_of(weights.begin(), weights.end(), [](double weight) { return std::abs(weight - 1) < 1e-9; });
}

// Directions in space lie on a lattice of latitudes and azimuths, whose step is well below the blur.
constexpr int kLatitudes = 60, kAzimuths = 2 * kLatitudes;
constexpr double kLatticeStep = kPi / kLatitudes;

double polar_of(int latitude) { return (latitude + 0.5) * kLatticeStep; }

// Calls visit(index, cosine) for the lattice's directions within `reach` of one, with the cosine of the angle between.
template <class Visit>
void around(double polar, double azimuth, double reach, const Visit& visit) {
  const int last = std::min(static_cast<int>(std::lround((polar + reach) / kLatticeStep)), kLatitudes);
  for (int i = std::max(static_cast<int>(std::lround((polar - reach) / kLatticeStep)), 0); i < last; ++i) {
    const double along = std::cos(polar) * std::cos(polar_of(i)), across = std::sin(polar) * std::sin(polar_of(i));
    const double half = std::acos(std::clamp((std::cos(reach) - along) / (across + 1e-30), -1.0, 1.0));
    const int first = static_cast<int>(std::ceil((azimuth - half) / kLatticeStep));
    for (int j = first; j < first + kAzimuths && j * kLatticeStep <= azimuth + half; ++j)
      visit(i * kAzimuths + (j + 2 * kAzimuths) % kAzimuths, along + across * std::cos(j * kLatticeStep - azimuth));
  }
}

// The support's centre, and points on its rim towards the corners and the faces of its box.
std::vector<Point> viewpoints_of(const Geometry& geometry) {
  const Point center{geometry.center_x, geometry.center_y, geometry.center_z};
  const Point half = Point{geometry.columns - 1.0, geometry.rows - 1.0, geometry.slices - 1.0} * (geometry.pixel / 2);
  std::vector<Point> points{center};
  for (int i = 0; i < 27 && !geometry.by_rays; ++i) {
    const int x = i % 3 - 1, y = i / 3 % 3 - 1, z = i / 9 - 1;
    if ((x + y + z) % 2 == 0) continue;
    const Point way{x * half.x, y * half.y, z * half.z},
        point = center + way * std::min(geometry.ball / (length(way) + 1e-30), 1.0);
    points.push_back(point * std::min(0.9 / (length(point) + 1e-30), 1.0));
  }
  return points;
}

}  // namespace

SphereWeights::SphereWeights(const Geometry& geometry, const std::vector<Patch>& patches) {
  const std::vector<Point> viewpoints = viewpoints_of(geometry);
  std::vector<double> covered(std::size_t{kLatitudes} * kAzimuths), trust(covered.size());
  for (const Point from : viewpoints) {
    std::vector<bool> is_covered(covered.size());
    for (std::size_t d = 0; d < patches.size(); ++d) {
      const Point way = geometry.positions[d] - from;
      around(std::atan2(std::hypot(way.x, way.y), way.z), std::atan2(way.y, way.x),
             std::asin(std::min(patches[d].reach / (length(way) + 1e-30), 1.0)),
             [&](int index, double /*cosine*/) { is_covered[index] = true; });
    }
    for (std::size_t i = 0; i < covered.size(); ++i)
      covered[i] += is_covered[i] ? 1.0 / static_cast<double>(viewpoints.size()) : 0;
  }
  std::transform(covered.begin(), covered.end(), covered.begin(), trust_in);
  const double blur = kBlur * kPi / 180;
  for (int i = 0; i < kLatitudes; ++i)
    around(polar_of(i), 0, 4 * blur, [&](int index, double cosine) {
      const int row = index / kAzimuths;
      const double weight = std::exp((cosine - 1) / (blur * blur)) * std::sin(polar_of(row));
      for (int j = 0; j < kAzimuths; ++j)
        trust[i * kAzimuths + j] += weight * covered[row * kAzimuths + (index + j) % kAzimuths];
    });
  for (int i = 0; i < kLatitudes; ++i)
    for (int j = 0; j < kAzimuths; ++j) {
      const double own = trust[i * kAzimuths + j];
      weights_.push_back(2 * own / (own + trust[(kLatitudes - 1 - i) * kAzimuths + (j + kLatitudes) % kAzimuths]));
    }
}

double SphereWeights::at(double polar, double azimuth) const {
  const double down = std::clamp(polar / kLatticeStep - 0.5, 0.0, kLatitudes - 1.000001),
               along = azimuth / kLatticeStep + kAzimuths;
  const int i = static_cast<int>(down), j = static_cast<int>(along);
  const auto on_row = [&](int row) {
    return (j + 1 - along) * weights_[row * kAzimuths + j % kAzimuths] +
           (along - j) * weights_[row * kAzimuths + (j + 1) % kAzimuths];
  };
  return (i + 1 - down) * on_row(i) + (down - i) * on_row(i + 1);
}

bool SphereWeights::are_even() const { return are_all_one(weights_); }

DirectionWeights::DirectionWeights(const std::vector<double>& covered) {
  std::vector<double> trust(kCount);
  std::transform(covered.begin(), covered.end(), trust.begin(), trust_in);
  trust = blurred(trust);
  for (int i = 0; i < kCount; ++i) weights_.push_back(2 * trust[i] / (trust[i] + trust[(i + kCount / 2) % kCount]));
}

double DirectionWeights::at(double angle) const {
  const double place = angle / kStep, beyond = place - std::floor(place);
  return (1 - beyond) * weights_[wrapped(place)] + beyond * weights_[wrapped(place + 1)];
}

bool DirectionWeights::are_even() const { return are_all_one(weights_); }

DirectionWeights weights_on_rings(const Geometry& geometry) {
  const std::vector<Element> elements = elements_of(geometry);
  const Span rows = geometry.supported_rows();
  std::vector<double> mean(kCount), angles(elements.size());
  constexpr int kPoints = 9;  // across the support, with its rim
  for (int i = 0; i < kPoints; ++i) {
    const int row = rows.first + i * (rows.count - 1) / (kPoints - 1);
    const Span columns = geometry.supported_columns(row);
    for (int j = 0; j < kPoints; ++j) {
      Complex point(geometry.x(columns.first + j * (columns.count - 1) / (kPoints - 1)), geometry.y(row));
      point /= std::max(std::abs(point) / 0.9, 1.0);  // Next to the ring, its detectors are no continuous line.
      const std::vector<double> covered = covered_from({point.real(), point.imag()}, elements, angles.data());
      for (int k = 0; k < kCount; ++k) mean[k] += covered[k] / (kPoints * kPoints);
    }
  }
  return DirectionWeights(mean);
}

NodeTable weights_of_rays(const Geometry& geometry) {
  const std::vector<Element> elements = elements_of(geometry);
  NodeTable table(geometry, (std::max(geometry.rows, geometry.columns) - 1) / kNodesAcross + 1);
  std::vector<double> angles(elements.size());
  const std::size_t nodes = std::size_t{1} * table.rows * table.columns;
  for (std::size_t node = 0; node < nodes; ++node) {
    const Point point{geometry.x(static_cast<int>(node % table.columns) * table.spacing),
                      geometry.y(static_cast<int>(node / table.columns) * table.spacing)};
    const DirectionWeights weights(covered_from(point, elements, angles.data()));
    for (std::size_t d = 0; d < elements.size(); ++d)
      table.values[d * nodes + node] = static_cast<float>(weights.at(angles[d]));
  }
  return table;
}

double correction_gain(double wave_number, double highest) { return std::exp(-std::pow(wave_number / highest, 4)); }

double highest_corrected(const Geometry& geometry, const std::vector<Patch>& patches) {
  std::vector<double> steps(patches.size());  // The longer one counts where a patch is no square.
  for (std::size_t d = 0; d < patches.size(); ++d)
    steps[d] =
        std::sqrt(2.0) * patches[d].reach * std::min(geometry.support / (length(geometry.positions[d]) + 1e-30), 1.0);
  return kUndersampling * kPi / median(steps);
}

double highest_corrected(const Geometry& geometry) {
  if (geometry.is_volume) return highest_corrected(geometry, patches_of(geometry));
  std::vector<double> shares;
  for (const Element& element : elements_of(geometry)) shares.push_back(element.share);
  const double pitch = geometry.angles.empty() ? median(shares) : coverage_of(geometry.angles).pitch * geometry.support;
  return kUndersampling * kPi / pitch;
}

}  // namespace ringwave::plan

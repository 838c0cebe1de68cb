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

}  // namespace

DirectionWeights::DirectionWeights(const std::vector<double>& covered) {
  std::vector<double> wholly(kCount), partly(kCount);
  for (int i = 0; i < kCount; ++i) {
    wholly[i] = covered[i] > 0.999 ? 1 : 0;
    partly[i] = std::pow(covered[i], kSteepness);
  }
  wholly = blurred(wholly);
  partly = blurred(partly);
  const auto trust = [&](int i) { return wholly[i % kCount] + kPartly * partly[i % kCount] + 1e-9; };
  for (int i = 0; i < kCount; ++i) weights_.push_back(2 * trust(i) / (trust(i) + trust(i + kCount / 2)));
}

double DirectionWeights::at(double angle) const {
  const double place = angle / kStep, beyond = place - std::floor(place);
  return (1 - beyond) * weights_[wrapped(place)] + beyond * weights_[wrapped(place + 1)];
}

bool DirectionWeights::are_even() const {
  return std::all_of(weights_.begin(), weights_.end(), [](double weight) { return std::abs(weight - 1) < 1e-9; });
}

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

double highest_corrected(const Geometry& geometry) {
  std::vector<double> shares;
  for (const Element& element : elements_of(geometry)) shares.push_back(element.share);
  const double pitch = geometry.angles.empty() ? median(shares) : coverage_of(geometry.angles).pitch * geometry.support;
  return kUndersampling * kPi / pitch;
}

}  // namespace ringwave::plan

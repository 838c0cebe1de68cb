// The smooth part of W. It removes the periodic copies of the signal's tail, and supplies the tail itself.
//
// Every piece is an integral ∫ K(t, s) p(s) ds of the profile p(s) = Σ_m Δλ a(m) cos(λ_m s), with sin for the inverse.
#include <algorithm>
#include <cmath>

#include "plan/parts.hpp"

namespace ringwave::plan {
namespace {

// 1 / sin²z − 1 / z²
double excess(double z) {
  const double q = z * z;
  if (q > 0.01) return 1 / std::pow(std::sin(z), 2) - 1 / q;
  return 1.0 / 3 + q * (1.0 / 15 + q * (2.0 / 189 + q * (1.0 / 675 + q * (2.0 / 10395 + q * 1382 / 58046625))));
}

double excess_slope(double z) {
  const double q = z * z;
  if (q > 0.01) return 2 / (q * z) - 2 * std::cos(z) / std::pow(std::sin(z), 3);
  return z * (2.0 / 15 + q * (8.0 / 189 + q * (6.0 / 675 + q * (16.0 / 10395 + q * 13820 / 58046625))));
}

// C(t, s) up to half the period, and beyond it.
double copies(double t, double s, double period) { return kPi / (period * period) * excess(kPi * (t - s) / period); }
double tail(double t, double s) { return -1 / (kPi * (t - s) * (t - s)); }

double quadrature_error(const Layout& layout) { return 0.01 * layout.tolerance; }

// Integrates a smooth kernel against the profile over [−reach, reach], from the kernel's values at Gauss nodes. The
// kernel is expanded in Legendre polynomials, whose Fourier integrals are spherical Bessel functions, so that the
// number of nodes does not grow with λ.
class Profile {
 public:
  Profile(const Layout& layout, double reach, double distance_to_singularity)
      : layout_(layout),
        reach_(reach),
        half_(nodes_needed(2 * reach, distance_to_singularity, quadrature_error(layout)) / 2 + 1),
        nodes_(gauss(2 * half_, -1, 1)) {}

  int node_count() const { return 2 * half_; }

  // (row, ring), for kernel(row, s).
  template <class Function>
  Factors integrate(int rows, const Function& kernel) const {
    Matrix values(rows, half_);
    for (int i = 0; i < rows; ++i)
      for (int q = 0; q < half_; ++q) {
        const double s = reach_ * nodes_[half_ + q].at;
        values(i, q) = odd() ? kernel(i, s) - kernel(i, -s) : kernel(i, s) + kernel(i, -s);
      }
    return {values, weights()};
  }

 private:
  bool odd() const { return layout_.kind != Kind::wave; }

  // (positive node, ring)
  Matrix weights() const {
    Matrix expansion(half_, half_), transforms(half_, layout_.rings);
    const int parity = odd() ? 1 : 0;
    for (int q = 0; q < half_; ++q) {
      const Node node = nodes_[half_ + q];
      const auto polynomials = legendre(2 * half_, node.at);
      for (int j = 0; j < half_; ++j)
        expansion(q, j) = (j % 2 == 0 ? 1 : -1) * (4 * j + 2 * parity + 1) * node.weight * polynomials[2 * j + parity];
    }
    for (int m = 0; m < layout_.rings; ++m) {
      const auto bessel = spherical_bessel_j(2 * half_, layout_.wave_number(m) * reach_);
      const double weight = (m == 0 ? 0.5 : 1) * layout_.step() * reach_;
      for (int j = 0; j < half_; ++j) transforms(j, m) = weight * bessel[2 * j + parity];
    }
    return expansion * transforms;
  }

  const Layout& layout_;
  double reach_;
  int half_;
  std::vector<Node> nodes_;
};

// The profile ends at S but for the pixels' ringing, of which half is taken in.
double profile_reach(const Layout& layout) { return layout.geometry.reach() + layout.ringing / 2; }

Profile whole_profile(const Layout& layout) {
  return {layout, profile_reach(layout), layout.period.length / 2 - profile_reach(layout)};
}

Factors wave2d_part(const Layout& layout, Span samples) {
  const Geometry& geometry = layout.geometry;
  const int early = first_half_period(layout).count;
  return whole_profile(layout).integrate(samples.count, [&](int i, double s) {
    const double t = geometry.time(samples.first + i);
    const double weight = layout.kind == Kind::wave ? 1 : trapezoid_weight(geometry, samples.first + i);
    return weight * (i < early ? copies(t, s, layout.period.length) : tail(t, s));
  });
}

// What the signal after the last sample adds to the 2D inverse. Once the last wavefront has passed, the record predicts
// it.
Factors predicted_part(const Layout& layout, Span samples) {
  const Geometry& geometry = layout.geometry;
  const double end = geometry.time(geometry.samples - 1);
  const auto angles = gauss(64, 0, kPi / 2);  // the later times are u = end / sin(angle)
  const int count = static_cast<int>(angles.size());

  Matrix prediction(samples.count, count);
  for (int j = 0; j < count; ++j) {
    const double sine = std::sin(angles[j].at), cosine = std::cos(angles[j].at);
    const double du = end * cosine / (sine * sine) * angles[j].weight;
    const auto swept = [&](int sample) {  // the prediction's kernel, integrated up to the sample's near edge
      const double edge = sample == geometry.samples ? end : std::max(0.0, geometry.time(sample) - geometry.dt / 2);
      return 2 / kPi * std::atan2(cosine * edge, std::sqrt((end - edge) * (end + edge)));
    };
    double before = swept(samples.first);
    for (int i = 0; i < samples.count; ++i) {
      const double after = swept(samples.first + i + 1);
      prediction(i, j) = du * (after - before);
      before = after;
    }
  }
  const Profile profile(layout, geometry.reach(), std::max(end - geometry.reach(), 0.01));
  const Factors later =
      profile.integrate(count, [&](int j, double s) { return tail(end / std::sin(angles[j].at), s); });
  return {prediction * later.left, later.right};
}

// (node, ring): ∂/∂t (2/π) ∫ L(t sin ψ) dψ
Matrix slice_wave_rest(const Layout& layout, const std::vector<double>& times) {
  const Profile profile = whole_profile(layout);
  const double period = layout.period.length;
  std::vector<Node> sines = gauss(profile.node_count() / 2 + 8, 0, kPi / 2);
  for (Node& node : sines) node.at = std::sin(node.at);
  const Factors rest = profile.integrate(static_cast<int>(times.size()), [&](int i, double s) {
    double sum = 0;
    for (const Node& sine : sines) sum += sine.weight * sine.at * excess_slope(kPi * (times[i] * sine.at - s) / period);
    return 2 * kPi / (period * period * period) * sum;
  });
  return rest.left * rest.right;
}

// (node, ring): the Y1 term integrates sin(λτ) along the whole line, where W has it only up to τ = P/2. This is minus
// the surplus, taken along τ = P/2 + iv, where it decays as e^{−λv}.
Factors surplus_beyond_half_period(const Layout& layout, const std::vector<double>& times) {
  std::vector<Node> path;
  const int per_panel = nodes_needed(2, 1, quadrature_error(layout));
  double low = 0, high = std::min(0.1, 1 / layout.wave_number(layout.rings));
  while (low * layout.step() < 36) {
    for (const Node& node : gauss(per_panel, low, high)) path.push_back(node);
    low = high;
    high *= 3;
  }

  const int count = static_cast<int>(path.size());
  Factors surplus{Matrix(static_cast<int>(times.size()), count), Matrix(count, layout.rings)};
  for (int j = 0; j < count; ++j) {
    const Complex tau(layout.period.length / 2, path[j].at);
    for (int i = 0; i < surplus.left.rows; ++i)
      surplus.left(i, j) = (1.0 / std::sqrt(1.0 - times[i] * times[i] / (tau * tau))).real();
    for (int m = 1; m < layout.rings && layout.wave_number(m) * path[j].at < 40; ++m) {
      const double lambda = layout.wave_number(m);
      surplus.right(j, m) =
          (m % 2 == 0 ? -1 : 1) * layout.step() * lambda * std::exp(-lambda * path[j].at) * path[j].weight;
    }
  }
  return surplus;
}

// (node, ring): dt · ∫ L(√(t² + u²)) du, less the surplus
Matrix slice_inverse_rest(const Layout& layout, const std::vector<double>& times) {
  const Profile profile = whole_profile(layout);
  const double period = layout.period.length;
  const auto fractions = gauss(profile.node_count() / 2 + 16, 0, 1);
  const auto along_line = [&](int i, double s) {
    const double t = times[i], split = std::sqrt(period * period / 4 - t * t);
    double sum = 0;
    const auto beyond = [&](double u) { return std::sqrt(t * t + u * u); };
    for (const auto [v, weight] : fractions)
      sum += weight * (copies(beyond(split * v), s, period) + tail(beyond(split / v), s) / (v * v));
    return split * sum;
  };
  Factors rest =
      profile.integrate(static_cast<int>(times.size()), along_line) + surplus_beyond_half_period(layout, times);
  for (double& value : rest.left.values) value *= layout.geometry.dt;
  return rest.left * rest.right;
}

}  // namespace

Factors smooth_slice_part(const Layout& layout, const std::vector<double>& times) {
  const double period = layout.period.length, low = times.front() - 1e-3, high = times.back();
  const double singularity = layout.kind == Kind::wave ? period - profile_reach(layout) : period / 2;
  const Chebyshev chebyshev{nodes_needed(high - low, singularity - high, quadrature_error(layout)), low, high};
  std::vector<double> nodes(chebyshev.count);
  for (int j = 0; j < chebyshev.count; ++j) nodes[j] = chebyshev.node(j);
  return {chebyshev.weights(times),
          layout.kind == Kind::wave ? slice_wave_rest(layout, nodes) : slice_inverse_rest(layout, nodes)};
}

Factors smooth_part(const Layout& layout, Span samples) {
  const Geometry& geometry = layout.geometry;
  if (geometry.model == Model::thin_slice) {
    std::vector<double> times(samples.count);
    for (int i = 0; i < samples.count; ++i) times[i] = geometry.time(samples.first + i);
    return smooth_slice_part(layout, times);
  }
  const bool complete = geometry.time(geometry.samples - 1) > geometry.reach() * (1 + 1e-12);
  if (layout.kind == Kind::wave || !complete) return wave2d_part(layout, samples);
  return wave2d_part(layout, samples) + predicted_part(layout, samples);
}

}  // namespace ringwave::plan

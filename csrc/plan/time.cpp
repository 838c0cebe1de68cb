// The time matrix W: its oscillating part as FFTs or dense blocks, whichever is cheaper, beside its smooth part.
#include <algorithm>
#include <cmath>

#include "plan/parts.hpp"

namespace ringwave::plan {
namespace {

constexpr int kMostTerms = 8;

// The oscillating part of W(t, m) is amplitude(t) · Re[envelope(m, t) · e^{iλt}]. In the 2D model the envelope does not
// depend on t. In the thin-slice model it is a Hankel function's, which is nearly a polynomial in 1 / t.
struct Oscillation {
  const Layout& layout;

  bool thin() const { return layout.geometry.model == Model::thin_slice; }

  double amplitude(int sample) const {
    const Geometry& geometry = layout.geometry;
    if (!thin()) return layout.kind == Kind::wave ? 1 : trapezoid_weight(geometry, sample);
    return slice_amplitude(geometry.time(sample));
  }

  double slice_amplitude(double t) const {
    return (layout.kind == Kind::wave ? 1 : layout.geometry.dt * t) / std::sqrt(t);
  }

  // envelope · e^{iλt}
  Complex wave(int ring, double t) const {
    const double lambda = layout.wave_number(ring);
    const Complex weight = layout.step() * lambda * (layout.is_quadrature ? Complex(0, -1) : Complex(1));
    if (lambda == 0) return 0;
    if (!thin())
      return weight * std::polar(1.0, lambda * t) * (layout.kind == Kind::wave ? Complex(1) : Complex(0, -1));
    return weight * std::sqrt(t) * hankel1(lambda * t) * (layout.kind == Kind::wave ? -lambda : Complex(0, kPi / 2));
  }

  Matrix dense(Span samples, Span rings) const {
    Matrix block(samples.count, rings.count);
    for (int i = 0; i < block.rows; ++i) {
      const double t = layout.geometry.time(samples.first + i), scale = amplitude(samples.first + i);
      for (int j = 0; j < block.columns; ++j) block(i, j) = scale * wave(rings.first + j, t).real();
    }
    return block;
  }
};

Span heard_samples(const Layout& layout) {
  const Geometry& geometry = layout.geometry;
  if (geometry.model == Model::wave2d) return geometry.samples_between(0, HUGE_VAL);
  const double window = half_window(layout);
  return geometry.samples_between(std::max(1 - window, 1e-6 * geometry.dt), 1 + window);
}

// Which entries are dense, and how many FFTs give the others.
struct Split {
  int early_samples;
  int low_rings;
  int terms;
};

// The wave number below which `terms` Chebyshev nodes in 1 / t do not give the Hankel envelope, by its asymptotic
// series.
double too_low(const Layout& layout, int terms, double earliest, double latest) {
  double coefficient = 1;
  for (int k = 1; k <= terms; ++k) coefficient *= std::abs(4.0 - (2 * k - 1) * (2 * k - 1)) / (8 * k);
  return (1 / earliest - 1 / latest) / 4 * std::pow(2 * coefficient / (0.1 * layout.tolerance), 1.0 / terms);
}

int rings_too_low(const Layout& layout, int terms, double earliest, double latest) {
  const double lowest = too_low(layout, terms, earliest, latest);
  return static_cast<int>(std::min<double>(layout.rings, std::ceil(lowest / layout.step())));
}

Split cheapest_split(const Layout& layout, Span samples) {
  const auto cost = [&](const Split& split) {
    const double term = split.terms == 0 ? 0 : fft_cost(layout.period.samples) + 12.0 * layout.rings + samples.count;
    return split.terms * term + 1.0 * samples.count * split.low_rings +
           1.0 * split.early_samples * (layout.rings - split.low_rings);
  };
  Split best{samples.count, 0, 0};
  const auto consider = [&](const Split& split) { best = cost(split) < cost(best) ? split : best; };
  if (layout.period.samples == 0) return best;
  if (layout.geometry.model == Model::wave2d) {
    consider({0, 0, 1});
    return best;
  }
  const double latest = layout.geometry.time(samples.end() - 1);
  for (int early = 0; early + 1 < samples.count; early += 1 + early / 4)
    for (int terms = 1; terms <= kMostTerms; ++terms)
      consider({early, rings_too_low(layout, terms, layout.geometry.time(samples.first + early), latest), terms});
  return best;
}

std::vector<TimePlan::Term> fft_terms(const Oscillation& oscillation, Span samples, const Split& split) {
  const Layout& layout = oscillation.layout;
  const double earliest = layout.geometry.time(samples.first), latest = layout.geometry.time(samples.end() - 1);
  const Chebyshev nodes = oscillation.thin() ? Chebyshev{split.terms, 1 / latest, 1 / earliest} : Chebyshev{1, 1, 1};
  std::vector<double> reciprocals(samples.count);
  for (int n = 0; oscillation.thin() && n < samples.count; ++n)
    reciprocals[n] = 1 / layout.geometry.time(samples.first + n);
  const Matrix weights = nodes.weights(reciprocals);

  std::vector<TimePlan::Term> terms(split.terms, {std::vector<Complex>(layout.rings), {}});
  for (int p = 0; p < split.terms; ++p) {
    const double t = 1 / nodes.node(p);
    for (int m = split.low_rings; m < layout.rings; ++m)
      terms[p].by_ring[m] = oscillation.wave(m, t) * std::polar(1.0, layout.wave_number(m) * (earliest - t));
    for (int n = 0; n < samples.count; ++n)
      terms[p].by_sample.push_back(oscillation.amplitude(samples.first + n) * weights(n, p));
  }
  return terms;
}

// The smooth part mends the longest waves, which have no direction for a quadrature to tell.
Factors no_smooth_part(const Layout& layout, int samples) { return {Matrix(samples, 1), Matrix(1, layout.rings)}; }

// (2 · frequency, low ring): the low band's signal as a Fourier series with the short period, from `origin` on. It is
// faded out on both sides of the window, so that the series is short.
Matrix low_band_series(const Bands& bands, double origin) {
  const Crossover crossover = *bands.low.crossover;  // NOLINT(bugprone-unchecked-optional-access): bands have one
  const double window = half_window(bands.high), period = bands.high.period.length;
  const double widths = (crossover.highest - crossover.middle) / crossover.width;
  const double fade = crossover.reach / (2 * widths);
  const double highest = crossover.middle + widths * std::hypot(crossover.width, 2 / fade);
  const int frequencies = static_cast<int>(highest / bands.high.step()) + 1, nodes = 2 * frequencies;

  std::vector<double> times;
  for (int i = 0; i * period / nodes <= 2 * (window + crossover.reach); ++i)
    times.push_back(1 - window - crossover.reach + i * period / nodes);
  const Factors rest = bands.low.is_quadrature ? no_smooth_part(bands.low, static_cast<int>(times.size()))
                                               : smooth_slice_part(bands.low, times);
  const Oscillation oscillation{bands.low};
  Matrix signals = rest.left * rest.right, analysis(nodes, signals.rows);
  for (int i = 0; i < signals.rows; ++i) {
    const double t = times[i], scale = oscillation.slice_amplitude(t);
    const double kept = std::erfc((std::abs(t - 1) - window - crossover.reach / 2) / fade) / 2;
    for (int m = 0; m < signals.columns; ++m) signals(i, m) = signals(i, m) / scale + oscillation.wave(m, t).real();
    for (int k = 0; k < frequencies; ++k) {
      const Complex turn = std::polar((k == 0 ? 1 : 2) * kept / nodes, -k * bands.high.step() * (t - origin));
      analysis(2 * k, i) = turn.real();
      analysis(2 * k + 1, i) = turn.imag();
    }
  }
  return analysis * signals;
}

}  // namespace

TimePlan make_time(const Bands& bands) {
  const Layout& layout = bands.high;
  TimePlan time;
  time.samples = heard_samples(layout);
  if (time.samples.count == 0) return time;

  const Crossover crossover = *layout.crossover;  // NOLINT(bugprone-unchecked-optional-access): bands have one
  const double earliest = layout.geometry.time(time.samples.first),
               latest = layout.geometry.time(time.samples.end() - 1);
  int terms = 1;
  while (too_low(layout, terms, earliest, latest) > crossover.middle - crossover.width) ++terms;
  time.moments = low_band_series(bands, earliest);
  time.low_rings = bands.low.rings;
  time.period = layout.period.samples;
  time.fft_samples = time.samples.count;
  time.frequency_shift = layout.first_multiple - time.low_rings;
  time.terms = fft_terms({layout}, time.samples, {0, 0, terms});
  for (TimePlan::Term& term : time.terms) term.by_ring.insert(term.by_ring.begin(), time.low_rings, 0);
  return time;
}

TimePlan make_time(const Layout& layout) {
  const Oscillation oscillation{layout};
  TimePlan time;
  time.samples = heard_samples(layout);
  if (time.samples.count == 0) return time;

  const Span oscillating =
      oscillation.thin() ? time.samples : Span{time.samples.first, first_half_period(layout).count};
  const Split split = cheapest_split(layout, oscillating);
  const Factors smooth = layout.is_quadrature ? no_smooth_part(layout, time.samples.count)
                                              : compressed(smooth_part(layout, time.samples), 0.1 * layout.tolerance);
  time.moments = smooth.right;
  time.low_rings = split.low_rings;
  time.broad = side_by_side(smooth.left, oscillation.dense(time.samples, {0, split.low_rings}));
  time.early =
      oscillation.dense({time.samples.first, split.early_samples}, {split.low_rings, layout.rings - split.low_rings});
  if (split.terms > 0) {
    time.period = layout.period.samples;
    time.fft_samples = oscillating.count - split.early_samples;
    time.terms = fft_terms(oscillation, {oscillating.first + split.early_samples, time.fft_samples}, split);
  }
  return time;
}

}  // namespace ringwave::plan

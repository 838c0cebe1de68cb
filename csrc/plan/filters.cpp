#include "plan/filters.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "plan/sizes.hpp"
#include "plan/solver_rules.hpp"

namespace ringwave::plan {
namespace {

constexpr int kFade = 40;        // The record fades in and out over one part in 40 of its length.
constexpr double kRinging = 32;  // A pixel is heard while sound travels this many pixels.
// The laser's spike is blanked for between these shares of the time from the ring to its centre. The first clears the
// spike itself, and the second the amplifiers' recovery from it.
constexpr double kLeastBlank = 1.0 / 12, kMostBlank = 1.0 / 3;
constexpr double kUnheard = 1e-6;  // of a response's peak power. Below this, rounding is all that is left of a signal.

// Butterworth filters of order 2 and 4, run both ways: no delay, and ½ at either edge.
double band_gain(const Probe& probe, double frequency) {
  const double rise = probe.band_low > 0 ? 1 / (1 + std::pow(probe.band_low / frequency, 4)) : 1;
  return rise / (1 + std::pow(frequency / probe.band_high, 8));
}

// The detectors' peaks are 1 on average, so that a weak detector stays weaker than the rest.
Gains response_gains(const Matrix& response, int length) {
  if (response.values.empty()) return {std::vector<Complex>(length / 2 + 1, 1)};
  Gains gains;
  double mean_peak = 0;
  for (int row = 0; row < response.rows; ++row) {
    std::vector<Complex> wrapped(length);
    for (int tap = 0; tap < response.columns; ++tap)
      wrapped[((tap - response.columns / 2) % length + length) % length] += response(row, tap);
    std::vector<Complex>& spectrum = gains.emplace_back(fourier(wrapped));
    spectrum.resize(length / 2 + 1);
    const auto weaker = [](Complex a, Complex b) { return std::norm(a) < std::norm(b); };
    mean_peak += std::abs(*std::max_element(spectrum.begin(), spectrum.end(), weaker)) / response.rows;
  }
  if (!(mean_peak > 0 && mean_peak < HUGE_VAL))
    throw std::invalid_argument("impulse_response must be finite and not all zero");
  for (std::vector<Complex>& spectrum : gains)
    for (Complex& gain : spectrum) gain /= mean_peak;
  return gains;
}

// Replaces each gain by change(gain, index of its frequency).
template <class Change>
Gains changed(Gains gains, const Change& change) {
  for (std::vector<Complex>& row : gains)
    for (int k = 0; k < static_cast<int>(row.size()); ++k) row[k] = change(row[k], k);
  return gains;
}

// Orthonormal shapes that a baseline can have beside a constant. A digitiser adds its baseline after the amplifier's
// gain, so undoing a gain that grows with time bends that line.
std::vector<double> drifts_of(const double* factors, int count) {
  std::vector<double> drifts(count, 1 / std::sqrt(count));  // The constant is here only for the others to avoid.
  for (int kind = 0; kind < (factors == nullptr ? 1 : 3); ++kind) {
    std::vector<double> shape(count);
    for (int t = 0; t < count; ++t) shape[t] = (kind == 1 ? 1 : t - (count - 1) / 2.0) * (kind > 0 ? factors[t] : 1);
    const auto overlap = [&](auto other) { return std::inner_product(shape.begin(), shape.end(), other, 0.0); };
    const double whole = std::sqrt(overlap(shape.begin()));
    for (auto earlier = drifts.begin(); earlier != drifts.end(); earlier += count)
      std::transform(shape.begin(), shape.end(), earlier, shape.begin(),
                     [share = overlap(earlier)](double own, double other) { return own - share * other; });
    if (const double rest = std::sqrt(overlap(shape.begin())); rest > 1e-9 * whole)
      for (const double value : shape) drifts.push_back(value / rest);
  }
  return {drifts.begin() + count, drifts.end()};
}

}  // namespace

int checked_length(const FilterSteps& steps) {
  const int half = steps.gains.empty() ? -1 : static_cast<int>(steps.gains[0].size()) - 1;
  const int length = half < 0 ? steps.samples : 2 * half, kept = steps.samples - steps.first;
  const std::int64_t last = steps.output_first + std::int64_t{steps.output_step} * (steps.output_samples - 1);
  if (half == 0 || (half > 0 && fast_length(half, 1) != half) || steps.samples > length || last >= length)
    throw std::invalid_argument("the gains must be those of a fast FFT length that holds a row");
  if (steps.first < 0 || kept < 1 || steps.drifts.size() % kept != 0 ||
      2 * static_cast<std::int64_t>(steps.fade.size()) > kept || steps.output_first < 0 || steps.output_step < 1 ||
      steps.output_samples < 0)
    throw std::invalid_argument("the filter's steps do not fit its rows");
  return length;
}

// Unpacking the real FFT, the gain and packing it again, in one step. With X(k) = a·Z(k) + b·conj Z(−k), the frequency
// half the length away swaps a and b, and that 2 x 2 matrix is unitary.
PackedGain packed_gain(const std::vector<Complex>& gains, int k) {
  const int half = static_cast<int>(gains.size()) - 1;
  const Complex turned = std::polar(1.0, kPi * (0.5 - static_cast<double>(k) / half));
  const Complex a = (1.0 - turned) / 2.0, b = (1.0 + turned) / 2.0;
  Complex here = gains[k], opposite = std::conj(gains[half - k]);
  if (k % half == 0) {
    here = here.real();
    opposite = opposite.real();
  }
  const double scale = 1.0 / half;
  return {scale * (std::norm(a) * here + std::norm(b) * opposite),
          scale * (std::conj(a) * b * here + std::conj(b) * a * opposite)};
}

Gains probe_gains(const Probe& probe, double sampling_rate, int length) {
  return changed(response_gains(probe.response, length), [&](Complex response, int k) {
    return response * std::polar(band_gain(probe, k * sampling_rate / length), probe.phase);
  });
}

Complex undoing(Complex response) { return std::conj(response) / (std::norm(response) + kWienerFloor); }

std::vector<double> equalising_weights(std::vector<double> strengths, double most_boost) {
  const double peak = *std::max_element(strengths.begin(), strengths.end());
  double strongest = peak / most_boost;
  for (double& value : strengths) value = peak > 0 ? std::sqrt(peak / (strongest = std::max(strongest, value))) : 0;
  return strengths;
}

double default_blank(double crossing, double clearance) {
  return crossing * std::clamp(clearance, kLeastBlank, kMostBlank);
}

std::pair<double, double> default_band(double crossing, double sampling_rate) {
  return {1 / crossing, std::max(sampling_rate / 4, 4 / crossing)};
}

FilterSteps cleanup_steps(const Cleanup& cleanup, const Probe& probe, const Scanner& scanner) {
  const int samples = scanner.samples;
  const double first =
      std::floor((cleanup.blank.value_or(-HUGE_VAL) - scanner.start_time) * scanner.sampling_rate + 0.5);
  if (!(first <= samples - 2)) throw std::invalid_argument("blank leaves nothing of the record: check its unit");
  FilterSteps steps;
  steps.samples = steps.output_samples = samples;
  steps.first = static_cast<int>(std::max(first, 0.0));
  const int kept = samples - steps.first, fade = samples / kFade;
  if (cleanup.removes_baseline) {
    steps.drifts = drifts_of(cleanup.factors.empty() ? nullptr : &cleanup.factors.at(steps.first), kept);
    for (int t = 0; t < std::min(fade, kept / 2); ++t)
      steps.fade.push_back(std::pow(std::sin(kPi / 2 * (t + 0.5) / fade), 2));
  }

  const bool undoes_response = probe.is_undone && !probe.response.values.empty();
  const double phase = probe.is_undone ? probe.phase : 0;
  if (!undoes_response && phase == 0 && probe.band_low == 0 && probe.band_high == HUGE_VAL) return steps;
  steps.bridges = !cleanup.removes_baseline;  // A step down to zero would ring.
  // The FFT is circular, so the end must be kept away from the start. Dropped samples serve for that too.
  const int spare = samples / 8, length = fast_length(std::max(samples, kept + spare), 2);
  steps.gains = changed(response_gains(undoes_response ? probe.response : Matrix(), length), [&](Complex gain, int k) {
    return (undoes_response ? undoing(gain) : 1) *
           std::polar(band_gain(probe, k * scanner.sampling_rate / length), -phase);
  });
  return steps;
}

namespace {

// Keeps one of every four detectors, at random so that they form no lattice.
void thin_out(Geometry& geometry, Probe& probe, std::vector<int>& detectors) {
  const bool has_own_responses = probe.response.rows > 1;
  const int count = geometry.detectors() / 4, taps = probe.response.columns;
  for (int kept = 0; kept < count; ++kept) {
    const std::size_t first = std::size_t{4} * kept;
    const std::size_t from = first + (random_sign(first) > 0 ? 2 : 0) + (random_sign(first + 1) > 0 ? 1 : 0);
    geometry.positions[kept] = geometry.positions[from];
    detectors[kept] = detectors[from];
    for (int tap = 0; has_own_responses && tap < taps; ++tap)
      probe.response(kept, tap) = probe.response(static_cast<int>(from), tap);
  }
  geometry.positions.resize(count);
  detectors.resize(count);
  if (!has_own_responses) return;
  probe.response.rows = count;
  probe.response.values.resize(std::size_t{1} * count * taps);
}

WeightedMisfit misfit_of_some(Geometry geometry, Probe probe, double sampling_rate, int all_detectors,
                              std::vector<int> detectors) {
  const bool is_thin = geometry.model == Model::thin_slice;
  const auto [nearest, farthest] =
      geometry.angles.empty() ? geometry.distances() : std::pair(1 - geometry.support, 1 + geometry.support);
  const double margin = kRinging * geometry.pixel;
  const Span heard = geometry.samples_between(nearest - margin, is_thin ? farthest + margin : HUGE_VAL);
  int step = 1;
  for (const int coarser : {2, 3, 4, 6, 8})  // They keep an FFT's length fast.
    if (coarser * geometry.dt <= geometry.pixel * (1 + 1e-9)) step = coarser;
  const int count = (heard.count + step - 1) / step;
  const int length = fast_length(std::max(2.0 * count, 1.25 * geometry.samples / step), 2);

  // How strongly the signals hold each frequency of the image.
  const Gains gains = probe_gains(probe, sampling_rate, step * length);
  const double nyquist_of_pixels = step * length * geometry.dt / geometry.pixel / 2;
  std::vector<double> strengths(gains[0].size());
  for (int k = 0; k < static_cast<int>(strengths.size()); ++k) {
    for (const std::vector<Complex>& row : gains) strengths[k] += std::norm(row[k]);
    strengths[k] *= std::pow(roll_off(k / nyquist_of_pixels), 2) * (is_thin && !geometry.is_volume ? k : 1);
  }
  std::vector<double> weights = equalising_weights(strengths, kMostBoost);
  // A probe that passes little in the lower half of a coarser grid's band would leave that grid nothing to show.
  const auto broad = std::min(weights.size() - 1, static_cast<std::size_t>(nyquist_of_pixels / 4));
  const bool holds_broad_shapes = weights[broad] < 0.99 * std::sqrt(kMostBoost);
  if (weights[0] == 0) throw std::invalid_argument("the band holds no frequency that the pixels can show");
  for (std::size_t k = 0; k < weights.size(); ++k)
    weights[k] *= std::sqrt(step) * roll_off(k / nyquist_of_pixels / 1.1);

  Gains of_model = changed(gains, [&](Complex gain, int k) { return weights[k] * std::abs(gain); });
  for (std::vector<Complex>& row : of_model) row.resize(length / 2 + 1);
  const Gains of_signals = changed(response_gains(probe.response, step * length), [&](Complex response, int k) {
    if (!probe.is_undone) return std::polar(weights[k], -std::arg(response) - probe.phase);
    // Wiener's filter has left the phase right, and this gives the signals their recorded strength back.
    const double power = std::norm(response);
    return Complex(probe.response.values.empty()
                       ? weights[k]
                       : weights[k] * std::sqrt(power) * (power + kWienerFloor) / (power + kUnheard));
  });

  WeightedMisfit misfit{geometry,
                        {geometry.samples, 0, {}, {}, false, of_signals, heard.first, step, count},
                        {count, 0, {}, {}, false, of_model, 0, 1, count},
                        weights,
                        all_detectors,
                        detectors};
  misfit.geometry.start = geometry.time(heard.first);
  misfit.geometry.dt *= step;
  misfit.geometry.samples = count;
  if (gains_by_fewer_detectors(geometry))
    thin_out(geometry, probe, detectors);
  else if (holds_broad_shapes && gains_by_wider_pixels(geometry))
    geometry = geometry.coarser();
  else
    return misfit;
  misfit.coarser =
      std::make_shared<WeightedMisfit>(misfit_of_some(geometry, probe, sampling_rate, all_detectors, detectors));
  return misfit;
}

}  // namespace

WeightedMisfit weighted_misfit(const Geometry& geometry, const Probe& probe, double sampling_rate) {
  std::vector<int> detectors(geometry.detectors());
  std::iota(detectors.begin(), detectors.end(), 0);
  return misfit_of_some(geometry, probe, sampling_rate, geometry.detectors(), detectors);
}

}  // namespace ringwave::plan

#include "api/cleanup.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "plan/sizes.hpp"
#include "plan/special.hpp"

namespace ringwave::api {
namespace {

using plan::Complex;

constexpr double kWienerFloor = 1e-3;  // of the response's peak power: no frequency is raised more than 16 times
constexpr double kMostBoost = 300;     // Frequencies that are damped more than this are mostly noise.
constexpr int kFade = 40;              // The record fades in and out over this share of its length.
constexpr double kRinging = 32;        // pixels' travel, over which a pixel is heard

void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

// Butterworth filters of order 2 and 4, run both ways.
double band_gain(const Settings& settings, double frequency) {
  const double low = settings.band_low.value_or(0), high = settings.band_high.value_or(HUGE_VAL);
  return (low > 0 ? 1 / (1 + std::pow(low / frequency, 4)) : 1) / (1 + std::pow(frequency / high, 8));
}

// At the frequencies of a real FFT, with a peak of 1.
std::vector<Complex> response_gains(const std::vector<double>& response, int length) {
  std::vector<Complex> gains(length / 2 + 1, 1);
  if (response.empty()) return gains;
  double peak = 0;
  for (int k = 0; k <= length / 2; ++k) {
    const double angle = -2 * plan::kPi * k / length;
    const double re = std::cos(angle), im = std::sin(angle);
    double sum_re = 0, sum_im = 0;  // by Horner's rule
    for (auto tap = response.rbegin(); tap != response.rend(); ++tap) {
      const double turned = sum_re * re - sum_im * im + *tap;
      sum_im = sum_re * im + sum_im * re;
      sum_re = turned;
    }
    const std::size_t zero = response.size() / 2;
    gains[k] = Complex(sum_re, sum_im) * std::polar(1.0, -angle * static_cast<double>(zero));
    peak = std::max(peak, std::abs(gains[k]));
  }
  require(peak > 0 && std::isfinite(peak), "impulse_response must be finite and not all zero");
  for (Complex& gain : gains) gain /= peak;
  return gains;
}

}  // namespace

Settings completed(Settings settings, const Scanner& scanner, const plan::Geometry& geometry) {
  // One speed stands for water and every tissue, so that focusing does not change the defaults.
  const double speed = scanner.speed_of_sound,
               crossing = scanner.radius / (speed >= 1300 && speed <= 1700 ? 1500 : speed);
  settings.blank = settings.blank.value_or(crossing * std::clamp(1 - geometry.support, 1.0 / 12, 1.0 / 3));
  const double low = settings.band_low.emplace(settings.band_low.value_or(1 / crossing));
  const double high =
      settings.band_high.emplace(settings.band_high.value_or(std::max(scanner.sampling_rate / 4, 4 / crossing)));
  require(low >= 0 && low < high && low < scanner.sampling_rate / 2 && high > scanner.sampling_rate / scanner.samples,
          "band_low must be below band_high, and the band must meet the record's frequencies: check their unit");
  require(std::isfinite(settings.phase), "phase must be finite");
  require(settings.method >= Method::inverse && settings.method <= Method::tv, "method must be inverse, nnls or tv");
  require(settings.weight.value_or(0) >= 0 && settings.weight.value_or(0) < HUGE_VAL,
          "weight must be finite and not negative");
  require(settings.impulse_response.size() <= 1 << 16, "impulse_response must have at most 65536 values");
  return settings;
}

cpu::FilterSteps cleanup_steps(const Settings& settings, const Scanner& scanner) {
  const int samples = scanner.samples;
  const double first = std::floor((settings.blank.value_or(0) - scanner.start_time) * scanner.sampling_rate + 0.5);
  require(first <= samples - 2 && samples >= 2, "blank leaves nothing of the record: check its unit");
  cpu::FilterSteps steps;
  steps.samples = steps.output_samples = samples;
  steps.first = static_cast<int>(std::max(first, 0.0));
  steps.bridges = !settings.remove_baseline;
  const int kept = samples - steps.first, fade = samples / kFade;
  const double ramp_norm = std::sqrt(kept * (1.0 * kept * kept - 1) / 12);
  for (int t = 0; settings.remove_baseline && t < kept; ++t) {
    steps.drifts.push_back((t - (kept - 1) / 2.0) / ramp_norm);
    if (t < std::min(fade, kept / 2)) steps.fade.push_back(std::pow(std::sin(plan::kPi / 2 * (t + 0.5) / fade), 2));
  }

  // The FFT is circular, so the end must be kept away from the start. Dropped samples serve for that too.
  const int spare = samples / 8, length = plan::fast_length(std::max(samples, kept + spare), 2);
  const bool undoes_probe = settings.method == Method::inverse;
  steps.gains = response_gains(undoes_probe ? settings.impulse_response : std::vector<double>{}, length);
  for (int k = 0; k <= length / 2; ++k) {
    Complex& gain = steps.gains[k];
    if (undoes_probe && !settings.impulse_response.empty()) gain = std::conj(gain) / (std::norm(gain) + kWienerFloor);
    gain *= std::polar(band_gain(settings, k * scanner.sampling_rate / length), undoes_probe ? -settings.phase : 0);
  }
  return steps;
}

Fit fit_of(const Settings& settings, const Scanner& scanner, const plan::Geometry& geometry) {
  const bool thin = geometry.model == Model::thin_slice;
  const double window = geometry.support + kRinging * geometry.pixel;
  const plan::Span heard = geometry.samples_between(1 - window, thin ? 1 + window : HUGE_VAL);
  int step = 1;
  for (const int coarser : {2, 3, 4, 6, 8})
    if (coarser * geometry.dt <= geometry.pixel) step = coarser;
  const int count = (heard.count + step - 1) / step;
  const int length = plan::fast_length(std::max(2.0 * count, 1.25 * scanner.samples / step), 2);

  Fit fit{scanner, {}, {}};
  fit.scanner.start_time += heard.first / scanner.sampling_rate;
  fit.scanner.sampling_rate /= step;
  fit.scanner.samples = fit.of_model.samples = fit.of_model.output_samples = count;
  fit.of_signals = {scanner.samples, 0,    {},   {}, false, response_gains(settings.impulse_response, step * length),
                    heard.first,     step, count};

  // How strongly the signals hold each frequency of the image.
  std::vector<Complex>& gains = fit.of_signals.gains;
  std::vector<double> strengths;
  const double nyquist_of_pixels = step * length * geometry.dt / geometry.pixel / 2;
  for (int k = 0; k < static_cast<int>(gains.size()); ++k) {
    gains[k] *= std::polar(band_gain(settings, k * scanner.sampling_rate / step / length), settings.phase);
    strengths.push_back(std::norm(gains[k] * plan::roll_off(k / nyquist_of_pixels)) * (thin ? k : 1));
  }
  const double peak = *std::max_element(strengths.begin(), strengths.end());
  require(peak > 0, "the band holds no frequency that the pixels can show");
  double strongest = peak / kMostBoost;
  for (int k = 0; k < static_cast<int>(gains.size()); ++k) {
    strongest = std::max(strongest, strengths[k]);
    const double weight = std::sqrt(step * peak / strongest) * plan::roll_off(k / nyquist_of_pixels / 1.1);
    if (k <= length / 2) fit.of_model.gains.emplace_back(weight * std::abs(gains[k]));
    gains[k] = std::polar(weight, gains[k] == 0.0 ? 0 : -std::arg(gains[k]));
  }
  return fit;
}

}  // namespace ringwave::api

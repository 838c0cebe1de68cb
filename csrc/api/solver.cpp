#include "api/solver.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <numeric>
#include <stdexcept>

namespace ringwave::api {
namespace {

constexpr double kGrowth = 1.15, kBackOff = 0.8, kLimit = 1.5, kLevel = 0.012;
constexpr double kWeightOverSpeckle = 0.42, kSoftness = 0.3, kQuadratic = 1e3, kQuadraticSoftness = 1.2;
constexpr double kPlateau = 2e-3, kStill = 5e-5;
constexpr int kDualIterations = 6, kMostIterations = 200;
constexpr int kProbes[] = {2, 5, 12, 36};

float random_sign(std::size_t index) {
  auto bits = static_cast<std::uint32_t>(index + 1);
  bits = (bits ^ bits >> 16) * 0x85EBCA6BU;
  bits = (bits ^ bits >> 13) * 0xC2B2AE35U;
  return bits >> 31 != 0 ? -1 : 1;
}

double squared_norm(const std::vector<float>& values) {
  return std::transform_reduce(values.begin(), values.end(), 0.0, std::plus<>(),
                               [](double value) { return value * value; });
}

double peak_of(const std::vector<float>& values) {
  const auto [least, most] = std::minmax_element(values.begin(), values.end());
  return std::max(-*least, *most);
}

// The mean over five pixels along each axis, with the image mirrored at its edges.
std::vector<double> smoothed(std::vector<double> image, int rows, int columns) {
  const auto mirrored = [](int index, int size) {
    const int place = (index + 4 * size) % (2 * size);
    return place < size ? place : 2 * size - 1 - place;
  };
  for (const int down : {1, 0}) {
    std::vector<double> mean(image.size());
    for (int i = 0; i < rows; ++i)
      for (int j = 0; j < columns; ++j)
        for (int offset = -2; offset <= 2; ++offset)
          mean[i * columns + j] +=
              image[mirrored(i + down * offset, rows) * columns + mirrored(j + (1 - down) * offset, columns)] / 5;
    image = std::move(mean);
  }
  return image;
}

}  // namespace

Solver::Solver(const cpu::Operator& op, const cpu::FilterSteps& of_model, const Settings& settings,
               cpu::Workspace& workspace)
    : op_(op),
      filter_(of_model, cpu::trusted_set<float>()),
      workspace_(workspace),
      method_(settings.method),
      weight_(settings.weight),
      pixels_{1, op.geometry().rows, op.geometry().columns},
      samples_{1, op.geometry().detectors(), op.geometry().samples},
      step_factors_(pixels_.item_size()),
      gradient_(step_factors_),
      target_(step_factors_),
      dual_(2 * pixels_.item_size()),
      signals_(samples_.item_size()),
      spare_signals_(signals_),
      images_{step_factors_, step_factors_, step_factors_},
      residuals_{signals_, signals_, signals_} {
  workspace.touch(sizeof(float) * cpu::denoising_values(pixels_, kDualIterations, workspace.team().size()));
  find_step_factors();
}

void Solver::forward(const Values& image, Values& signals) {
  op_.run(plan::Operation::forward, image.data(), signals.data(), 1, workspace_);
  filter_.run({signals.data(), cpu::Number::own, nullptr, signals.data(), samples_.rows, 1}, workspace_);
}

void Solver::adjoint(Values& signals, Values& image) {
  filter_.run({signals.data(), cpu::Number::own, nullptr, signals.data(), samples_.rows, 1}, workspace_);
  op_.run(plan::Operation::adjoint, signals.data(), image.data(), 1, workspace_);
}

// Pixels that the detectors hear far better than the rest take shorter steps.
void Solver::find_step_factors() {
  for (int row = 0; row < pixels_.rows; ++row) {
    const plan::Span columns = op_.geometry().supported_columns(row);
    std::fill_n(step_factors_.begin() + row * pixels_.columns + columns.first, columns.count, 1.0F);
  }
  for (std::size_t i = 0; i < target_.size(); ++i) target_[i] = random_sign(i) * step_factors_[i];
  forward(target_, spare_signals_);
  adjoint(spare_signals_, gradient_);
  std::vector<double> stiffness, supported;
  for (const double echo : gradient_) stiffness.push_back(echo * echo);
  stiffness = smoothed(stiffness, pixels_.rows, pixels_.columns);
  for (std::size_t i = 0; i < stiffness.size(); ++i) {
    stiffness[i] = std::sqrt(stiffness[i]);
    if (step_factors_[i] > 0) supported.push_back(stiffness[i]);
  }
  std::sort(supported.begin(), supported.end());
  const std::size_t count = supported.size();
  const double mean = std::accumulate(supported.begin(), supported.end(), 0.0) / static_cast<double>(count);
  const double usual = 1.5 * std::max((supported[count / 2] + supported[(count - 1) / 2]) / 2, mean / 2);
  if (!(*std::max_element(stiffness.begin(), stiffness.end()) > 3 * usual)) return;
  for (double& value : stiffness) value = std::log(std::max(value / usual, 1.0));
  stiffness = smoothed(stiffness, pixels_.rows, pixels_.columns);
  for (std::size_t i = 0; i < stiffness.size(); ++i)
    step_factors_[i] *= static_cast<float>(std::exp(-1.5 * stiffness[i]));
}

// The best one along the first gradient.
double Solver::first_step() {
  const double peak = std::max<double>(peak_of(gradient_), std::numeric_limits<float>::min());
  double moved = 0;
  for (std::size_t i = 0; i < target_.size(); ++i) {
    target_[i] = static_cast<float>(gradient_[i] / peak) * step_factors_[i];
    moved += target_[i] * gradient_[i] / peak;
  }
  forward(target_, spare_signals_);
  const double responded = squared_norm(spare_signals_);
  return responded > 0 ? moved / responded : 1;
}

// With each detector's sign drawn at random, the residual is a fresh sample of the noise.
double Solver::speckle(const Values& residuals) {
  for (int detector = 0; detector < samples_.rows; ++detector) {
    const auto row = residuals.begin() + detector * samples_.columns;
    std::transform(row, row + samples_.columns, spare_signals_.begin() + detector * samples_.columns,
                   [sign = random_sign(detector)](float value) { return sign * value; });
  }
  adjoint(spare_signals_, target_);
  std::transform(target_.begin(), target_.end(), step_factors_.begin(), target_.begin(), std::multiplies<>());
  return std::sqrt(squared_norm(target_) / squared_norm(step_factors_));
}

Solver::Sums Solver::arrive(plan::Stack stack, plan::Arrival<float> arrival) {
  std::array<double, plan::kSumParts * plan::kSums> parts{};
  arrival.sums = parts.data();
  cpu::arrive(stack, arrival, workspace_);
  Sums sums{};
  for (std::size_t i = 0; i < parts.size(); ++i) sums[i % plan::kSums] += parts[i];
  return sums;
}

int Solver::run(float* image) {
  auto& [next, now, before] = images_;
  auto& [next_residuals, residuals, residuals_before] = residuals_;
  const auto scale = static_cast<float>(peak_of(signals_));  // so that no square leaves the range of float
  if (!std::isfinite(squared_norm(signals_))) throw std::invalid_argument("the frame holds NaN or infinity");
  for (Values* values : {&now, &before, &dual_}) std::fill(values->begin(), values->end(), 0.0F);
  if (scale == 0) {
    std::copy(now.begin(), now.end(), image);
    return 0;
  }
  for (std::size_t i = 0; i < signals_.size(); ++i) residuals[i] = -(signals_[i] /= scale);
  residuals_before = spare_signals_ = residuals;
  adjoint(spare_signals_, gradient_);

  const bool is_tv = method_ == Method::tv, is_automatic = is_tv && !weight_;
  const double energy = squared_norm(signals_),
               rounding = std::pow(10 * std::numeric_limits<float>::epsilon(), 2) * energy;
  const double given = is_tv ? weight_.value_or(0) / scale : kQuadratic * peak_of(gradient_);
  double misfit = std::sqrt(energy), step = first_step(), momentum = 0,
         gain = is_automatic ? speckle(residuals) / misfit : 0;
  int count = 0;
  for (int streak = 0; streak < 2 && count < kMostIterations;) {
    const double next_momentum = (1 + std::sqrt(1 + 4 * momentum * momentum)) / 2;
    const double inertia = std::max(momentum - 1, 0.0) / next_momentum;
    const plan::Course<float> course{now.data(), before.data(), &inertia, step_factors_.data()};
    const plan::Course<float> residual_course{residuals.data(), residuals_before.data(), &inertia, nullptr};
    if (count > 0) {
      cpu::descend<float>(samples_, {residual_course, nullptr, nullptr, false, spare_signals_.data()}, workspace_);
      adjoint(spare_signals_, gradient_);
    }
    const double weight = step * (is_automatic ? kWeightOverSpeckle * gain * misfit : given);
    cpu::descend<float>(pixels_, {course, gradient_.data(), &step, false, target_.data()}, workspace_);
    cpu::denoise<float>(pixels_,
                        {target_.data(), &weight, step_factors_.data(), dual_.data(), next.data(), kDualIterations,
                         is_tv ? kSoftness : kQuadraticSoftness},
                        workspace_);
    forward(next, spare_signals_);
    const Sums of_image = arrive(pixels_, {course, next.data(), nullptr, nullptr, nullptr});
    const Sums of_signals =
        arrive(samples_, {residual_course, spare_signals_.data(), signals_.data(), next_residuals.data(), nullptr});
    ++count;
    const bool probes = is_automatic && std::count(std::begin(kProbes), std::end(kProbes), count) > 0;
    const double probed = probes ? speckle(next_residuals) : 0;

    // The step times the curvature is 1 for the best step. One that is far too long is taken back.
    const double moved = of_image[plan::kMoveSquared], next_misfit = std::sqrt(of_signals[plan::kNextSquared]);
    const double relative_step = moved > 0 ? step * (of_signals[plan::kMoveSquared] - rounding) / moved : 0;
    if (relative_step > 0) step *= std::min(kBackOff / relative_step, kGrowth);
    if (relative_step <= kLimit) {
      momentum = of_image[plan::kMoveTimesVelocity] < 0 || next_misfit > (1 - kLevel) * misfit ? 1 : next_momentum;
      const bool is_still =
          std::max(of_image[plan::kVelocitySquared], moved) <= kStill * kStill * of_image[plan::kNextSquared];
      streak = (count > 1 && std::abs(misfit - next_misfit) <= kPlateau * next_misfit) || is_still ? streak + 1 : 0;
      misfit = next_misfit;
      std::rotate(images_.begin(), images_.begin() + 2, images_.end());
      std::rotate(residuals_.begin(), residuals_.begin() + 2, residuals_.end());
    }
    if (probes) gain = misfit > 0 ? probed / misfit : 0;
  }
  std::transform(now.begin(), now.end(), image, [scale](float value) { return value * scale; });
  return count;
}

}  // namespace ringwave::api

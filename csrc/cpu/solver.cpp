#include "cpu/solver.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>
#include <stdexcept>

#include "cpu/steps.hpp"
#include "plan/solver_rules.hpp"

namespace ringwave::cpu {
namespace {

using namespace plan::measured;

template <class T>
double squared_norm(const std::vector<T>& values) {
  return std::transform_reduce(values.begin(), values.end(), 0.0, std::plus<>(),
                               [](double value) { return value * value; });
}

template <class T>
double peak_of(const std::vector<T>& values) {
  const auto larger = [](T a, T b) { return std::max(a, b); };
  return std::transform_reduce(values.begin(), values.end(), T(0), larger, [](T value) { return std::abs(value); });
}

plan::Stack stack_of(const plan::Geometry& geometry) {
  return {1, geometry.slices * geometry.rows, geometry.columns, geometry.is_volume ? geometry.rows : 0};
}

}  // namespace

template <class T>
Solver<T>::Solver(const plan::WeightedMisfit& misfit, Workspace& workspace)
    : op_(misfit.geometry),
      of_signals_(misfit.of_signals, trusted_set<T>()),
      of_model_(misfit.of_model, trusted_set<T>()),
      workspace_(&workspace),
      pixels_(stack_of(op_.geometry())),
      samples_{1, op_.geometry().detectors(), op_.geometry().samples},
      step_factors_(pixels_.item_size()),
      gradient_(step_factors_),
      target_(step_factors_),
      dual_(pixels_.axes() * pixels_.item_size()),
      signals_(samples_.item_size()),
      spare_signals_(signals_),
      images_{step_factors_, step_factors_, step_factors_},
      residuals_{signals_, signals_, signals_} {
  const int threads = workspace.team().size();
  workspace.touch(
      std::max(of_signals_.scratch_bytes(threads), sizeof(T) * denoising_values(pixels_, kDualIterations, threads)));
  find_step_factors();
}

template <class T>
void Solver<T>::forward(const Values& image, Values& signals) {
  op_.run(plan::Operation::forward, image.data(), signals.data(), 1, *workspace_);
  of_model_.run({signals.data(), Number::own, nullptr, signals.data(), samples_.rows, 1}, *workspace_);
}

template <class T>
void Solver<T>::adjoint(Values& signals, Values& image) {
  of_model_.run({signals.data(), Number::own, nullptr, signals.data(), samples_.rows, 1}, *workspace_);
  op_.run(plan::Operation::adjoint, signals.data(), image.data(), 1, *workspace_);
}

template <class T>
void Solver<T>::find_step_factors() {
  for (int row = 0; row < pixels_.rows; ++row) {
    const plan::Span columns = op_.geometry().supported_columns(row % op_.geometry().rows, row / op_.geometry().rows);
    std::fill_n(step_factors_.begin() + std::ptrdiff_t{row} * pixels_.columns + columns.first, columns.count, T(1));
  }
  if (plan::takes_even_steps(op_.geometry())) {
    Team& team = workspace_->team();
    workspace_->touch(op_.engine<T>(plan::Operation::forward, team).scratch_bytes(team.size()));
    return;
  }
  plan::Matrix support(pixels_.rows, pixels_.columns), echo = support;
  support.values.assign(step_factors_.begin(), step_factors_.end());
  for (std::size_t i = 0; i < target_.size(); ++i) target_[i] = plan::random_sign(i) * T(support.values[i]);
  forward(target_, spare_signals_);
  adjoint(spare_signals_, gradient_);
  echo.values.assign(gradient_.begin(), gradient_.end());
  const plan::Matrix factors = plan::step_factors(echo, support);
  step_factors_.assign(factors.values.begin(), factors.values.end());
}

// The best step along the first gradient.
template <class T>
double Solver<T>::first_step() {
  const double peak = std::max<double>(peak_of(gradient_), std::numeric_limits<T>::min());
  double moved = 0;
  for (std::size_t i = 0; i < target_.size(); ++i) {
    target_[i] = static_cast<T>(gradient_[i] / peak) * step_factors_[i];
    moved += target_[i] * gradient_[i] / peak;
  }
  forward(target_, spare_signals_);
  const double responded = squared_norm(spare_signals_);
  return responded > 0 ? moved / responded : 1;
}

// With each detector's sign drawn at random, the residual is a fresh sample of the noise.
template <class T>
double Solver<T>::speckle(const Values& residuals) {
  for (int detector = 0; detector < samples_.rows; ++detector) {
    const auto row = residuals.begin() + detector * samples_.columns;
    std::transform(row, row + samples_.columns, spare_signals_.begin() + detector * samples_.columns,
                   [sign = plan::random_sign(detector)](T value) { return sign * value; });
  }
  adjoint(spare_signals_, target_);
  std::transform(target_.begin(), target_.end(), step_factors_.begin(), target_.begin(), std::multiplies<>());
  return std::sqrt(squared_norm(target_) / squared_norm(step_factors_));
}

template <class T>
typename Solver<T>::Sums Solver<T>::arrive(plan::Stack stack, plan::Arrival<T> arrival) {
  std::array<double, plan::kSumParts * plan::kSums> parts{};
  arrival.sums = parts.data();
  cpu::arrive(stack, arrival, *workspace_);
  Sums sums{};
  for (std::size_t i = 0; i < parts.size(); ++i) sums[i % plan::kSums] += parts[i];
  return sums;
}

template <class T>
Outcome Solver<T>::run(const T* cleaned, const Penalty& penalty, T* image, Workspace& workspace,
                       const std::function<void()>& after_each_step) {
  workspace_ = &workspace;
  of_signals_.run({cleaned, Number::own, nullptr, signals_.data(), samples_.rows, 1}, workspace);
  auto& [next, now, before] = images_;
  auto& [next_residuals, residuals, residuals_before] = residuals_;
  const auto scale = static_cast<T>(peak_of(signals_));  // so that no square leaves the range of T
  if (!std::isfinite(squared_norm(signals_))) throw std::invalid_argument("the frame holds NaN or infinity");
  for (Values* values : {&now, &before, &dual_}) std::fill(values->begin(), values->end(), T(0));
  if (scale == 0) {
    std::copy(now.begin(), now.end(), image);
    return {0, true, penalty.weight.value_or(0), 0};
  }
  for (std::size_t i = 0; i < signals_.size(); ++i) residuals[i] = -(signals_[i] /= scale);
  residuals_before = spare_signals_ = residuals;
  adjoint(spare_signals_, gradient_);

  const bool is_tv = penalty.is_tv, is_automatic = is_tv && !penalty.weight;
  const double energy = squared_norm(signals_), rounding = std::pow(10 * std::numeric_limits<T>::epsilon(), 2) * energy;
  double weight = is_tv ? penalty.weight.value_or(0) / scale : kNnlsWeight * peak_of(gradient_);
  double misfit = std::sqrt(energy), step = first_step(), momentum = 0,
         gain = is_automatic ? speckle(residuals) / misfit : 0;
  int count = 0;
  bool is_refused = false, is_near_plateau = false, converged = false;
  while (!converged && count < kMostIterations) {
    const double next_momentum = (1 + std::sqrt(1 + 4 * momentum * momentum)) / 2;
    const double inertia = std::max(momentum - 1, 0.0) / next_momentum;
    const plan::Course<T> course{now.data(), before.data(), &inertia, step_factors_.data()};
    const plan::Course<T> residual_course{residuals.data(), residuals_before.data(), &inertia, nullptr};
    if (count > 0 && !is_refused) {  // After a refused step, a shorter one follows the same gradient.
      descend<T>(samples_, {residual_course, nullptr, nullptr, false, spare_signals_.data()}, *workspace_);
      adjoint(spare_signals_, gradient_);
    }
    if (is_automatic) weight = kWeightOverSpeckle * gain * misfit;
    const double stepped_weight = step * weight;
    descend<T>(pixels_, {course, gradient_.data(), &step, false, target_.data()}, *workspace_);
    denoise<T>(pixels_,
               {target_.data(), &stepped_weight, step_factors_.data(), dual_.data(), next.data(), kDualIterations,
                is_tv ? kSoftness : kNnlsSoftness},
               *workspace_);
    forward(next, spare_signals_);
    const Sums of_image = arrive(pixels_, {course, next.data(), nullptr, nullptr, nullptr});
    const Sums of_signals =
        arrive(samples_, {residual_course, spare_signals_.data(), signals_.data(), next_residuals.data(), nullptr});
    ++count;

    // The step times the curvature is 1 for the best step. One that is far too long is taken back.
    const double moved = of_image[plan::kMoveSquared], next_misfit = std::sqrt(of_signals[plan::kNextSquared]);
    const double relative_step = moved > 0 ? step * (of_signals[plan::kMoveSquared] - rounding) / moved : 0;
    if (relative_step > 0) step *= std::min(plan::kBackOff / relative_step, plan::kGrowth);
    is_refused = relative_step > plan::kStepLimit;
    if (!is_refused) {
      momentum = of_image[plan::kMoveTimesVelocity] < 0 || next_misfit > (1 - kLevel) * misfit ? 1 : next_momentum;
      const bool is_still = std::max(of_image[plan::kVelocitySquared], moved) <=
                            plan::kStill * plan::kStill * of_image[plan::kNextSquared];
      const double fall = is_tv ? std::abs(misfit - next_misfit) : misfit - next_misfit;
      const double level = is_tv ? next_misfit : std::max(next_misfit, kNnlsLeastMisfit * std::sqrt(energy));
      converged = is_near_plateau && (fall <= kPlateau * level || is_still);
      is_near_plateau = (count > 1 && fall <= (is_tv ? kApproach : 1) * kPlateau * level) || is_still;
      misfit = next_misfit;
      std::rotate(images_.begin(), images_.begin() + 2, images_.end());
      std::rotate(residuals_.begin(), residuals_.begin() + 2, residuals_.end());
    }
    if (is_automatic && !converged &&
        std::count(std::begin(kSpeckleIterations), std::end(kSpeckleIterations), count) > 0)
      gain = misfit > 0 ? speckle(is_refused ? next_residuals : residuals) / misfit : 0;
    if (after_each_step) after_each_step();
  }
  std::transform(now.begin(), now.end(), image, [scale](T value) { return value * scale; });
  return {count, converged, is_tv ? weight * scale : 0, misfit / std::sqrt(energy)};
}

template class Solver<float>;
template class Solver<double>;

}  // namespace ringwave::cpu

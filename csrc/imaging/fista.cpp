#include "imaging/fista.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

#include "plan/solver_rules.hpp"

namespace ringwave::imaging {

using namespace plan::measured;

double Penalty::softness() const { return is_tv ? kSoftness : kNnlsSoftness; }

bool is_time_for_speckle(int iterations) {
  return std::count(std::begin(kSpeckleIterations), std::end(kSpeckleIterations), iterations) > 0;
}

Fista::Fista(const Penalty& penalty, const Start& start)
    : penalty_(penalty), plateau_(start.has_broad_shapes ? kLevel : kPlateau), scale_(start.signals[plan::kPeak]) {
  check_finite(start.signals);
  converged_ = scale_ == 0;
  if (converged_) return;
  signals_norm_ = std::sqrt(start.signals[plan::kSquares]) / scale_;
  misfit_ = std::sqrt(start.residual[plan::kSquares]);
  rounding_ = std::pow(10 * start.epsilon * signals_norm_, 2);

  const double steepest = start.gradient[plan::kPeak];
  weight_ = penalty.is_tv ? penalty.weight.value_or(0) / scale_ : kNnlsWeight * steepest;
  // The best step along the first gradient.
  if (const double responded = start.response[plan::kSquares]; responded > 0)
    step_ = start.gradient[plan::kSquaresTimesFactors] / (steepest * steepest) / responded;
}

double Fista::next_momentum() const { return (1 + std::sqrt(1 + 4 * momentum_ * momentum_)) / 2; }

Fista::Step Fista::next_step() {
  if (penalty_.follows_noise()) weight_ = kWeightOverSpeckle * gain_ * misfit_;
  return {std::max(momentum_ - 1, 0.0) / next_momentum(), step_, step_ * weight_};
}

void Fista::judge(const Sums& of_image, const Sums& of_signals) {
  ++iterations_;
  // The step times the curvature is 1 for the best step. One that is far too long is taken back.
  const double moved = of_image[plan::kMoveSquared];
  const double relative_step = moved > 0 ? step_ * (of_signals[plan::kMoveSquared] - rounding_) / moved : 0;
  if (relative_step > 0) step_ *= std::min(plan::kBackOff / relative_step, plan::kGrowth);
  was_refused_ = relative_step > plan::kStepLimit;
  if (!was_refused_) accept(of_image, std::sqrt(of_signals[plan::kNextSquared]));
}

void Fista::accept(const Sums& of_image, double next_misfit) {
  const bool restarts = of_image[plan::kMoveTimesVelocity] < 0 || next_misfit > (1 - kLevel) * misfit_;
  momentum_ = restarts ? 1 : next_momentum();

  const double change = std::max(of_image[plan::kVelocitySquared], of_image[plan::kMoveSquared]);
  const bool is_still = change <= plan::kStill * plan::kStill * of_image[plan::kNextSquared];
  const bool is_tv = penalty_.is_tv;
  const double fall = is_tv ? std::abs(misfit_ - next_misfit) : misfit_ - next_misfit;
  const double level = is_tv ? next_misfit : std::max(next_misfit, kNnlsLeastMisfit * signals_norm_);
  converged_ = is_near_plateau_ && (fall <= plateau_ * level || is_still);
  is_near_plateau_ = (iterations_ > 1 && fall <= (is_tv ? kApproach : 1) * plateau_ * level) || is_still;
  misfit_ = next_misfit;
  image_norm_ = std::sqrt(of_image[plan::kNextSquared]);
}

bool Fista::is_finished() const { return converged_ || iterations_ >= kMostIterations; }

Outcome Fista::outcome() const {
  if (scale_ == 0) return {0, true, penalty_.weight.value_or(0), 0};
  return {iterations_, converged_, penalty_.is_tv ? weight_ * scale_ : 0, misfit_ / signals_norm_};
}

}  // namespace ringwave::imaging

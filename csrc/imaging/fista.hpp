// The numbers that steer FISTA for one sinogram: its step, its momentum, TV's weight, and when it ends.
//
// They all follow from a few sums, and stay on the host. plan/solver_rules.hpp gives the rules' reasons.
#pragma once

#include <optional>

#include "imaging/backends.hpp"

namespace ringwave::imaging {

struct Penalty {
  bool is_tv;                    // or else NNLS's
  std::optional<double> weight;  // of TV. With none, it follows the noise in the signals.

  bool follows_noise() const { return is_tv && !weight; }
  double softness() const;
};

struct Outcome {
  int iterations;
  bool converged;
  double weight;  // of TV in the last iteration
  double misfit;  // ‖Af − g‖ / ‖g‖, weighted
};

// Whether the speckle is measured anew after so many iterations.
bool is_time_for_speckle(int iterations);

class Fista {
 public:
  // The surveys of the weighted signals as they came, of the first residual and gradient, and of the signals of the
  // first direction. The last three are from signals that were divided by their peak. `epsilon` is that of their type.
  struct Start {
    Sums signals, residual, gradient, response;
    double epsilon;
    bool has_broad_shapes;  // The first image is a coarser one, and only lacks the detail.
  };

  struct Step {
    double inertia, length, weight;  // The weight is already multiplied by the length.
  };

  // Throws std::invalid_argument unless the signals are finite.
  Fista(const Penalty& penalty, const Start& start);

  // Takes the root mean square of the speckle that the latest residual leaves in the image.
  void note_speckle(double speckle) { gain_ = misfit_ > 0 ? speckle / misfit_ : 0; }

  Step next_step();

  // Takes or refuses the step that has been tried, by the sums of its image and its residual.
  void judge(const Sums& of_image, const Sums& of_signals);

  bool was_refused() const { return was_refused_; }
  bool is_finished() const;
  double scale() const { return scale_; }  // by which the signals were divided
  double image_norm() const { return scale_ * image_norm_; }
  Outcome outcome() const;

 private:
  double next_momentum() const;
  void accept(const Sums& of_image, double next_misfit);

  Penalty penalty_;
  double plateau_, scale_, signals_norm_ = 0, rounding_ = 0;
  double step_ = 1, momentum_ = 0, weight_ = 0, gain_ = 0, misfit_ = 0, image_norm_ = 0;
  int iterations_ = 0;
  bool was_refused_ = false, is_near_plateau_ = false, converged_ = false;
};

}  // namespace ringwave::imaging

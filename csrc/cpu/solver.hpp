// NNLS and TV for measured signals, by FISTA on the weighted misfit. C++, C and Python all call this one.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "cpu/convolution.hpp"
#include "cpu/operator.hpp"
#include "plan/steps.hpp"

namespace ringwave::cpu {

struct Penalty {
  bool is_tv;                    // or else NNLS's
  std::optional<double> weight;  // of TV. With none, it follows the noise in the signals.
};

struct Outcome {
  int iterations;
  bool converged;
  double weight;  // of TV in the last iteration
  double misfit;  // ‖Af − g‖ / ‖g‖, weighted
};

// It takes its memory when it is built, and serves one call at a time.
template <class T>
class Solver {
 public:
  Solver(const plan::WeightedMisfit& misfit, Workspace& workspace);

  plan::Stack pixels() const { return pixels_; }
  std::size_t cleaned_size() const { return std::size_t{1} * samples_.rows * of_signals_.steps().samples; }

  // From one cleaned sinogram. It allocates nothing if the workspace is the one that it was built with.
  Outcome run(const T* cleaned, const Penalty& penalty, T* image, Workspace& workspace,
              const std::function<void()>& after_each_step = {});

 private:
  using Values = std::vector<T>;
  using Sums = std::array<double, plan::kSums>;

  void forward(const Values& image, Values& signals);
  void adjoint(Values& signals, Values& image);  // spoils the signals
  void find_step_factors();
  double first_step();
  double speckle(const Values& residuals);
  Sums arrive(plan::Stack stack, plan::Arrival<T> arrival);

  Operator op_;
  Filter<T> of_signals_, of_model_;
  Workspace* workspace_;  // of the call that is running
  plan::Stack pixels_, samples_;
  Values step_factors_, gradient_, target_, dual_, signals_, spare_signals_;
  std::array<Values, 3> images_, residuals_;  // the next, the present and the one before
};

}  // namespace ringwave::cpu

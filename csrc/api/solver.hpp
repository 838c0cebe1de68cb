// NNLS and TV for measured signals. The rules are those of _solvers/measured.py, where each constant has its reason.
// A test holds the two together.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "cpu/convolution.hpp"
#include "cpu/operator.hpp"
#include "cpu/steps.hpp"
#include "ringwave/reconstructor.hpp"

namespace ringwave::api {

class Solver {
 public:
  Solver(const cpu::Operator& op, const cpu::FilterSteps& of_model, const Settings& settings,
         cpu::Workspace& workspace);

  // The caller fills these before each `run`.
  float* signals() { return signals_.data(); }

  // Returns the iterations.
  int run(float* image);

 private:
  using Values = std::vector<float>;
  using Sums = std::array<double, plan::kSums>;

  void forward(const Values& image, Values& signals);
  void adjoint(Values& signals, Values& image);  // spoils the signals
  void find_step_factors();
  double first_step();
  double speckle(const Values& residuals);
  Sums arrive(plan::Stack stack, plan::Arrival<float> arrival);

  const cpu::Operator& op_;
  cpu::Filter<float> filter_;
  cpu::Workspace& workspace_;
  Method method_;
  std::optional<double> weight_;
  plan::Stack pixels_, samples_;
  Values step_factors_, gradient_, target_, dual_, signals_, spare_signals_;
  std::array<Values, 3> images_, residuals_;  // the next, the present and the one before
};

}  // namespace ringwave::api

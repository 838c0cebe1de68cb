// The linear methods. The balanced inverse takes several passes, and any other is one operation.
#pragma once

#include <vector>

#include "imaging/backends.hpp"
#include "plan/balance.hpp"
#include "plan/operation.hpp"

namespace ringwave::imaging {

// Returns the operations that a method runs. A method is named by its first operation.
inline std::vector<plan::Operation> operations_of(plan::Operation method) {
  if (method != plan::Operation::balanced) return {method};
  return {plan::Operation::balanced, plan::Operation::forward, plan::Operation::correction};
}

// Each later pass adds the long waves of what the images leave unexplained. `residuals` and `corrections` are
// overwritten, and are as large as the signals and the images. Of a back end, this needs only `run`.
template <class Runner, class Operator, class T>
void run_balanced(const Runner& runner, const Operator& op, const T* signals, T* images, Index items, T* residuals,
                  T* corrections) {
  runner.run(op, plan::Operation::balanced, signals, images, items);
  for (int pass = 1; pass < plan::balanced_passes(op.geometry()); ++pass) {
    runner.run(op, plan::Operation::forward, images, residuals, items);
    runner.run(signals_of(op.geometry(), items), plan::Rescaling<T>{residuals, residuals, -1, signals});
    runner.run(op, plan::Operation::correction, residuals, corrections, items);
    runner.run(images_of(op.geometry(), items), plan::Rescaling<T>{corrections, images, 1, images});
  }
}

// A linear method with its plans and its memory. It has a Solver's calls.
template <class Backend>
class Backprojection {
 public:
  using T = typename Backend::Value;

  Backprojection(const plan::Geometry& geometry, plan::Operation method, Index most_items, Backend& backend)
      : op_(geometry), method_(method) {
    for (const plan::Operation operation : operations_of(method)) backend.prepare(op_, operation, most_items);
    if (method != plan::Operation::balanced) return;
    residuals_ = backend.array(size_of(signals_of(geometry, most_items)));
    corrections_ = backend.array(size_of(images_of(geometry, most_items)));
  }

  const plan::Geometry& geometry() const { return op_.geometry(); }
  plan::Stack preprocessed(Index items) const { return signals_of(geometry(), items); }

  void run(const T* sinograms, Index items, T* images, Backend& backend) {
    if (method_ == plan::Operation::balanced)
      run_balanced(backend, op_, sinograms, images, items, residuals_.data(), corrections_.data());
    else
      backend.run(op_, method_, sinograms, images, items);
  }

 private:
  typename Backend::Operator op_;
  plan::Operation method_;
  ArrayOf<Backend> residuals_, corrections_;
};

}  // namespace ringwave::imaging

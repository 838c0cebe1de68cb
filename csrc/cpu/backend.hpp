// The CPU as a back end of csrc/imaging, where backends.hpp says what each member does.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "cpu/convolution.hpp"
#include "cpu/operator.hpp"
#include "cpu/steps.hpp"

namespace ringwave::cpu {

// It only borrows its workspace, so each call may bring another.
template <class T>
class Backend {
 public:
  using Value = T;
  using Operator = cpu::Operator;
  using Filter = cpu::Filter<T>;
  template <class Element>
  using Array = std::vector<Element>;
  static constexpr bool kQueuesWork = false;

  explicit Backend(Workspace& workspace) : workspace_(workspace) {}

  template <class Element = T>
  Array<Element> array(std::size_t count) const {
    return Array<Element>(count);
  }
  Filter filter(const plan::FilterSteps& steps) const { return Filter(steps, trusted_set<T>()); }

  void prepare(const Operator& op, plan::Operation operation, std::ptrdiff_t /*items*/) {
    reserve(op.engine<T>(operation, workspace_.team()).scratch_bytes(threads()));
  }
  void prepare(const Filter& filter, std::ptrdiff_t /*rows*/) { reserve(filter.scratch_bytes(threads())); }
  void prepare_denoising(plan::Stack stack, int iterations) {
    reserve(sizeof(T) * denoising_values(stack, iterations, threads()));
  }

  void run(const Operator& op, plan::Operation operation, const T* input, T* output, std::ptrdiff_t items) const {
    op.run(operation, input, output, items, workspace_);
  }
  void run(const Filter& filter, const plan::Rows<T>& rows) const { filter.run(rows, workspace_); }
  void run(plan::Stack stack, const plan::Descent<T>& job) const { descend(stack, job, workspace_); }
  void run(plan::Stack stack, const plan::Arrival<T>& job) const { arrive(stack, job, workspace_); }
  void run(plan::Stack stack, const plan::Survey<T>& job) const { survey(stack, job, workspace_); }
  void run(plan::Stack stack, const plan::Rescaling<T>& job) const { rescale(stack, job, workspace_); }
  void run(plan::Stack stack, const plan::Refining<T>& job) const { refine(stack, job, workspace_); }
  void run(plan::Stack stack, const plan::Denoising<T>& job) const { denoise(stack, job, workspace_); }

  template <class Element>
  void copy(const Element* from, Element* to, std::size_t count) const {
    std::copy_n(from, count, to);
  }
  void copy_part(const T* from, std::size_t stride, T* to, std::size_t columns, std::size_t rows) const {
    for (std::size_t row = 0; row < rows; ++row) std::copy_n(from + row * stride, columns, to + row * columns);
  }
  void clear(T* values, std::size_t count) const { std::fill_n(values, count, T(0)); }
  void wait() const {}

 private:
  int threads() const { return workspace_.team().size(); }
  void reserve(std::size_t bytes) {
    if (bytes > workspace_.capacity()) workspace_.touch(bytes);
  }

  Workspace& workspace_;
};

}  // namespace ringwave::cpu

// The op ringwave::apply on the CPU, as python/ringwave/_operators/torch_op.py defines it. It has no gradient.
#include <ATen/Parallel.h>
#include <ATen/core/Tensor.h>
#include <torch/library.h>

#include <algorithm>
#include <list>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "bindings/workspaces.hpp"
#include "cpu/operator.hpp"
#include "libtorch/description.hpp"

namespace ringwave::libtorch {
namespace {

using plan::operation_named;

// A program has only the description to go by, so the operators that were used last keep their plans.
std::shared_ptr<const cpu::Operator> operator_for(const std::string& description) {
  constexpr std::size_t kMostKept = 8;  // as in Python. A model has one or two.
  static std::list<std::pair<std::string, std::shared_ptr<const cpu::Operator>>> kept;
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  const auto found = std::find_if(kept.begin(), kept.end(), [&](const auto& one) { return one.first == description; });
  if (found == kept.end())
    kept.emplace_front(description, std::make_shared<const cpu::Operator>(described_geometry(description)));
  else
    kept.splice(kept.begin(), kept, found);
  if (kept.size() > kMostKept) kept.pop_back();
  return kept.front().second;
}

template <class T>
void run(const cpu::Operator& op, plan::Operation operation, const at::Tensor& values, const at::Tensor& result) {
  const auto batch = (plan::makes_signals(operation) ? values : result).numel() / op.geometry().pixels();
  op.run(operation, values.const_data_ptr<T>(), result.mutable_data_ptr<T>(), batch,
         bindings::Lease(at::get_num_threads()).workspace());
}

at::Tensor apply(const at::Tensor& values, const std::string& description, const std::string& name) {
  const plan::Operation operation = operation_named(name);
  const auto op = operator_for(description);
  const plan::Geometry& geometry = op->geometry();
  std::vector<std::int64_t> from{geometry.rows, geometry.columns}, to{geometry.detectors(), geometry.samples};
  if (geometry.is_volume) from.insert(from.begin(), geometry.slices);
  if (!plan::makes_signals(operation)) std::swap(from, to);
  auto shape = values.sizes().vec();
  TORCH_CHECK_VALUE(shape.size() >= from.size() && std::equal(from.rbegin(), from.rend(), shape.rbegin()),
                    "expected the shape (..., ", c10::Join(", ", from), "), got ", values.sizes());
  const bool is_double = values.scalar_type() == at::kDouble;
  TORCH_CHECK_TYPE(is_double || values.scalar_type() == at::kFloat, "expected float32 or float64, got ",
                   values.scalar_type());

  shape.resize(shape.size() - from.size());
  shape.insert(shape.end(), to.begin(), to.end());
  at::Tensor result = values.new_empty(shape);
  (is_double ? run<double> : run<float>)(*op, operation, values.contiguous(), result);
  return result;
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(ringwave, library) {
  library.def("apply(Tensor values, str description, str operation) -> Tensor");
  library.impl("apply", c10::DispatchKey::CPU, apply);
}

}  // namespace ringwave::libtorch

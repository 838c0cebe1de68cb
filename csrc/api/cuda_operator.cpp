// CudaOperator, over the CUDA back end.
#include <algorithm>
#include <cstdint>
#include <memory>

#include "api/arguments.hpp"
#include "cuda/operator.hpp"
#include "cuda/steps.hpp"
#include "imaging/backprojection.hpp"
#include "ringwave/cuda.hpp"

namespace ringwave {
namespace {

// Queues the balanced inverse's passes, with the caller's scratch memory.
template <class T>
struct OnStream {
  void* scratch;
  std::size_t bytes;
  cuda::Queue queue;

  void run(const cuda::Operator& op, plan::Operation operation, const T* input, T* output, std::int64_t items) const {
    op.run(operation, input, output, items, scratch, bytes, queue);
  }
  void run(plan::Stack stack, const plan::Rescaling<T>& job) const { cuda::rescale(stack, job, queue); }
};

}  // namespace

struct CudaOperator::State {
  State(const plan::Geometry& geometry, int given_device) : device(given_device), op(geometry) {
    if (device < 0) cuda::check_device_number(device);
  }

  template <class T>
  std::size_t scratch_bytes(plan::Operation method, std::size_t batch, CUstream_st* stream) const {
    std::size_t most = 0;
    for (const plan::Operation operation : imaging::operations_of(method))
      most = std::max(most, op.prepare<T>(operation, static_cast<std::int64_t>(batch), {device, stream}));
    return most;
  }

  // The balanced inverse keeps corrections and residuals before its scratch, and has room to align them.
  template <class T>
  std::size_t balancing_bytes(std::size_t batch) const {
    const std::size_t signals = imaging::size_of(imaging::signals_of(op.geometry(), 1));
    return sizeof(T) * (batch * (signals + op.geometry().pixels()) + 1);
  }

  template <class T>
  void run(plan::Operation operation, DeviceView<const T> input, DeviceView<T> output, CudaWorkspace workspace) const {
    const std::size_t batch =
        api::checked_batch<T>(op.geometry(), operation, {input.data, input.size}, {output.data, output.size});
    if (operation == plan::Operation::balanced) return balance(input.data, output, batch, workspace);
    op.run(operation, input.data, output.data, static_cast<std::int64_t>(batch), workspace.memory, workspace.bytes,
           {device, workspace.stream});
  }

  template <class T>
  void balance(const T* signals, DeviceView<T> images, std::size_t batch, CudaWorkspace workspace) const {
    if (batch == 0) return;
    const std::size_t kept = balancing_bytes<T>(batch);
    const std::size_t needed = kept + scratch_bytes<T>(plan::Operation::balanced, batch, workspace.stream);
    if (workspace.memory == nullptr || workspace.bytes < needed)
      throw std::invalid_argument("expected a workspace of " + std::to_string(needed) +
                                  " bytes from prepare_balanced, got " +
                                  std::to_string(workspace.memory == nullptr ? 0 : workspace.bytes));
    const OnStream<T> stream{
        static_cast<char*>(workspace.memory) + kept, workspace.bytes - kept, {device, workspace.stream}};
    T* const corrections = static_cast<T*>(std::align(alignof(T), sizeof(T), workspace.memory, workspace.bytes));
    imaging::run_balanced(stream, op, signals, images.data, static_cast<std::int64_t>(batch), corrections + images.size,
                          corrections);
  }

  int device;
  cuda::Operator op;
};

CudaOperator::CudaOperator(const Scanner& scanner, const Grid& grid, double tolerance, int device)
    : state_(std::make_shared<const State>(api::checked_geometry(scanner, grid, tolerance), device)) {}

CudaOperator CudaOperator::by_rays(const Scanner& scanner, const Grid& grid, const Rays& rays, int device) {
  return CudaOperator(std::make_shared<const State>(api::checked_geometry(scanner, grid, rays), device));
}

CudaOperator::CudaOperator(const Scanner3D& scanner, const Grid3D& grid, double tolerance, int device)
    : state_(std::make_shared<const State>(plan::Geometry(scanner, grid, tolerance, false), device)) {}

CudaOperator CudaOperator::by_rays(const Scanner3D& scanner, const Grid3D& grid, int device) {
  return CudaOperator(std::make_shared<const State>(plan::Geometry(scanner, grid, plan::kRayTolerance, true), device));
}

std::size_t CudaOperator::prepare(std::size_t batch, Precision precision) const {
  return api::with_type_of(precision, [&](auto value) {
    cuda::check_device_number(state_->device);
    std::size_t most = 0;
    for (const plan::Operation method : {plan::Operation::forward, plan::Operation::adjoint, plan::Operation::inverse})
      most = std::max(most, state_->scratch_bytes<decltype(value)>(method, batch, nullptr));
    return most;
  });
}

std::size_t CudaOperator::prepare_balanced(std::size_t batch, Precision precision) const {
  return api::with_type_of(precision, [&](auto value) {
    using T = decltype(value);
    cuda::check_device_number(state_->device);
    return state_->balancing_bytes<T>(batch) + state_->scratch_bytes<T>(plan::Operation::balanced, batch, nullptr);
  });
}

void CudaOperator::forward(DeviceView<const float> image, DeviceView<float> signals, CudaWorkspace workspace) const {
  state_->run(plan::Operation::forward, image, signals, workspace);
}

void CudaOperator::forward(DeviceView<const double> image, DeviceView<double> signals, CudaWorkspace workspace) const {
  state_->run(plan::Operation::forward, image, signals, workspace);
}

void CudaOperator::adjoint(DeviceView<const float> signals, DeviceView<float> image, CudaWorkspace workspace) const {
  state_->run(plan::Operation::adjoint, signals, image, workspace);
}

void CudaOperator::adjoint(DeviceView<const double> signals, DeviceView<double> image, CudaWorkspace workspace) const {
  state_->run(plan::Operation::adjoint, signals, image, workspace);
}

void CudaOperator::inverse(DeviceView<const float> signals, DeviceView<float> image, CudaWorkspace workspace) const {
  state_->run(plan::Operation::inverse, signals, image, workspace);
}

void CudaOperator::inverse(DeviceView<const double> signals, DeviceView<double> image, CudaWorkspace workspace) const {
  state_->run(plan::Operation::inverse, signals, image, workspace);
}

void CudaOperator::balanced(DeviceView<const float> signals, DeviceView<float> image, CudaWorkspace workspace) const {
  state_->run(plan::Operation::balanced, signals, image, workspace);
}

void CudaOperator::balanced(DeviceView<const double> signals, DeviceView<double> image, CudaWorkspace workspace) const {
  state_->run(plan::Operation::balanced, signals, image, workspace);
}

}  // namespace ringwave

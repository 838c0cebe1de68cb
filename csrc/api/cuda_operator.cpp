// CudaOperator, over the CUDA back end.
#include <algorithm>
#include <cstdint>

#include "api/arguments.hpp"
#include "cuda/operator.hpp"
#include "ringwave/cuda.hpp"

namespace ringwave {

struct CudaOperator::State {
  State(plan::Geometry checked, int given_device) : geometry(std::move(checked)), device(given_device), op(geometry) {
    if (device < 0) throw std::invalid_argument("device must be 0 or more, got " + std::to_string(device));
  }

  template <class T>
  void run(plan::Operation operation, DeviceView<const T> input, DeviceView<T> output, CudaWorkspace workspace) const {
    const std::size_t batch =
        api::checked_batch<T>(geometry, operation, {input.data, input.size}, {output.data, output.size});
    op.run(operation, input.data, output.data, static_cast<std::int64_t>(batch), workspace.memory, workspace.bytes,
           {device, workspace.stream});
  }

  plan::Geometry geometry;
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
    if (const int devices = cuda::count_devices(); state_->device >= devices)
      throw std::invalid_argument("device must be below " + std::to_string(devices) + ", got " +
                                  std::to_string(state_->device));
    std::size_t most = 0;
    for (const plan::Operation operation : api::kOperations)
      most = std::max(most, state_->op.prepare<decltype(value)>(operation, static_cast<std::int64_t>(batch),
                                                                {state_->device, nullptr}));
    return most;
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

}  // namespace ringwave

// The operators on a GPU's memory, in a library built with RINGWAVE_CUDA=ON. This header needs no CUDA toolkit.
#pragma once

#include <cstddef>
#include <memory>

#include "ringwave/ringwave.hpp"

struct CUstream_st;  // a cudaStream_t points to one

namespace ringwave {

// `size` contiguous values in a GPU's memory.
template <class T>
struct DeviceView {
  T* data;
  std::size_t size;
};

// Where a call runs. Both parts are the caller's, and belong to the operator's device.
struct CudaWorkspace {
  void* memory = nullptr;  // with any content. Calls on one stream can share it
  std::size_t bytes = 0;
  CUstream_st* stream = nullptr;
};

// WaveOperator's twin, with the same layouts and the same rules for copies and threads. A call queues its work on the
// stream and returns, and leaves the current device as it was. A failure of CUDA or cuFFT throws std::runtime_error.
class CudaOperator {
 public:
  // The twin of RingOperator. Like the other three, it checks the geometry and makes no CUDA call.
  RINGWAVE_API CudaOperator(const Scanner& scanner, const Grid& grid, double tolerance = 1e-4, int device = 0);

  // The twin of RayOperator.
  RINGWAVE_API static CudaOperator by_rays(const Scanner& scanner, const Grid& grid, const Rays& rays = {},
                                           int device = 0);

  // The twins of SphereOperator and RayOperator3D.
  RINGWAVE_API CudaOperator(const Scanner3D& scanner, const Grid3D& grid, double tolerance = 1e-4, int device = 0);
  RINGWAVE_API static CudaOperator by_rays(const Scanner3D& scanner, const Grid3D& grid, int device = 0);

  // Moving copies too, so no operator is ever empty.
  CudaOperator(const CudaOperator&) = default;
  CudaOperator& operator=(const CudaOperator&) = default;

  // Uploads the plans, waits for the device, and returns the bytes of workspace that a call needs. After that, calls
  // with this batch and precision neither allocate on the device nor wait for it, and a CUDA graph can capture them.
  RINGWAVE_API std::size_t prepare(std::size_t batch = 1, Precision precision = Precision::float32) const;

  // The same for `balanced`, which has plans of its own and needs more workspace.
  RINGWAVE_API std::size_t prepare_balanced(std::size_t batch = 1, Precision precision = Precision::float32) const;

  RINGWAVE_API void forward(DeviceView<const float> image, DeviceView<float> signals, CudaWorkspace workspace) const;
  RINGWAVE_API void forward(DeviceView<const double> image, DeviceView<double> signals, CudaWorkspace workspace) const;
  RINGWAVE_API void adjoint(DeviceView<const float> signals, DeviceView<float> image, CudaWorkspace workspace) const;
  RINGWAVE_API void adjoint(DeviceView<const double> signals, DeviceView<double> image, CudaWorkspace workspace) const;
  RINGWAVE_API void inverse(DeviceView<const float> signals, DeviceView<float> image, CudaWorkspace workspace) const;
  RINGWAVE_API void inverse(DeviceView<const double> signals, DeviceView<double> image, CudaWorkspace workspace) const;
  RINGWAVE_API void balanced(DeviceView<const float> signals, DeviceView<float> image, CudaWorkspace workspace) const;
  RINGWAVE_API void balanced(DeviceView<const double> signals, DeviceView<double> image, CudaWorkspace workspace) const;

 private:
  struct State;
  explicit CudaOperator(std::shared_ptr<const State> state) : state_(std::move(state)) {}

  std::shared_ptr<const State> state_;
};

}  // namespace ringwave

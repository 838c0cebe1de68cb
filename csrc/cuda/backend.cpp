#include "cuda/backend.hpp"

#include "cuda/runtime.hpp"

namespace ringwave::cuda {

Stream::Stream(Queue queue) : queue_(queue) {
  check_device_number(queue.device);
  check_device(queue.device);
}

Stream::Stream(int device) : Stream(Queue{device, nullptr}) {
  const DeviceGuard guard(device);
  check(cudaStreamCreateWithFlags(&queue_.stream, cudaStreamNonBlocking), "cudaStreamCreateWithFlags");
  own_.reset(queue_.stream, cudaStreamDestroy);
}

Bytes Stream::allocate(std::size_t bytes) const {
  const DeviceGuard guard(queue_.device);
  return cuda::allocate(bytes);
}

void Stream::copy_rows(const void* from, std::size_t from_pitch, void* to, std::size_t bytes, std::size_t rows) const {
  if (from_pitch == bytes) return copy_bytes(from, to, bytes * rows);
  const DeviceGuard guard(queue_.device);
  check(cudaMemcpy2DAsync(to, bytes, from, from_pitch, bytes, rows, cudaMemcpyDefault, queue_.stream),
        "cudaMemcpy2DAsync");
}

void Stream::copy_bytes(const void* from, void* to, std::size_t bytes) const {
  const DeviceGuard guard(queue_.device);
  check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDefault, queue_.stream), "cudaMemcpyAsync");
}

void Stream::clear_bytes(void* values, std::size_t bytes) const {
  const DeviceGuard guard(queue_.device);
  check(cudaMemsetAsync(values, 0, bytes, queue_.stream), "cudaMemsetAsync");
}

void Stream::wait() const {
  const DeviceGuard guard(queue_.device);
  check(cudaStreamSynchronize(queue_.stream), "cudaStreamSynchronize");
}

}  // namespace ringwave::cuda

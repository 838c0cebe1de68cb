// The operators on a GPU. This header needs no CUDA toolkit.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "cuda/queue.hpp"
#include "plan/operation.hpp"

namespace ringwave::cuda {

// Safe to share between threads, streams and devices. T is float or double. Bad arguments throw
// std::invalid_argument, and a failure of CUDA or cuFFT throws std::runtime_error.
class Operator {
 public:
  explicit Operator(const plan::Geometry& geometry);  // makes no CUDA call
  ~Operator();                                        // nor does this: queued work and graphs may outlive it

  const plan::Geometry& geometry() const;

  // Returns the bytes of workspace that `run` needs. The first call with these arguments uploads tables, plans FFTs and
  // waits for the device, so it throws if the stream is being captured.
  template <class T>
  std::size_t prepare(plan::Operation operation, std::int64_t batch, Queue queue) const;

  // Queues the operation. Once prepared, it neither allocates nor waits. Images are (batch, [slices,] rows, columns)
  // and signals are (batch, detectors, samples), contiguous. All pointers are to the queue's device, and must not
  // overlap. The workspace may hold anything, and belongs to this call until the stream has passed it.
  template <class T>
  void run(plan::Operation operation, const T* input, T* output, std::int64_t batch, void* workspace,
           std::size_t workspace_bytes, Queue queue) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ringwave::cuda

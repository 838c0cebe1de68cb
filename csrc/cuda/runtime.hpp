// The CUDA runtime with exceptions and owners.
#pragma once

#include <cuda_runtime.h>

#include <cstddef>
#include <exception>
#include <memory>
#include <vector>

#include "cuda/queue.hpp"

namespace ringwave::cuda {

// CUDA 13 needs a driver for 13 and compute capability 7.5. PyPI has no compiler for CUDA 12.
constexpr const char* kRebuildWithCuda12 =
    "install ringwave again with CUDA 12's nvcc on the PATH (a cluster's `module load cuda/12`, or "
    "`conda install -c conda-forge cuda-nvcc=12`)";

void check(cudaError_t status, const char* call);

// Makes a device current, with its context: cuFFT needs one, and a new thread has none. Afterwards the
// thread has the context that it had, or none: selecting the device from before would make one there.
class DeviceGuard {
 public:
  explicit DeviceGuard(int device);
  DeviceGuard(const DeviceGuard&) = delete;
  DeviceGuard& operator=(const DeviceGuard&) = delete;
  ~DeviceGuard() noexcept(false);

 private:
  void* before_ = nullptr;  // a CUcontext
  int (*restore_)(void*) = nullptr;
  int exceptions_ = std::uncaught_exceptions();
};

// Owns memory on the device that was current when it was made. No queued work may need the memory when it is freed.
struct FreeOnDevice {
  void operator()(void* block) const { cudaFree(block); }
};
using DeviceMemory = std::unique_ptr<void, FreeOnDevice>;

DeviceMemory allocate(std::size_t bytes);

constexpr std::size_t kAlignment = 256;  // cudaMalloc's

inline std::size_t aligned(std::size_t offset) { return (offset + kAlignment - 1) / kAlignment * kAlignment; }

// Owns constant arrays on the current device. A plan has hundreds, so they share blocks, and each block takes one
// allocation and one copy. The arrays are complete after `send` and the next cudaDeviceSynchronize.
class Tables {
 public:
  // An array of more than `block_bytes` gets a block of its own.
  explicit Tables(std::size_t block_bytes) : block_bytes_(block_bytes) {}
  Tables(const Tables&) = delete;
  Tables& operator=(const Tables&) = delete;
  ~Tables();

  // Returns where the values will lie on the device.
  template <class T>
  const T* upload(const std::vector<T>& values) {
    return static_cast<const T*>(upload_bytes(values.data(), values.size() * sizeof(T)));
  }

  template <class T, class From>
  const T* upload_as(const std::vector<From>& values) {
    return upload(std::vector<T>(values.begin(), values.end()));
  }

  // Copies the arrays that are still on the host.
  void send();

 private:
  const void* upload_bytes(const void* values, std::size_t bytes);

  std::size_t block_bytes_;
  std::vector<DeviceMemory> blocks_;
  char* open_block_ = nullptr;
  std::vector<char> waiting_;  // what the open block is to hold
};

// Throws if the stream is being captured, which allocating or waiting would spoil.
void refuse_capture(cudaStream_t stream);

// Becomes the last owner of something on a device, so that only `release_unused` destroys it.
void keep_until_unused(std::shared_ptr<const void> resource, int device);

// If the stream is being captured, makes its graph, and all that is made from that graph, an owner too.
void share_with_graph(const std::shared_ptr<const void>& resource, cudaStream_t stream);

}  // namespace ringwave::cuda

// An emulated machine with two GPUs, which takes the least convenient behaviour that CUDA allows:
//
//   - Queued work runs only when something waits for its stream. Streams do not wait for each other, and an upload
//     is queued work too. When the device is awaited, they take turns.
//   - New memory, shared memory, cuFFT's work area and the input of a C2R transform are filled with NaN.
//   - A device's memory is mapped only while that device works, so the host crashes if it reads there.
//   - A kernel fails if an argument points to the host, to another device or to memory that has been freed.
//   - A block's threads run one at a time from barrier to barrier, in rising or in falling order.
//   - Allocating, freeing, planning or waiting spoils every capture that is under way.
//   - A thread has no context for cuFFT until it has called cudaSetDevice.
#pragma once

#include <cuda_runtime.h>

#include <memory>
#include <string>

namespace emulation {

constexpr int kDevices = 2;
constexpr int kPoison = 0xff;  // as every byte of a float or a double, NaN

struct Failure {
  cudaError_t status;
  std::string message;
};

inline void require(bool condition, cudaError_t status, const char* message) {
  if (!condition) throw Failure{status, message};
}

// devices.cpp
cudaError_t call(const std::function<void()>& body);  // under the machine's lock, with a Failure as the status
cudaError_t call_to_release(const std::function<void()>& body);  // the same, spared by emulation_fail_after
int current_device();
bool has_context();
void count(const char* name, long long change = 1);

// memory.cpp
using Lease = std::weak_ptr<const void>;              // expires when its memory is freed
Lease lease(const void* address, std::size_t bytes);  // throws unless they are allocated on the current device
bool is_pointer(std::uintptr_t word);
bool is_on_a_device(const void* address);
void set_mapped(int device, bool mapped);
void set_addressable(const void* address, std::size_t bytes, bool addressable);  // for AddressSanitizer

// streams.cpp
struct Work {
  std::vector<Lease> needs;
  std::function<void()> run;
};
void enqueue(cudaStream_t stream, Work work);
void forbid_during_capture(const char* action);
void wait_for(cudaStream_t stream);

// kernels.cpp
struct RunningLaunch {
  long number;
  cudaLaunchConfig_t config;
  const char* fault;  // the first that tests/cuda/ptx has seen, which fails the launch
};
extern RunningLaunch running_launch;

// traffic.cpp. It sees a kernel's loads and stores only in the traced build.
void trace_thread(int thread);
void trace_access(bool store, std::uintptr_t address, std::size_t bytes, const void* instruction);
void list_launch(const void* kernel, std::size_t blocks);
void trace_block_end();
void trace_kernel_end(const void* kernel);
void trace_transform(std::size_t read, std::size_t written);

}  // namespace emulation

// The part of the CUDA runtime that the back end and its tests use, for g++. machine.hpp lists the rules it enforces.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <tuple>
#include <type_traits>
#include <vector>

#ifdef __clang__  // only clang-tidy, for which this stands for the toolkit's header
#pragma clang system_header
#define __builtin_clear_padding(address)
#endif

#define CUDART_VERSION 13000
#define __global__
#define __device__
#define __host__
#define __shared__
#define __align__(bytes)
#define __CUDA_ARCH_LIST__ 750, 800
#define __syncthreads() ::emulation::barrier(__LINE__)

enum cudaError_t {
  cudaSuccess = 0,
  cudaErrorInvalidValue = 1,
  cudaErrorMemoryAllocation = 2,
  cudaErrorInvalidConfiguration = 9,
  cudaErrorInsufficientDriver = 35,
  cudaErrorNoDevice = 100,
  cudaErrorInvalidDevice = 101,
  cudaErrorNoKernelImageForDevice = 209,
  cudaErrorUnsupportedPtxVersion = 222,
  cudaErrorInvalidResourceHandle = 400,
  cudaErrorIllegalAddress = 700,
  cudaErrorLaunchFailure = 719,
  cudaErrorStreamCaptureUnsupported = 900,
  cudaErrorStreamCaptureInvalidated = 901,
  cudaErrorUnknown = 999,
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice = 1, cudaMemcpyDeviceToHost = 2, cudaMemcpyDefault = 4 };
enum cudaDeviceAttr { cudaDevAttrComputeCapabilityMajor = 75, cudaDevAttrComputeCapabilityMinor = 76 };
enum cudaStreamCaptureStatus {
  cudaStreamCaptureStatusNone,
  cudaStreamCaptureStatusActive,
  cudaStreamCaptureStatusInvalidated,
};
constexpr unsigned cudaEnableDefault = 0, cudaStreamNonBlocking = 1, cudaUserObjectNoDestructorSync = 1,
                   cudaGraphUserObjectMove = 1;

using cudaStream_t = struct CUstream_st*;
using cudaGraph_t = struct CUgraph_st*;
using cudaUserObject_t = struct CUuserObject_st*;
using cudaHostFn_t = void (*)(void*);

struct dim3 {
  unsigned x, y, z;
  constexpr dim3(unsigned across = 1, unsigned down = 1, unsigned deep = 1) : x(across), y(down), z(deep) {}
};

struct cudaLaunchConfig_t {
  dim3 gridDim, blockDim;
  std::size_t dynamicSmemBytes;
  cudaStream_t stream;
};

extern dim3 threadIdx, blockIdx;

inline int min(int a, int b) { return a < b ? a : b; }
inline int max(int a, int b) { return a > b ? a : b; }
inline float max(float a, float b) { return std::fmax(a, b); }
inline double max(double a, double b) { return std::fmax(a, b); }
using std::sqrt;

#pragma GCC visibility push(default)
extern "C" {
const char* cudaGetErrorString(cudaError_t status);
cudaError_t cudaGetLastError();
cudaError_t cudaDriverGetVersion(int* version);
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDevice(int* device);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaDeviceSynchronize();
cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int device);
cudaError_t cudaGetDriverEntryPointByVersion(const char* name, void** address, unsigned version,
                                             unsigned long long flags);

cudaError_t cudaMalloc(void** address, std::size_t bytes);
cudaError_t cudaFree(void* address);
cudaError_t cudaMemcpy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind);
cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream);
cudaError_t cudaMemcpy2DAsync(void* to, std::size_t to_pitch, const void* from, std::size_t from_pitch,
                              std::size_t bytes, std::size_t rows, cudaMemcpyKind kind, cudaStream_t stream);
cudaError_t cudaMemsetAsync(void* values, int byte, std::size_t bytes, cudaStream_t stream);

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaStreamIsCapturing(cudaStream_t stream, cudaStreamCaptureStatus* status);
cudaError_t cudaStreamGetCaptureInfo(cudaStream_t stream, cudaStreamCaptureStatus* status, unsigned long long* id,
                                     cudaGraph_t* graph);
cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph);
cudaError_t cudaGraphDestroy(cudaGraph_t graph);
cudaError_t cudaUserObjectCreate(cudaUserObject_t* object, void* value, cudaHostFn_t destroy, unsigned references,
                                 unsigned flags);
cudaError_t cudaUserObjectRelease(cudaUserObject_t object, unsigned references);
cudaError_t cudaGraphRetainUserObject(cudaGraph_t graph, cudaUserObject_t object, unsigned references, unsigned flags);

// Only tests call these. Captures are in the global mode.
cudaError_t emulation_begin_capture(cudaStream_t stream);
cudaError_t emulation_replay(cudaGraph_t graph, cudaStream_t stream);
void emulation_reverse_threads(int reversed);
void emulation_set_machine(int driver_version, int devices, int capability = 80);
void emulation_limit_memory(long long bytes);  // in use at once; negative for no limit
int emulation_fail_after(int calls);           // negative for never; returns what was left of the last such count
void emulation_fail_next_plan(int status);     // with that cufftResult
long long emulation_count(const char* name);
}
#pragma GCC visibility pop

namespace emulation {

void barrier(int line);
cudaError_t launch(const cudaLaunchConfig_t& config, const void* kernel, const std::vector<std::uintptr_t>& words,
                   std::function<void()> thread);

// nvcc's reading of a kernel, or null. Only the build in tests/cuda/ptx defines this function.
using Translation = void (*)(const void* const* arguments);
Translation translation_of(const void* kernel, const std::vector<std::size_t>& argument_sizes);

// A kernel's arguments as words, among which its pointers are found.
template <class Argument>
void add_words(std::vector<std::uintptr_t>& words, Argument argument) {
  static_assert(std::is_trivially_copyable_v<Argument>, "a kernel's arguments are copied as bytes");
  __builtin_clear_padding(&argument);
  const std::size_t before = words.size();
  words.resize(before + (sizeof argument + sizeof(std::uintptr_t) - 1) / sizeof(std::uintptr_t));
  if constexpr (!std::is_arithmetic_v<Argument>) std::memcpy(&words[before], &argument, sizeof argument);
}

}  // namespace emulation

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               Arguments&&... arguments) {
  return [&](Parameters... values) {
    std::vector<std::uintptr_t> words;
    (emulation::add_words(words, values), ...);
    const void* const address = reinterpret_cast<const void*>(kernel);
#ifdef RINGWAVE_RUNS_PTX
    if (const auto translation = emulation::translation_of(address, {sizeof(Parameters)...}))
      return emulation::launch(*config, address, words, [=] {
        const void* const pointers[] = {&values...};
        translation(pointers);
      });
#endif
    return emulation::launch(*config, address, words, [=] { kernel(values...); });
  }(arguments...);
}

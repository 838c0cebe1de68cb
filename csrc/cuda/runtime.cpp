#include "cuda/runtime.hpp"

#include <cstring>
#include <list>
#include <mutex>
#include <stdexcept>
#include <string>
#include <utility>

namespace ringwave::cuda {
namespace {

struct Kept {
  std::mutex mutex;
  std::list<std::pair<std::shared_ptr<const void>, int>> resources;  // each with its device
};

Kept& kept() {
  static Kept* const instance = new Kept;  // never destroyed: at exit the runtime may be gone already
  return *instance;
}

// The runtime hands these out, so that nothing links the driver. Their statuses have the runtime's numbers.
template <class Argument>
auto driver_function(const char* name) {
  void* address = nullptr;
#if CUDART_VERSION >= 13000
  check(cudaGetDriverEntryPointByVersion(name, &address, 12000, cudaEnableDefault), name);
#else
  check(cudaGetDriverEntryPoint(name, &address, cudaEnableDefault), name);
#endif
  if (address == nullptr) throw std::runtime_error(std::string("the NVIDIA driver has no ") + name);
  return reinterpret_cast<int (*)(Argument)>(address);
}

}  // namespace

void check(cudaError_t status, const char* call) {
  if (status == cudaSuccess) return;
  const std::string cause = cudaGetErrorString(status);
  cudaGetLastError();  // reported here, so the caller's next check must not find it again
  const std::string message = std::string(call) + " failed: " + cause + " (CUDA error " + std::to_string(status) + ")";
  if (status == cudaErrorMemoryAllocation) throw OutOfMemory(message);
  const bool is_for_others = status == cudaErrorNoKernelImageForDevice || status == cudaErrorUnsupportedPtxVersion;
  throw std::runtime_error(message +
                           (is_for_others ? ": install ringwave again on this machine, to build for its GPU" : ""));
}

int count_devices() {
  int count = 0, driver = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaErrorInsufficientDriver) {
    cudaGetLastError();
    check(cudaDriverGetVersion(&driver), "cudaDriverGetVersion");
    const std::string needed = std::to_string(CUDART_VERSION / 1000), has = std::to_string(driver / 1000);
    if (driver / 1000 == 12)
      throw std::runtime_error("the NVIDIA driver is for CUDA 12, and ringwave was built with CUDA " + needed + ": " +
                               kRebuildWithCuda12);
    throw std::runtime_error((driver == 0 ? "there is no NVIDIA driver" : "the NVIDIA driver is for CUDA " + has) +
                             ": install one for CUDA " + needed + " or later, from https://www.nvidia.com/drivers");
  }
  check(status, "cudaGetDeviceCount");
  return count;
}

void check_device_number(int device) {
  if (device < 0) throw std::invalid_argument("device must be 0 or more, got " + std::to_string(device));
  if (const int devices = count_devices(); device >= devices)
    throw std::invalid_argument("device must be below " + std::to_string(devices) + ", got " + std::to_string(device));
}

DeviceGuard::DeviceGuard(int device) {
  static const auto current_context = driver_function<void**>("cuCtxGetCurrent");
  static const auto set_context = driver_function<void*>("cuCtxSetCurrent");
  check(static_cast<cudaError_t>(current_context(&before_)), "cuCtxGetCurrent");
  restore_ = set_context;
  check(cudaSetDevice(device), "cudaSetDevice");
}

// NOLINTNEXTLINE(bugprone-unsafe-to-allow-exceptions): it throws only if nothing else is being thrown
DeviceGuard::~DeviceGuard() noexcept(false) {
  const int status = restore_(before_);
  if (std::uncaught_exceptions() == exceptions_) check(static_cast<cudaError_t>(status), "cuCtxSetCurrent");
}

DeviceMemory allocate(std::size_t bytes) {
  void* block = nullptr;
  if (bytes > 0) check(cudaMalloc(&block, bytes), "cudaMalloc");
  return DeviceMemory(block);
}

// After a failed set-up, uploads may still be under way. CUDA does not promise that cudaFree waits for them.
Tables::~Tables() {
  if (!blocks_.empty()) cudaStreamSynchronize(nullptr);
}

const void* Tables::upload_bytes(const void* values, std::size_t bytes) {
  if (bytes == 0) return nullptr;
  if (bytes > block_bytes_) {
    void* const block = blocks_.emplace_back(allocate(bytes)).get();
    check(cudaMemcpy(block, values, bytes, cudaMemcpyHostToDevice), "cudaMemcpy");
    return block;
  }
  if (aligned(waiting_.size()) + bytes > block_bytes_) send();
  if (open_block_ == nullptr) {
    open_block_ = static_cast<char*>(blocks_.emplace_back(allocate(block_bytes_)).get());
    waiting_.reserve(block_bytes_);
  }
  const std::size_t offset = aligned(waiting_.size());
  waiting_.resize(offset + bytes);
  std::memcpy(&waiting_[offset], values, bytes);
  return open_block_ + offset;
}

void Tables::send() {
  if (open_block_ == nullptr) return;
  check(cudaMemcpy(open_block_, waiting_.data(), waiting_.size(), cudaMemcpyHostToDevice), "cudaMemcpy");
  open_block_ = nullptr;
  waiting_ = std::vector<char>();
}

void refuse_capture(cudaStream_t stream) {
  cudaStreamCaptureStatus status = cudaStreamCaptureStatusNone;
  check(cudaStreamIsCapturing(stream, &status), "cudaStreamIsCapturing");
  if (status != cudaStreamCaptureStatusNone)
    throw std::runtime_error(
        "the first call for an operation, type and batch size cannot be captured in a CUDA graph: "
        "run it once before the capture, with its backward pass if it has one");
}

void keep_until_unused(std::shared_ptr<const void> resource, int device) {
  const std::lock_guard<std::mutex> lock(kept().mutex);
  kept().resources.emplace_back(std::move(resource), device);
}

void release_unused() {
  const std::lock_guard<std::mutex> lock(kept().mutex);
  auto& resources = kept().resources;
  for (auto entry = resources.begin(); entry != resources.end();) {
    if (entry->first.use_count() > 1) {
      ++entry;
      continue;
    }
    const DeviceGuard guard(entry->second);
    check(cudaDeviceSynchronize(), "cudaDeviceSynchronize");
    entry = resources.erase(entry);
  }
}

void share_with_graph(const std::shared_ptr<const void>& resource, cudaStream_t stream) {
  cudaStreamCaptureStatus status = cudaStreamCaptureStatusNone;
  cudaGraph_t graph = nullptr;
  check(cudaStreamGetCaptureInfo(stream, &status, nullptr, &graph), "cudaStreamGetCaptureInfo");
  if (status != cudaStreamCaptureStatusActive) return;

  // CUDA forbids its own calls in this callback. There are none, because this share is never the last.
  using Share = std::shared_ptr<const void>;
  const cudaHostFn_t drop = [](void* share) { delete static_cast<Share*>(share); };
  auto share = std::make_unique<Share>(resource);
  cudaUserObject_t object = nullptr;
  check(cudaUserObjectCreate(&object, share.get(), drop, 1, cudaUserObjectNoDestructorSync), "cudaUserObjectCreate");
  share.release();  // NOLINT(bugprone-unused-return-value): the user object owns it now
  const cudaError_t retained = cudaGraphRetainUserObject(graph, object, 1, cudaGraphUserObjectMove);
  if (retained != cudaSuccess) cudaUserObjectRelease(object, 1);
  check(retained, "cudaGraphRetainUserObject");
}

}  // namespace ringwave::cuda

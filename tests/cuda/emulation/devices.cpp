// The devices, each thread's state, and how a call becomes a status.
#include <map>
#include <mutex>
#include <utility>

#include "machine.hpp"

namespace emulation {
namespace {

std::recursive_mutex mutex;
std::map<std::string, long long> counts;
int driver = CUDART_VERSION, devices = kDevices, compute_capability = 80, calls_until_failure = -1;

thread_local int selected = -1;
thread_local cudaError_t last_status = cudaSuccess;
thread_local std::string last_message;

}  // namespace

cudaError_t call_to_release(const std::function<void()>& body) {
  const std::lock_guard<std::recursive_mutex> lock(mutex);
  try {
    body();
    return cudaSuccess;
  } catch (const Failure& failure) {
    last_message = failure.message;
    return last_status = failure.status;
  }
}

cudaError_t call(const std::function<void()>& body) {
  return call_to_release([&] {
    require(calls_until_failure < 0 || calls_until_failure-- > 0, cudaErrorUnknown,
            "a failure that the test asked for");
    require(driver / 1000 >= CUDART_VERSION / 1000, cudaErrorInsufficientDriver, "the driver is too old");
    require(devices > 0, cudaErrorNoDevice, "no CUDA-capable device is detected");
    body();
  });
}

int current_device() { return max(selected, 0); }
bool has_context() { return selected >= 0; }
void count(const char* name, long long change) { counts[name] += change; }

}  // namespace emulation

using namespace emulation;

const char* cudaGetErrorString(cudaError_t) { return last_message.c_str(); }
cudaError_t cudaGetLastError() { return std::exchange(last_status, cudaSuccess); }

cudaError_t cudaDriverGetVersion(int* version) {
  return call_to_release([&] { *version = driver; });
}

cudaError_t cudaGetDeviceCount(int* number) {
  return call([&] { *number = devices; });
}

cudaError_t cudaGetDevice(int* device) {
  return call([&] { *device = current_device(); });
}

cudaError_t cudaSetDevice(int device) {
  return call([&] {
    require(device >= 0 && device < devices, cudaErrorInvalidDevice, "invalid device ordinal");
    selected = device;
    count(device == 0 ? "selections of device 0" : "selections of device 1");  // Each makes a context if there is none.
  });
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int device) {
  return call([&] {
    require(device >= 0 && device < devices, cudaErrorInvalidDevice, "invalid device ordinal");
    *value = attribute == cudaDevAttrComputeCapabilityMajor ? compute_capability / 10 : compute_capability % 10;
  });
}

// A context is its device's number plus one.
cudaError_t cudaGetDriverEntryPointByVersion(const char* name, void** address, unsigned, unsigned long long) {
  const auto get = [](void** context) -> int {
    return call([&] { *context = reinterpret_cast<void*>(selected + 1L); });
  };
  const auto set = [](void* context) -> int {
    return call([&] { selected = static_cast<int>(reinterpret_cast<std::intptr_t>(context)) - 1; });
  };
  return call([&] {
    *address = name == std::string("cuCtxGetCurrent")   ? reinterpret_cast<void*>(+get)
               : name == std::string("cuCtxSetCurrent") ? reinterpret_cast<void*>(+set)
                                                        : nullptr;
  });
}

void emulation_set_machine(int driver_version, int number, int capability) {
  compute_capability = capability;
  driver = driver_version;
  devices = number;
}

int emulation_fail_after(int calls) { return std::exchange(calls_until_failure, calls); }

long long emulation_count(const char* name) {
  const std::lock_guard<std::recursive_mutex> lock(mutex);
  return counts[name];
}

#include "cuda/fft.hpp"

#include <cufft.h>

#include <algorithm>
#include <list>
#include <stdexcept>
#include <string>
#include <tuple>

#include "cuda/runtime.hpp"

namespace ringwave::cuda {
namespace {

const char* cause_of(cufftResult status) {
  switch (status) {
    case CUFFT_ALLOC_FAILED:
      return "out of memory";
    case CUFFT_INVALID_VALUE:
      return "a bad pointer or parameter";
    case CUFFT_INVALID_SIZE:
      return "a size that it does not support";
    case CUFFT_EXEC_FAILED:
      return "the transform did not start on the GPU";
    case CUFFT_SETUP_FAILED:
      return "the library did not initialise";
    case CUFFT_INTERNAL_ERROR:
      return "an internal error of the library or the driver";
    default:
      return "see cufftResult in cuFFT's manual";
  }
}

void check(cufftResult status, const char* call) {
  if (status == CUFFT_SUCCESS) return;
  const std::string message =
      std::string(call) + " failed: " + cause_of(status) + " (cuFFT error " + std::to_string(status) + ")";
  if (status == CUFFT_ALLOC_FAILED) throw OutOfMemory(message);
  throw std::runtime_error(message);
}

cufftResult execute(cufftHandle handle, int type, void* input, void* output) {
  switch (type) {
    case CUFFT_R2C:
      return cufftExecR2C(handle, static_cast<cufftReal*>(input), static_cast<cufftComplex*>(output));
    case CUFFT_C2R:
      return cufftExecC2R(handle, static_cast<cufftComplex*>(input), static_cast<cufftReal*>(output));
    case CUFFT_D2Z:
      return cufftExecD2Z(handle, static_cast<cufftDoubleReal*>(input), static_cast<cufftDoubleComplex*>(output));
    default:
      return cufftExecZ2D(handle, static_cast<cufftDoubleComplex*>(input), static_cast<cufftDoubleReal*>(output));
  }
}

constexpr std::size_t kMostIdlePlans = 32;  // A solver's shrinking batch takes twenty.

struct SharedPlans {
  struct Entry {
    int device;
    std::tuple<int, int, int, std::int64_t, Ffts::Direction, plan::Precision> shape;
    std::shared_ptr<const Ffts> ffts;
  };

  // Destroys the plans that no operator holds, but for the latest `kept` of them.
  void release_idle(std::size_t kept) {
    std::size_t idle = 0;
    for (auto entry = entries.begin(); entry != entries.end();) {
      if (entry->ffts.use_count() > 1 || ++idle <= kept) {
        ++entry;
        continue;
      }
      const DeviceGuard guard(entry->device);
      entry = entries.erase(entry);
    }
  }

  std::mutex mutex;
  std::list<Entry> entries;  // the latest first
};

SharedPlans& shared_plans() {
  static SharedPlans* const instance = new SharedPlans;  // never destroyed: at exit cuFFT may be gone already
  return *instance;
}

}  // namespace

Ffts::Handle::Handle() { check(cufftCreate(&id), "cufftCreate"); }
Ffts::Handle::~Handle() { cufftDestroy(id); }

Ffts::Ffts(FftRun run, int items, Direction direction, plan::Precision precision) {
  const bool single = precision == plan::Precision::float32, to_real = direction == Direction::to_real;
  const cufftType type = single ? (to_real ? CUFFT_C2R : CUFFT_R2C) : (to_real ? CUFFT_Z2D : CUFFT_D2Z);
  type_ = type;
  if (run.count == 0) return;

  // Null embeddings choose the basic layout, in which cuFFT ignores the strides and distances.
  const int id = handle_.emplace().id, rank = run.slices > 1 ? 3 : run.rows > 1 ? 2 : 1;
  long long sizes[] = {run.slices, run.rows, run.length};
  const long long real_distance = run.reals() / run.count, complex_distance = run.complexes() / run.count;
  check(cufftSetAutoAllocation(id, 0), "cufftSetAutoAllocation");
  check(cufftMakePlanMany64(id, rank, sizes + 3 - rank, nullptr, 1, to_real ? complex_distance : real_distance, nullptr,
                            1, to_real ? real_distance : complex_distance, type, run.count * items, &work_bytes_),
        "cufftMakePlanMany64");
}

void Ffts::run(void* input, void* output, void* work, cudaStream_t stream) const {
  if (!handle_) return;
  const Handle& handle = *handle_;
  const std::lock_guard<std::mutex> lock(mutex_);
  check(cufftSetStream(handle.id, stream), "cufftSetStream");
  check(cufftSetWorkArea(handle.id, work), "cufftSetWorkArea");
  check(execute(handle.id, type_, input, output), "cufftExec");
}

std::shared_ptr<const Ffts> shared_ffts(FftRun run, int items, Ffts::Direction direction, plan::Precision precision) {
  int device = 0;
  check(cudaGetDevice(&device), "cudaGetDevice");
  const std::tuple shape(run.slices, run.rows, run.length, run.count * items, direction, precision);
  SharedPlans& plans = shared_plans();
  const std::lock_guard<std::mutex> lock(plans.mutex);
  const auto fits = [&](const SharedPlans::Entry& entry) { return entry.device == device && entry.shape == shape; };
  if (const auto found = std::find_if(plans.entries.begin(), plans.entries.end(), fits); found != plans.entries.end()) {
    plans.entries.splice(plans.entries.begin(), plans.entries, found);
  } else {
    plans.release_idle(kMostIdlePlans);
    plans.entries.push_front({device, shape, std::make_shared<const Ffts>(run, items, direction, precision)});
  }
  return plans.entries.front().ffts;
}

void release_idle_ffts() {
  const std::lock_guard<std::mutex> lock(shared_plans().mutex);
  shared_plans().release_idle(0);
}

}  // namespace ringwave::cuda

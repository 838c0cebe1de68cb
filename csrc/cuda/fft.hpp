// Batches of real FFTs, by cuFFT.
#pragma once

#include <cuda_runtime.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>

#include "plan/plan.hpp"

namespace ringwave::cuda {

// Transforms of one size that follow each other in memory.
struct FftRun {
  int rows;            // 1 for a 1D transform
  int length;          // even, so that every real row is aligned as a complex number, as cuFFT demands
  std::int64_t count;  // for each item of the batch
  int slices = 1;      // more for a 3D transform

  std::int64_t reals() const { return count * slices * rows * length; }
  std::int64_t complexes() const { return count * slices * rows * (length / 2 + 1); }
};

// Out of place and unscaled. Each execution may destroy its input.
class Ffts {
 public:
  enum class Direction { to_complex, to_real };  // with e^{−i…} and e^{+i…}

  Ffts(FftRun run, int items, Direction direction, plan::Precision precision);

  std::size_t work_bytes() const { return work_bytes_; }
  void run(void* input, void* output, void* work, cudaStream_t stream) const;

 private:
  struct Handle {
    Handle();
    Handle(const Handle&) = delete;
    Handle& operator=(const Handle&) = delete;
    ~Handle();

    int id = 0;
  };

  int type_;                      // a cufftType
  std::optional<Handle> handle_;  // none for a run of no transforms
  std::size_t work_bytes_ = 0;
  mutable std::mutex mutex_;  // the stream and the work area are a handle's state until the execution is queued
};

// Returns these transforms for the current device. Planning can take 150 ms, so all operators share their plans, and
// the latest few outlive their operators. The caller must wait for the device before it runs them or lets go of them.
std::shared_ptr<const Ffts> shared_ffts(FftRun run, int items, Ffts::Direction direction, plan::Precision precision);

}  // namespace ringwave::cuda

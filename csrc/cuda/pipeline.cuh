// One plan on one device. Every kind of plan has tables, FFTs, and buffers in the caller's workspace.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <utility>

#include "cuda/complex.cuh"
#include "cuda/fft.hpp"
#include "cuda/launch.cuh"
#include "plan/operation.hpp"

namespace ringwave::cuda {

template <class T>
class Pipeline {
 public:
  // cuFFT fixes the batch and the direction when it plans.
  struct Transforms {
    std::shared_ptr<const Ffts> image, time;
  };

  Pipeline() = default;
  virtual ~Pipeline() = default;

  // A longer batch runs as several chunks, in the same workspace.
  virtual int largest_chunk() const { return 16; }

  virtual void to_signals(const T* image, T* signals, const Transforms& ffts, void* workspace, Chunk chunk) const = 0;
  virtual void to_image(const T* signals, T* image, const Transforms& ffts, void* workspace, Chunk chunk) const = 0;

  // Plans them at the first use.
  const Transforms& transforms(int items, bool to_signals, cudaStream_t stream) const {
    constexpr auto kToComplex = Ffts::Direction::to_complex, kToReal = Ffts::Direction::to_real;
    const std::lock_guard<std::mutex> lock(mutex_);
    Transforms& slot = transforms_[{items, to_signals}];
    if (slot.image == nullptr) {
      refuse_capture(stream);
      Transforms made{shared_ffts(image_ffts(), items, to_signals ? kToComplex : kToReal, plan::kPrecisionOf<T>),
                      shared_ffts(time_ffts(), items, to_signals ? kToReal : kToComplex, plan::kPrecisionOf<T>)};
      // Uploads, ours and cuFFT's, go through the default stream, for which a non-blocking stream does not wait.
      check(cudaDeviceSynchronize(), "cudaDeviceSynchronize");
      slot = std::move(made);
    }
    return slot;
  }

  std::size_t workspace_bytes(const Transforms& ffts, int items) const {
    return kAlignment + buffer_bytes(items) + std::max({kAlignment, ffts.image->work_bytes(), ffts.time->work_bytes()});
  }

 protected:
  // Hands out the buffers of a workspace, one after another. What is left is for the FFTs' work.
  class Carver {
   public:
    explicit Carver(void* workspace) : next_(static_cast<char*>(workspace)) {
      const auto address = reinterpret_cast<std::uintptr_t>(workspace);
      next_ += aligned(address) - address;
    }

    T* take(Index count) { return reinterpret_cast<T*>(std::exchange(next_, next_ + bytes(count))); }
    void* rest() const { return next_; }

   private:
    char* next_;
  };

  static std::size_t bytes(Index count) { return aligned(count * sizeof(T)); }

 private:
  // On the way to the signals, the first kind go from real numbers to complex ones, and the second kind back.
  virtual FftRun image_ffts() const = 0;
  virtual FftRun time_ffts() const = 0;
  virtual std::size_t buffer_bytes(int items) const = 0;

  mutable std::mutex mutex_;
  mutable std::map<std::pair<int, bool>, Transforms> transforms_;
};

}  // namespace ringwave::cuda

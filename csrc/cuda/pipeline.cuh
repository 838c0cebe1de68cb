// One plan on one device. Every kind of plan has tables, two FFTs, and buffers in the caller's workspace.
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
    Transforms(const Pipeline& pipeline, int items, Ffts::Direction image_side, Ffts::Direction signal_side)
        : image(pipeline.image_ffts(), items, image_side, plan::kPrecisionOf<T>),
          time(pipeline.time_ffts(), items, signal_side, plan::kPrecisionOf<T>) {}

    Ffts image, time;
  };

  Pipeline() = default;
  virtual ~Pipeline() = default;

  virtual void to_signals(const T* image, T* signals, const Transforms& ffts, void* workspace, Chunk chunk) const = 0;
  virtual void to_image(const T* signals, T* image, const Transforms& ffts, void* workspace, Chunk chunk) const = 0;

  // Plans them at the first use.
  const Transforms& transforms(int items, bool to_signals, cudaStream_t stream) const {
    constexpr auto kToComplex = Ffts::Direction::to_complex, kToReal = Ffts::Direction::to_real;
    const std::lock_guard<std::mutex> lock(mutex_);
    auto& slot = transforms_[{items, to_signals}];
    if (slot == nullptr) {
      refuse_capture(stream);
      auto made = std::make_unique<const Transforms>(*this, items, to_signals ? kToComplex : kToReal,
                                                     to_signals ? kToReal : kToComplex);
      // Uploads, ours and cuFFT's, go through the default stream, for which a non-blocking stream does not wait.
      check(cudaDeviceSynchronize(), "cudaDeviceSynchronize");
      slot = std::move(made);
    }
    return *slot;
  }

  std::size_t workspace_bytes(const Transforms& ffts, int items) const {
    const std::size_t work = std::max({ffts.image.work_bytes(), ffts.time.work_bytes(), kAlignment});
    return kAlignment + buffer_bytes(items) + work;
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
  static constexpr std::size_t kAlignment = 256;  // cudaMalloc's

  static std::size_t aligned(std::size_t offset) { return (offset + kAlignment - 1) / kAlignment * kAlignment; }

  virtual FftRun image_ffts() const = 0;  // the one that is nearer the image
  virtual FftRun time_ffts() const = 0;
  virtual std::size_t buffer_bytes(int items) const = 0;

  mutable std::mutex mutex_;
  mutable std::map<std::pair<int, bool>, std::unique_ptr<const Transforms>> transforms_;
};

template <class T>
Complex<T>* as_complex(T* values) {
  return reinterpret_cast<Complex<T>*>(values);
}

}  // namespace ringwave::cuda

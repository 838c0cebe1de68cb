// One plan on one device: its tables, its FFTs, and the stages in order.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "cuda/detectors.cuh"
#include "cuda/gather.cuh"
#include "cuda/harmonics.cuh"
#include "cuda/spectrum.cuh"
#include "cuda/time.cuh"
#include "plan/operation.hpp"

namespace ringwave::cuda {

template <class T>
class Pipeline {
 public:
  // cuFFT fixes the batch and the direction when it plans.
  struct Transforms {
    Transforms(const Pipeline& pipeline, int items, Ffts::Direction image_side, Ffts::Direction signal_side)
        : image(pipeline.spectrum_.ffts(), items, image_side, plan::kPrecisionOf<T>),
          time(pipeline.time_.ffts(), items, signal_side, plan::kPrecisionOf<T>) {}

    Ffts image, time;
  };

  explicit Pipeline(const plan::Plan& plan)
      : rings_(plan, plan.rings, &plan::RingGroup::points, tables_),
        lattices_(plan, plan.amplitudes(), &plan::RingGroup::lattice, tables_),
        spectrum_(plan, tables_),
        gather_(plan, rings_, tables_),
        harmonics_(plan, rings_, lattices_, tables_),
        detectors_(plan, lattices_, tables_),
        time_(plan, tables_),
        buffer_count_(std::max(
            {2 * spectrum_.ffts().complexes(), 2 * time_.ffts().complexes(), rings_.values, lattices_.values})) {}

  void to_signals(const T* image, T* signals, const Transforms& ffts, void* workspace, Chunk chunk) const {
    const auto [one, two, amplitudes, z, spare, work] = carve(workspace, chunk.items);
    spectrum_.apply(image, one, chunk);
    ffts.image.run(one, two, work, chunk.stream);
    gather_.apply(as_complex(two), one, chunk);
    harmonics_.apply(one, two, as_complex(spare), chunk);
    detectors_.apply(two, amplitudes, chunk);
    time_.apply(amplitudes, signals, ffts.time, {z, one, as_complex(two), work}, chunk);
  }

  void to_image(const T* signals, T* image, const Transforms& ffts, void* workspace, Chunk chunk) const {
    const auto [one, two, amplitudes, z, spare, work] = carve(workspace, chunk.items);
    time_.transpose(signals, amplitudes, ffts.time, {z, one, as_complex(two), work}, chunk);
    detectors_.transpose(amplitudes, two, chunk);
    harmonics_.transpose(two, one, as_complex(spare), chunk);
    gather_.transpose(one, two, as_complex(one), chunk);
    ffts.image.run(one, two, work, chunk.stream);
    spectrum_.transpose(two, image, chunk);
  }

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
    return kAlignment + 2 * bytes(buffer_count_, items) + bytes(time_.amplitude_count(), items) +
           bytes(time_.z_count(), items) + bytes(harmonics_.spare_count(), items) + work;
  }

 private:
  static constexpr std::size_t kAlignment = 256;  // cudaMalloc's

  struct Buffers {
    T *one, *two;  // the stages read and write these in turn
    T *amplitudes, *z, *spare;
    void* fft_work;
  };

  static std::size_t aligned(std::size_t offset) { return (offset + kAlignment - 1) / kAlignment * kAlignment; }
  static std::size_t bytes(Index count, int items) { return aligned(count * items * sizeof(T)); }
  static Complex<T>* as_complex(T* values) { return reinterpret_cast<Complex<T>*>(values); }

  Buffers carve(void* workspace, int items) const {
    const auto address = reinterpret_cast<std::uintptr_t>(workspace);
    char* next = static_cast<char*>(workspace) + (aligned(address) - address);
    const auto take = [&](Index count) {
      return reinterpret_cast<T*>(std::exchange(next, next + bytes(count, items)));
    };
    return {take(buffer_count_),
            take(buffer_count_),
            take(time_.amplitude_count()),
            take(time_.z_count()),
            take(harmonics_.spare_count()),
            next};
  }

  Tables tables_;
  Rows rings_, lattices_;
  Spectrum<T> spectrum_;
  Gather<T> gather_;
  Harmonics<T> harmonics_;
  Detectors<T> detectors_;
  Time<T> time_;
  Index buffer_count_;  // of reals, for one item

  mutable std::mutex mutex_;
  mutable std::map<std::pair<int, bool>, std::unique_ptr<const Transforms>> transforms_;
};

}  // namespace ringwave::cuda

// The stages of a plan from rings, in order.
#pragma once

#include <algorithm>

#include "cuda/detectors.cuh"
#include "cuda/gather.cuh"
#include "cuda/harmonics.cuh"
#include "cuda/pipeline.cuh"
#include "cuda/spectrum.cuh"
#include "cuda/time.cuh"

namespace ringwave::cuda {

template <class T>
class RingPipeline final : public Pipeline<T> {
 public:
  using typename Pipeline<T>::Transforms;

  explicit RingPipeline(const plan::Plan& plan)
      : rings_(plan, plan.rings, &plan::RingGroup::points, tables_),
        lattices_(plan, plan.amplitudes(), &plan::RingGroup::lattice, tables_),
        spectrum_(plan, tables_),
        gather_(plan, rings_, tables_),
        harmonics_(plan, rings_, lattices_, tables_),
        detectors_(plan, lattices_, tables_),
        time_(plan, tables_),
        buffer_count_(std::max(
            {2 * spectrum_.ffts().complexes(), 2 * time_.ffts().complexes(), rings_.values, lattices_.values})) {}

  void to_signals(const T* image, T* signals, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const auto [one, two, amplitudes, z, spare, work] = carve(workspace, chunk.items);
    spectrum_.apply(image, one, chunk);
    ffts.image.run(one, two, work, chunk.stream);
    gather_.apply(as_complex(two), one, chunk);
    harmonics_.apply(one, two, as_complex(spare), chunk);
    detectors_.apply(two, amplitudes, chunk);
    time_.apply(amplitudes, signals, ffts.time, {z, one, as_complex(two), work}, chunk);
  }

  void to_image(const T* signals, T* image, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const auto [one, two, amplitudes, z, spare, work] = carve(workspace, chunk.items);
    time_.transpose(signals, amplitudes, ffts.time, {z, one, as_complex(two), work}, chunk);
    detectors_.transpose(amplitudes, two, chunk);
    harmonics_.transpose(two, one, as_complex(spare), chunk);
    gather_.transpose(one, two, as_complex(one), chunk);
    ffts.image.run(one, two, work, chunk.stream);
    spectrum_.transpose(two, image, chunk);
  }

 private:
  using Pipeline<T>::bytes;

  struct Buffers {
    T *one, *two;  // the stages read and write these in turn
    T *amplitudes, *z, *spare;
    void* fft_work;
  };

  FftRun image_ffts() const override { return spectrum_.ffts(); }
  FftRun time_ffts() const override { return time_.ffts(); }

  std::size_t buffer_bytes(int items) const override {
    return 2 * bytes(buffer_count_ * items) + bytes(time_.amplitude_count() * items) + bytes(time_.z_count() * items) +
           bytes(harmonics_.spare_count() * items);
  }

  Buffers carve(void* workspace, int items) const {
    typename Pipeline<T>::Carver carver(workspace);
    const auto take = [&](Index count) { return carver.take(count * items); };
    return {take(buffer_count_),
            take(buffer_count_),
            take(time_.amplitude_count()),
            take(time_.z_count()),
            take(harmonics_.spare_count()),
            carver.rest()};
  }

  Tables tables_;
  Rows rings_, lattices_;
  Spectrum<T> spectrum_;
  Gather<T> gather_;
  Harmonics<T> harmonics_;
  Detectors<T> detectors_;
  Time<T> time_;
  Index buffer_count_;  // of reals, for one item
};

}  // namespace ringwave::cuda

// The stages of a plan from travel times, in order.
#pragma once

#include "cuda/pipeline.cuh"
#include "cuda/ray_filter.cuh"
#include "cuda/ray_spread.cuh"

namespace ringwave::cuda {

template <class T>
class RayPipeline final : public Pipeline<T> {
 public:
  using typename Pipeline<T>::Transforms;

  explicit RayPipeline(const plan::RayPlan& plan)
      : tables_(kTableBlockBytes), axis_(fine_axis_of<T>(plan, tables_)), spread_(plan, axis_, tables_) {
    tables_.send();
  }

  void to_signals(const T* image, T* signals, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const Buffers buffers = carve(workspace, chunk.items);
    spread_.apply(image, buffers.sums, buffers.fine, chunk);
    filter(*ffts.image, *ffts.time, false, buffers, chunk);
    launch(take_samples<T>, each_cell(axis_.samples, axis_.detectors, chunk.items), chunk.stream, axis_, buffers.fine,
           signals);
  }

  void to_image(const T* signals, T* image, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const Buffers buffers = carve(workspace, chunk.items);
    launch(place_samples<T>, each_cell(axis_.length, axis_.detectors, chunk.items), chunk.stream, axis_, signals,
           buffers.fine);
    filter(*ffts.time, *ffts.image, true, buffers, chunk);
    spread_.transpose(buffers.fine, image, chunk);
  }

 private:
  using Pipeline<T>::bytes;

  static constexpr std::size_t kTableBlockBytes = 2 << 20;

  struct Buffers {
    T *fine, *spectra, *sums;
    void* fft_work;
  };

  void filter(const Ffts& there, const Ffts& back, bool transposed, const Buffers& buffers, Chunk chunk) const {
    there.run(buffers.fine, buffers.spectra, buffers.fft_work, chunk.stream);
    launch(apply_gains<T>, each_cell(axis_.length / 2 + 1, axis_.detectors, chunk.items), chunk.stream, axis_,
           transposed, as_complex(buffers.spectra));
    back.run(buffers.spectra, buffers.fine, buffers.fft_work, chunk.stream);
  }

  FftRun along_bins() const { return {1, axis_.length, axis_.detectors}; }
  FftRun image_ffts() const override { return along_bins(); }
  FftRun time_ffts() const override { return along_bins(); }

  std::size_t buffer_bytes(int items) const override {
    return bytes(along_bins().reals() * items) + bytes(2 * along_bins().complexes() * items) +
           bytes(spread_.sum_count());
  }

  Buffers carve(void* workspace, int items) const {
    typename Pipeline<T>::Carver carver(workspace);
    return {carver.take(along_bins().reals() * items), carver.take(2 * along_bins().complexes() * items),
            carver.take(spread_.sum_count()), carver.rest()};
  }

  Tables tables_;
  FineAxis<T> axis_;
  RaySpread<T> spread_;
};

}  // namespace ringwave::cuda

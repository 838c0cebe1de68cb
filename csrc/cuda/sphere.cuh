// The stages of a plan for a sphere, in order. One volume fills a GPU, so a batch's volumes take turns.
#pragma once

#include <algorithm>
#include <vector>

#include "cuda/pipeline.cuh"
#include "cuda/spectrum.cuh"
#include "cuda/sphere_circles.cuh"
#include "cuda/sphere_detectors.cuh"
#include "cuda/sphere_gather.cuh"
#include "cuda/sphere_harmonics.cuh"
#include "cuda/sphere_time.cuh"

namespace ringwave::cuda {

template <class T>
class SpherePipeline final : public Pipeline<T> {
 public:
  using typename Pipeline<T>::Transforms;

  explicit SpherePipeline(const plan::SpherePlan& plan)
      : tables_(kTableBlockBytes),
        spectrum_(plan, tables_),
        octant_(octant_of<T>(plan, tables_)),
        gather_(plan, octant_, tables_),
        time_(plan, tables_),
        passes_(plan.is_balanced ? 2 : 1),
        buffer_count_(buffer_count_for(plan)) {
    const Recurrence recurrence{plan.recurrence.steps.columns, tables_.upload(plan.recurrence.steps.values),
                                tables_.upload(plan.recurrence.scales.values)};
    Roots<T> roots(tables_);
    for (const Round& round : rounds_of(plan, buffer_count_)) {
      rounds_.push_back({{round, roots, tables_}, {round, recurrence, tables_}, {plan, round, tables_}});
      spare_count_ = std::max(spare_count_, rounds_.back().circles.spare_count());
    }
    tables_.send();
  }

  int largest_chunk() const override { return 1; }

  void to_signals(const T* volume, T* signals, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const Buffers buffers = carve(workspace);
    T *const one = buffers.one, *const two = buffers.two;
    cudaStream_t stream = chunk.stream;
    spectrum_.apply(volume, one, chunk);
    ffts.image->run(one, two, buffers.fft_work, stream);
    const Cover each_mirror = each_cell(Index{octant_.x.cells} * kMirrors, Index{octant_.z.cells} * octant_.y.cells, 1);
    launch(fill_cells<T>, each_mirror, stream, octant_, as_complex(two), as_complex(one));
    gather_.apply(as_mirrors(one), buffers.points, stream);
    for (int pass = 0; pass < passes_; ++pass)
      for (const Stages& round : rounds_) {
        round.circles.from_points(pass == 1, buffers.points, one, buffers.spare, stream);
        round.harmonics.apply(one, two, stream);
        round.circles.to_lines(two, one, buffers.spare, stream);
        round.detectors.apply(one, amplitudes_of(pass, buffers), stream);
      }
    time_.apply(buffers.amplitudes, signals, stream);
  }

  void to_image(const T* signals, T* volume, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const Buffers buffers = carve(workspace);
    T *const one = buffers.one, *const two = buffers.two;
    cudaStream_t stream = chunk.stream;
    time_.transpose(signals, buffers.amplitudes, stream);
    for (int pass = 0; pass < passes_; ++pass)
      for (const Stages& round : rounds_) {
        round.detectors.transpose(amplitudes_of(pass, buffers), one, stream);
        round.circles.from_lines(one, two, buffers.spare, stream);
        round.harmonics.transpose(two, one, stream);
        round.circles.to_points(pass == 1, one, buffers.points, buffers.spare, stream);
      }
    gather_.transpose(buffers.points, as_mirrors(one), stream);
    const Cover each_frequency = each_cell(octant_.x.size / 2 + 1, Index{octant_.z.size} * octant_.y.size, 1);
    launch(fold_cells<T>, each_frequency, stream, octant_, as_complex(one), as_complex(two));
    ffts.image->run(two, one, buffers.fft_work, stream);
    spectrum_.transpose(one, volume, chunk);
  }

 private:
  using Pipeline<T>::bytes;

  static constexpr std::size_t kTableBlockBytes = 8 << 20;

  struct Stages {
    SphereCircles<T> circles;
    SphereHarmonics<T> harmonics;
    SphereDetectors<T> detectors;
  };

  struct Buffers {
    T *one, *two;  // the stages read and write these in turn
    Mirrors<T>* points;
    T *amplitudes, *spare;
    void* fft_work;
  };

  static Mirrors<T>* as_mirrors(T* values) { return reinterpret_cast<Mirrors<T>*>(values); }

  // The spectrum and the cells need large buffers in any case, so the rounds may fill them.
  Index buffer_count_for(const plan::SpherePlan& plan) const {
    Index count = std::max(2 * spectrum_.ffts().complexes(), 2 * kMirrors * octant_.cell_count());
    for (const plan::ShellGroup& group : plan.groups) count = std::max(count, room_for(group));
    return count;
  }

  Index amplitude_count() const { return Index{time_.detectors()} * time_.columns(); }
  Amplitudes<T> amplitudes_of(int pass, const Buffers& buffers) const {
    return {buffers.amplitudes + pass * time_.columns() / passes_, time_.detectors(), time_.columns()};
  }

  FftRun image_ffts() const override { return spectrum_.ffts(); }
  FftRun time_ffts() const override { return {1, 0, 0}; }

  std::size_t buffer_bytes(int /*items*/) const override {
    return 2 * bytes(buffer_count_) + bytes(gather_.value_count()) + bytes(amplitude_count()) + bytes(spare_count_);
  }

  Buffers carve(void* workspace) const {
    typename Pipeline<T>::Carver carver(workspace);
    return {carver.take(buffer_count_),     carver.take(buffer_count_), as_mirrors(carver.take(gather_.value_count())),
            carver.take(amplitude_count()), carver.take(spare_count_),  carver.rest()};
  }

  Tables tables_;
  Spectrum<T> spectrum_;
  Octant<T> octant_;
  SphereGather<T> gather_;
  SphereTime<T> time_;
  std::vector<Stages> rounds_;
  int passes_;
  Index buffer_count_, spare_count_ = 0;
};

}  // namespace ringwave::cuda

// The stages of a plan from rings, in order.
#pragma once

#include <algorithm>
#include <optional>

#include "cuda/balance.cuh"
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
      : tables_(table_bytes(plan)),
        rings_(plan, plan.rings, &plan::RingGroup::points, tables_),
        lattices_(plan, plan.amplitudes(), &plan::RingGroup::lattice, tables_),
        spectrum_(plan, tables_),
        gather_(plan, rings_, tables_),
        harmonics_(plan, rings_, lattices_, tables_),
        detectors_(plan, lattices_, tables_),
        time_(plan, plan.time, tables_),
        imbalance_(upload_imbalance<T>(plan, tables_)),
        ring_count_(plan.rings),
        signal_count_(Index{plan.detectors} * plan.samples),
        buffer_count_(std::max(
            {2 * spectrum_.ffts().complexes(), 2 * time_.ffts().complexes(), rings_.values, lattices_.values})) {
    if (plan.quadrature) quadrature_.emplace(plan, *plan.quadrature, tables_);
    tables_.send();
  }

  void to_signals(const T* image, T* signals, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const Buffers buffers = carve(workspace, chunk.items);
    spectrum_.apply(image, buffers.one, chunk);
    ffts.image->run(buffers.one, buffers.two, buffers.fft_work, chunk.stream);
    gather_.apply(as_complex(buffers.two), buffers.one, chunk);
    if (quadrature_)
      launch(turn_rings<T>, each_block(ring_count_, chunk.items, 0), chunk.stream,
             Imbalance<T>{rings_.by_ring, imbalance_, chunk.items}, buffers.one, buffers.turned);
    rings_to_signals(time_, buffers.one, signals, *ffts.time, buffers, chunk);
    if (!quadrature_) return;
    rings_to_signals(*quadrature_, buffers.turned, buffers.turned, *ffts.time, buffers, chunk);
    launch(add_signals<T>, each_of(signal_count_, chunk.items), chunk.stream, signal_count_, buffers.turned, signals);
  }

  void to_image(const T* signals, T* image, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const Buffers buffers = carve(workspace, chunk.items);
    if (quadrature_) signals_to_rings(*quadrature_, signals, buffers.turned, *ffts.time, buffers, chunk);
    signals_to_rings(time_, signals, buffers.one, *ffts.time, buffers, chunk);
    if (quadrature_)
      launch(add_turned_rings<T>, each_block(ring_count_, chunk.items, 0), chunk.stream,
             Imbalance<T>{rings_.by_ring, imbalance_, chunk.items}, buffers.turned, buffers.one);
    gather_.transpose(buffers.one, buffers.two, as_complex(buffers.one), chunk);
    ffts.image->run(buffers.one, buffers.two, buffers.fft_work, chunk.stream);
    spectrum_.transpose(buffers.two, image, chunk);
  }

 private:
  using Pipeline<T>::bytes;

  struct Buffers {
    T *one, *two;  // the stages read and write these in turn
    T *amplitudes, *z, *spare;
    T* turned;  // the quadrature's rings, and then its signals
    void* fft_work;
  };

  // A generous estimate, so that one block holds all the tables. If it is too small, they take another.
  static std::size_t table_bytes(const plan::Plan& plan) {
    const std::size_t stencil = plan.y.kernel.width() + plan.x.kernel.width() + (plan.has_phase() ? 4 : 0);
    const std::size_t point_bytes = sizeof(RingPoint) + sizeof(RingPlace) + stencil * sizeof(T);
    std::size_t points = 0, numbers = std::size_t{1} * plan.y.size * plan.x.size / 2;
    for (const plan::RingGroup& group : plan.groups) {
      points += std::size_t{1} * group.rings.count * group.points / 4;
      numbers += 2 * group.multipliers.values.size() + 3 * group.weights.values.size() + 3 * group.lattice;
      numbers += (group.rings.count * (plan.quadrature ? 1 : 0) + 2) * group.points;
    }
    const plan::TimePlan& time = plan.time;
    const std::size_t dense = 2 * time.early.rows + time.broad.columns + 2 * time.terms.size();
    const std::size_t in_time = dense * plan.rings + time.broad.values.size() + time.terms.size() * time.fft_samples;
    numbers += (plan.quadrature ? 2 : 1) * in_time;
    return (points * point_bytes + numbers * sizeof(T)) * 9 / 8 + (std::size_t{1} << 17);
  }

  // `rings` may be `buffers.one`.
  void rings_to_signals(const Time<T>& time, const T* rings, T* signals, const Ffts& ffts, const Buffers& buffers,
                        Chunk chunk) const {
    harmonics_.apply(rings, buffers.two, as_complex(buffers.spare), chunk);
    detectors_.apply(buffers.two, buffers.amplitudes, chunk);
    time.apply(buffers.amplitudes, signals, ffts, {buffers.z, buffers.one, as_complex(buffers.two), buffers.fft_work},
               chunk);
  }

  void signals_to_rings(const Time<T>& time, const T* signals, T* rings, const Ffts& ffts, const Buffers& buffers,
                        Chunk chunk) const {
    time.transpose(signals, buffers.amplitudes, ffts,
                   {buffers.z, buffers.one, as_complex(buffers.two), buffers.fft_work}, chunk);
    detectors_.transpose(buffers.amplitudes, buffers.two, chunk);
    harmonics_.transpose(buffers.two, rings, as_complex(buffers.spare), chunk);
  }

  Index z_count() const { return std::max(time_.z_count(), quadrature_ ? quadrature_->z_count() : 0); }
  Index turned_count() const { return quadrature_ ? std::max(rings_.values, signal_count_) : 0; }

  FftRun image_ffts() const override { return spectrum_.ffts(); }
  FftRun time_ffts() const override { return time_.ffts(); }

  std::size_t buffer_bytes(int items) const override {
    return 2 * bytes(buffer_count_ * items) + bytes(time_.amplitude_count() * items) + bytes(z_count() * items) +
           bytes(turned_count() * items) + bytes(harmonics_.spare_count() * items);
  }

  Buffers carve(void* workspace, int items) const {
    typename Pipeline<T>::Carver carver(workspace);
    const auto take = [&](Index count) { return carver.take(count * items); };
    return {take(buffer_count_),
            take(buffer_count_),
            take(time_.amplitude_count()),
            take(z_count()),
            take(harmonics_.spare_count()),
            take(turned_count()),
            carver.rest()};
  }

  Tables tables_;
  Rows rings_, lattices_;
  Spectrum<T> spectrum_;
  Gather<T> gather_;
  Harmonics<T> harmonics_;
  Detectors<T> detectors_;
  Time<T> time_;
  std::optional<Time<T>> quadrature_;
  const T* imbalance_;
  int ring_count_;
  Index signal_count_;
  Index buffer_count_;  // of reals, for one item
};

}  // namespace ringwave::cuda

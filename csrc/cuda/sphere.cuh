// The stages of a plan for a sphere, in order. One volume fills a GPU, so a batch's volumes take turns.
#pragma once

#include <algorithm>
#include <vector>

#include "cuda/pipeline.cuh"
#include "cuda/spectrum.cuh"
#include "cuda/sphere_detectors.cuh"
#include "cuda/sphere_harmonics.cuh"

namespace ringwave::cuda {

template <class T>
__global__ void clear_rows(int rows, int columns, T* values) {
  const auto [column, row] = my_cell(columns);
  if (column < columns && row < rows) values[Index{row} * columns + column] = 0;
}

template <class T>
class SpherePipeline final : public Pipeline<T> {
 public:
  using typename Pipeline<T>::Transforms;

  explicit SpherePipeline(const plan::SpherePlan& plan)
      : spectrum_(plan, tables_),
        octant_(octant_of<T>(plan, tables_)),
        records_{plan.detectors(), plan.samples, plan.heard, tables_.upload(plan.sorted),
                 tables_.upload_as<T>(plan.scales)},
        passes_(plan.is_balanced ? 2 : 1),
        buffer_count_(std::max(2 * spectrum_.ffts().complexes(), Index{kShellPair} * plan.detectors())) {
    const Recurrence recurrence{plan.recurrence.steps.columns, tables_.upload(plan.recurrence.steps.values),
                                tables_.upload(plan.recurrence.scales.values)};
    for (const plan::ShellGroup& group : plan.groups) {
      const Group& made =
          groups_.emplace_back(Group{{plan, group, tables_}, {group, recurrence, tables_}, {group, tables_}});
      Index round_nodes = 0;
      for (const FftRun& run : made.gather.ffts()) round_nodes += 2 * run.complexes();
      buffer_count_ =
          std::max({buffer_count_, round_nodes, made.harmonics.count(), 2 * made.detectors.ffts().complexes()});
    }
  }

  int largest_chunk() const override { return 1; }

  void to_signals(const T* volume, T* signals, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const Buffers buffers = carve(workspace);
    T *const one = buffers.one, *const two = buffers.two, *const cells = buffers.cells;
    cudaStream_t stream = chunk.stream;
    spectrum_.apply(volume, one, chunk);
    ffts.image[0].run(one, two, buffers.fft_work, stream);
    launch(fill_cells<T>, each_cell(Index{octant_.x.cells} * kMirrors, cell_rows(), 1), stream, octant_,
           as_complex(two), as_complex(cells));
    clear(records_.detectors, records_.samples, signals, stream);
    for (int pass = 0; pass < passes_; ++pass) {
      auto round_nodes = ffts.image.begin() + 1;
      auto round_lines = ffts.time.begin();
      for (const Group& group : groups_) {
        group.gather.apply(octant_, pass == 1, as_complex(cells), one, stream);
        each_run(group, one, two,
                 [&](T* points, T* spectra) { (round_nodes++)->run(points, spectra, buffers.fft_work, stream); });
        group.harmonics.apply(group.gather.shells(), two, one, stream);
        (round_lines++)->run(one, two, buffers.fft_work, stream);
        group.detectors.apply(records_, pass == 1, two, one, signals, stream);
      }
    }
  }

  void to_image(const T* signals, T* volume, const Transforms& ffts, void* workspace, Chunk chunk) const override {
    const Buffers buffers = carve(workspace);
    T *const one = buffers.one, *const two = buffers.two, *const cells = buffers.cells;
    cudaStream_t stream = chunk.stream;
    clear(cell_rows(), 2 * kMirrors * octant_.x.cells, cells, stream);
    for (int pass = 0; pass < passes_; ++pass) {
      auto round_nodes = ffts.image.begin() + 1;
      auto round_lines = ffts.time.begin();
      for (const Group& group : groups_) {
        group.detectors.transpose(records_, pass == 1, signals, one, two, stream);
        (round_lines++)->run(two, one, buffers.fft_work, stream);
        group.harmonics.transpose(group.gather.shells(), one, two, stream);
        each_run(group, one, two,
                 [&](T* points, T* spectra) { (round_nodes++)->run(spectra, points, buffers.fft_work, stream); });
        group.gather.transpose(octant_, pass == 1, one, as_complex(cells), stream);
      }
    }
    launch(fold_cells<T>, each_cell(octant_.x.size / 2 + 1, Index{octant_.z.size} * octant_.y.size, 1), stream, octant_,
           as_complex(cells), as_complex(two));
    ffts.image[0].run(two, one, buffers.fft_work, stream);
    spectrum_.transpose(one, volume, chunk);
  }

 private:
  using Pipeline<T>::bytes;

  struct Group {
    SphereGather<T> gather;
    SphereHarmonics<T> harmonics;
    SphereDetectors<T> detectors;
  };

  struct Buffers {
    T *one, *two;  // the stages read and write these in turn
    T* cells;
    void* fft_work;
  };

  // Calls visit(points, spectra) for each run of nodes that have equally many points.
  template <class Visit>
  static void each_run(const Group& group, T* points, T* spectra, const Visit& visit) {
    for (const FftRun& run : group.gather.ffts()) {
      visit(points, spectra);
      points += run.reals(), spectra += 2 * run.complexes();
    }
  }

  static void clear(int rows, int columns, T* values, cudaStream_t stream) {
    launch(clear_rows<T>, each_cell(columns, rows, 1), stream, rows, columns, values);
  }

  int cell_rows() const { return octant_.z.cells * octant_.y.cells; }
  Index cell_numbers() const { return 2 * kMirrors * octant_.cell_count(); }

  std::vector<FftRun> image_ffts() const override {
    std::vector<FftRun> runs{spectrum_.ffts()};
    for (const Group& group : groups_) runs.insert(runs.end(), group.gather.ffts().begin(), group.gather.ffts().end());
    return runs;
  }

  std::vector<FftRun> time_ffts() const override {
    std::vector<FftRun> runs;
    runs.reserve(groups_.size());
    for (const Group& group : groups_) runs.push_back(group.detectors.ffts());
    return runs;
  }

  std::size_t buffer_bytes(int /*items*/) const override { return 2 * bytes(buffer_count_) + bytes(cell_numbers()); }

  Buffers carve(void* workspace) const {
    typename Pipeline<T>::Carver carver(workspace);
    return {carver.take(buffer_count_), carver.take(buffer_count_), carver.take(cell_numbers()), carver.rest()};
  }

  Tables tables_;
  Spectrum<T> spectrum_;
  Octant<T> octant_;
  Records<T> records_;
  std::vector<Group> groups_;
  int passes_;
  Index buffer_count_;
};

}  // namespace ringwave::cuda

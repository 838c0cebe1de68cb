// The engine for a sphere. All threads work on one group of shells, so the scratch does not grow with their number.
#include <algorithm>
#include <utility>

#include "cpu/engine.hpp"

namespace ringwave::cpu {
namespace {

// Runs the stages of one volume, on a team.
template <class T>
struct Pipeline {
  const SphereStages<T>& stages;
  SphereJob<T> job;
  Team& team;
  T* locals;
  Stopwatch* stopwatch;
  const SphereTables<T>& tables = job.tables;

  void to_signals() {
    each(stages.row, tables.y.voxels.count, Stopwatch::kSpectrum);
    each(stages.plane, tables.z.cells, Stopwatch::kSpectrum);
    for (job.turned = 0; job.turned < (tables.plan.is_balanced ? 2 : 1); ++job.turned) {
      for (job.group = 0; job.group < static_cast<int>(tables.groups.size()); ++job.group) {
        const plan::ShellGroup& group = tables.plan.groups[job.group];
        each(stages.node, group.points.size(), Stopwatch::kGather);
        each_order(group);
        const std::size_t size = std::size_t{kShellPair} * tables.plan.detectors();
        std::fill_n(job.amplitudes + job.group * size, size, T{0});
        const int lines = static_cast<int>(group.lines.size()), band = 2 * group.along.columns;
        each_band(
            stages.line, blocks_of(lines, band), [&](int index) { return std::min(index * band, lines); },
            Stopwatch::kDetectors);
      }
      each(stages.time, blocks_of(tables.plan.detectors(), kDetectorTile), Stopwatch::kTime);
    }
  }

  void to_image() {
    clear_cells();
    for (job.turned = 0; job.turned < (tables.plan.is_balanced ? 2 : 1); ++job.turned) {
      each(stages.time, blocks_of(tables.plan.detectors(), kDetectorTile), Stopwatch::kTime);
      for (job.group = 0; job.group < static_cast<int>(tables.groups.size()); ++job.group) {
        const plan::ShellGroup& group = tables.plan.groups[job.group];
        const std::vector<int>& starts = tables.groups[job.group].bands;
        each(stages.line, group.lines.size(), Stopwatch::kDetectors);
        each_order(group);
        each_band(
            stages.node, static_cast<int>(starts.size()) - 1, [&](int index) { return starts[index]; },
            Stopwatch::kGather);
      }
    }
    each(stages.plane, tables.z.cells, Stopwatch::kSpectrum);
    const plan::SpherePlan& plan = tables.plan;
    if (plan.z.pixels.count < plan.slices || plan.y.pixels.count < plan.rows || plan.x.pixels.count < plan.columns)
      std::fill_n(job.output, std::size_t{1} * plan.slices * plan.rows * plan.columns, T{0});
    each(stages.row, tables.y.voxels.count, Stopwatch::kSpectrum);
  }

  template <class Task>
  void run(std::size_t count, Stopwatch::Stage lap, const Task& task) const {
    team.run(static_cast<int>(count), [&](int index, int member) { task(index, locals + member * tables.local_size); });
    if (stopwatch != nullptr) stopwatch->lap(lap);
  }

  void each(typename SphereStages<T>::Stage stage, std::size_t count, Stopwatch::Stage lap) const {
    run(count, lap, [&](int index, T* local) { stage(job, index, local); });
  }

  // The lowest orders take longest, and so come first.
  void each_order(const plan::ShellGroup& group) const {
    run(group.orders, Stopwatch::kHarmonics,
        [&](int index, T* local) { stages.order(job, group.orders - 1 - index, local); });
  }

  // Even bands, then odd ones: no two threads meet in a sum, and every sum has a fixed order.
  template <class Start>
  void each_band(typename SphereStages<T>::Stage stage, int bands, const Start& start, Stopwatch::Stage lap) const {
    for (const int parity : {0, 1})
      run((bands + 1 - parity) / 2, lap, [&](int half, T* local) {
        for (int index = start(2 * half + parity); index < start(2 * half + parity + 1); ++index)
          stage(job, index, local);
      });
  }

  void clear_cells() const {
    run(tables.z.cells, Stopwatch::kGather, [&](int z, T* /*local*/) {
      const int* const used = &tables.cells_used[std::size_t{1} * z * tables.cell_blocks];
      for (int x = 0, blocks = tables.cell_blocks; x < used[0]; ++x) {
        while (used[blocks - 1] <= x) --blocks;
        std::fill_n(job.cells + z * tables.z_stride + x * tables.x_stride, blocks * tables.lanes * kCellSize / 2, T{0});
      }
    });
  }
};

template <class T>
class SphereEngine final : public Engine<T> {
 public:
  SphereEngine(plan::SpherePlan plan, const Stages<T>& stages)
      : stages_(stages), tables_(std::move(plan), stages.lanes) {}

  std::size_t scratch_bytes(int threads) const override {
    return sizeof(T) *
           (tables_.cells_size + tables_.staging_size + tables_.amplitudes_size + threads * tables_.local_size);
  }

  void run(bool to_signals, const T* input, T* output, std::size_t batch, Workspace& workspace,
           Stopwatch* stopwatch) const override {
    const plan::SpherePlan& plan = tables_.plan;
    T* const cells = static_cast<T*>(workspace.reserve(scratch_bytes(workspace.team().size())));
    T *const staging = cells + tables_.cells_size, *const amplitudes = staging + tables_.staging_size;
    const std::size_t voxels = std::size_t{1} * plan.slices * plan.rows * plan.columns;
    const std::size_t samples = std::size_t{1} * plan.detectors() * plan.samples;
    for (std::size_t item = 0; item < batch; ++item) {
      Pipeline<T> pipeline{to_signals ? stages_.volume_to_signals : stages_.signals_to_volume,
                           {tables_, input + item * (to_signals ? voxels : samples),
                            output + item * (to_signals ? samples : voxels), cells, staging, amplitudes},
                           workspace.team(),
                           amplitudes + tables_.amplitudes_size,
                           stopwatch};
      to_signals ? pipeline.to_signals() : pipeline.to_image();
    }
  }

 private:
  const Stages<T>& stages_;
  SphereTables<T> tables_;
};

}  // namespace

template <class T>
std::unique_ptr<const Engine<T>> engine_of(plan::SpherePlan plan, const Stages<T>& stages) {
  return std::make_unique<const SphereEngine<T>>(std::move(plan), stages);
}

template std::unique_ptr<const Engine<float>> engine_of(plan::SpherePlan, const Stages<float>&);
template std::unique_ptr<const Engine<double>> engine_of(plan::SpherePlan, const Stages<double>&);

}  // namespace ringwave::cpu

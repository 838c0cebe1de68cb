#include "cpu/engine.hpp"

#include <algorithm>

namespace ringwave::cpu {
namespace {

// Up to this much scratch, each thread takes whole images of a batch, and never waits for the others.
constexpr std::size_t kMostBatchBytes = std::size_t{256} << 20;

// Runs the stages of one image, on a team.
template <class T>
struct Pipeline {
  const Stages<T>& stages;
  Job<T> job;
  Team& team;
  T* locals;
  std::size_t local_size;

  void to_signals() const {
    const Tables<T>& tables = job.tables;
    each_block(stages.image_to_columns, tables.spectrum.column_blocks);
    each_block(stages.columns_to_cells, tables.spectrum.rows_used.size());
    each_block(stages.cells_to_detectors, tables.rings.blocks.size());
    each_block(stages.detectors_to_signals, tables.detector_blocks);
  }

  void to_image() const {
    const Tables<T>& tables = job.tables;
    each_block(stages.signals_to_detectors, tables.detector_blocks);
    clear_cells();
    each_band(stages.detectors_to_cells);
    each_block(stages.cells_to_columns, tables.spectrum.rows_used.size());
    clear_margins();
    each_block(stages.columns_to_image, tables.spectrum.column_blocks);
  }

  void each_block(Stage<T> stage, std::size_t blocks) const {
    team.run(static_cast<int>(blocks), [&](int block, int member) { stage(job, block, locals + member * local_size); });
  }

  // Even bands, then odd ones: no two threads meet in a cell, and every cell's sum has a fixed order.
  void each_band(Stage<T> stage) const {
    const std::vector<int>& starts = job.tables.rings.band_starts;
    for (const int parity : {0, 1})
      team.run((static_cast<int>(starts.size()) - parity) / 2, [&](int index, int member) {
        for (int block = starts[2 * index + parity]; block < starts[2 * index + parity + 1]; ++block)
          stage(job, block, locals + member * local_size);
      });
  }

  void clear_cells() const {
    const std::size_t size = job.tables.cells_size() * job.tables.lanes, parts = team.size();
    team.run(team.size(), [&](int part, int /*member*/) {
      std::fill(job.cells + size * part / parts, job.cells + size * (part + 1) / parts, T{0});
    });
    job.lap(Stopwatch::kGather);
  }

  // The stages write only the support's bounding box.
  void clear_margins() const {
    const Tables<T>& tables = job.tables;
    if (tables.spectrum.rows.count < tables.rows || tables.spectrum.columns.count < tables.columns)
      std::fill_n(job.output, std::size_t{1} * tables.rows * tables.columns, T{0});
  }
};

template <class T>
class RingEngine final : public Engine<T> {
 public:
  RingEngine(const plan::Plan& plan, const Stages<T>& stages, const plan::ForEach& for_each)
      : stages_(stages), tables_(plan, stages.lanes, for_each) {}

  std::size_t scratch_bytes(int threads) const override { return scratch_bytes(threads, images_at_once(threads)); }
  void run(bool to_signals, const T* input, T* output, std::size_t batch, Workspace& workspace,
           Stopwatch* stopwatch) const override;

 private:
  int images_at_once(int threads) const;
  std::size_t scratch_bytes(int threads, int images) const;

  const Stages<T>& stages_;
  Tables<T> tables_;
};

template <class T>
int RingEngine<T>::images_at_once(int threads) const {
  return scratch_bytes(threads, threads) <= kMostBatchBytes ? threads : 1;
}

template <class T>
std::size_t RingEngine<T>::scratch_bytes(int threads, int images) const {
  const std::size_t vectors = images * (tables_.staging_size() + tables_.cells_size()) + threads * tables_.local_size();
  return vectors * tables_.lanes * sizeof(T);
}

template <class T>
void RingEngine<T>::run(bool to_signals, const T* input, T* output, std::size_t batch, Workspace& workspace,
                        Stopwatch* stopwatch) const {
  Team& team = workspace.team();
  const int threads = team.size(), images = batch >= static_cast<std::size_t>(threads) ? images_at_once(threads) : 1;
  const std::size_t local = tables_.local_size() * tables_.lanes, staging = tables_.staging_size() * tables_.lanes;
  const std::size_t shared = staging + tables_.cells_size() * tables_.lanes;
  const std::size_t pixels = std::size_t{1} * tables_.rows * tables_.columns;
  const std::size_t samples = std::size_t{1} * tables_.detectors * tables_.samples;
  T* const locals = static_cast<T*>(workspace.reserve(scratch_bytes(threads, images)));

  const auto run_item = [&](std::size_t item, Team& workers, int member) {
    T* const scratch = locals + threads * local + member * shared;
    const Job<T> job{tables_,
                     input + item * (to_signals ? pixels : samples),
                     output + item * (to_signals ? samples : pixels),
                     scratch,
                     scratch + staging,
                     stopwatch};
    const Pipeline<T> pipeline{stages_, job, workers, locals + member * local, local};
    to_signals ? pipeline.to_signals() : pipeline.to_image();
  };

  std::size_t done = 0;
  while (images > 1 && batch - done >= static_cast<std::size_t>(images)) {
    const int count = static_cast<int>(std::min<std::size_t>((batch - done) / images, 1024)) * images;
    team.run(count, [&](int item, int member) {
      Team alone(1);
      run_item(done + item, alone, member);
    });
    done += count;
  }
  for (; done < batch; ++done) run_item(done, team, 0);
}

}  // namespace

void Stopwatch::lap(Stage stage) {
  const auto now = std::chrono::steady_clock::now();
  seconds_[stage] += std::chrono::duration<double>(now - last_).count();
  last_ = now;
}

template <class T>
std::unique_ptr<const Engine<T>> engine_of(const plan::Plan& plan, const Stages<T>& stages,
                                           const plan::ForEach& for_each) {
  return std::make_unique<const RingEngine<T>>(plan, stages, for_each);
}

template std::unique_ptr<const Engine<float>> engine_of(const plan::Plan&, const Stages<float>&, const plan::ForEach&);
template std::unique_ptr<const Engine<double>> engine_of(const plan::Plan&, const Stages<double>&,
                                                         const plan::ForEach&);

}  // namespace ringwave::cpu

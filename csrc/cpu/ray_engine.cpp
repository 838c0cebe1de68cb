// The engine for a plan from travel times.
#include <algorithm>

#include "cpu/engine.hpp"

namespace ringwave::cpu {
namespace {

FilterSteps filter_of(const plan::RayPlan& plan, bool transposed) {
  FilterSteps steps;
  steps.samples = plan.bins();
  steps.gains = {plan.gains};
  for (plan::Complex& gain : steps.gains[0]) gain = transposed ? std::conj(gain) : gain;
  return steps;
}

// The tiles go down narrow strips, so that the bins which they reach stay in the second cache.
template <class T>
std::vector<typename RayTables<T>::Corner> corners_of(int rows, int columns) {
  constexpr int kTile = RayTables<T>::kTile, kStrip = 4 * kTile;
  std::vector<typename RayTables<T>::Corner> corners;
  for (int strip = 0; strip < columns; strip += kStrip)
    for (int top = 0; top < rows; top += kTile)
      for (int left = strip; left < std::min(strip + kStrip, columns); left += kTile) corners.push_back({top, left});
  return corners;
}

template <class T>
class RayEngine final : public Engine<T> {
 public:
  RayEngine(const plan::RayPlan& plan, const Stages<T>& stages) : stages_(stages), tables_(plan, stages.lanes) {
    if (sizeof(T) * staging_size() > plan::kMostSharedRayBytes) most_frames_ = 1;
  }

  std::size_t scratch_bytes(int threads) const override {
    return sizeof(T) * (threads * local_size() + staging_size());
  }

  void run(bool to_signals, const T* input, T* output, std::size_t batch, Workspace& workspace,
           Stopwatch* stopwatch) const override {
    Team& team = workspace.team();
    T* const locals = static_cast<T*>(workspace.reserve(scratch_bytes(team.size())));
    RayJob<T> job{tables_, input, output, locals + team.size() * local_size(), 0};
    const auto each = [&](int count, typename RayStages<T>::Stage stage, Stopwatch::Stage lap) {
      team.run(count, [&](int index, int member) { stage(job, index, locals + member * local_size()); });
      if (stopwatch != nullptr) stopwatch->lap(lap);
    };
    for (std::size_t item = 0; item < batch; item += job.frames) {
      job.frames = static_cast<int>(std::min<std::size_t>(batch - item, most_frames_));
      if (job.frames <= kRayFrames / 2) job.frames = 1;  // So few are as fast alone.
      job.input = input + item * (to_signals ? tables_.image_size() : tables_.signal_size());
      job.output = output + item * (to_signals ? tables_.signal_size() : tables_.image_size());
      const RayStages<T>& stages = job.frames == 1 ? stages_.rays_of_one_frame : stages_.rays_of_several;
      if (to_signals) {
        if (job.frames > 1) put_side_by_side(job);
        each(tables_.blocks, stages.image_to_signals, Stopwatch::kGather);
      } else {
        each(tables_.blocks, stages.signals_to_bins, Stopwatch::kTime);
        each(tables_.slices * tables_.tiles, stages.bins_to_image, Stopwatch::kGather);
      }
    }
  }

 private:
  // Spare places repeat the last frame.
  void put_side_by_side(const RayJob<T>& job) const {
    const std::ptrdiff_t size = tables_.image_size();
    const T* frames[kRayFrames];
    for (int frame = 0; frame < kRayFrames; ++frame) frames[frame] = job.input + std::min(frame, job.frames - 1) * size;
    for (std::ptrdiff_t pixel = 0; pixel < size; ++pixel)
      for (int frame = 0; frame < kRayFrames; ++frame) job.staging[pixel * kRayFrames + frame] = frames[frame][pixel];
  }

  std::size_t staging_size() const {
    const std::size_t bins = std::size_t{1} * tables_.blocks * stages_.lanes * tables_.bins;
    return most_frames_ == 1 ? bins : most_frames_ * std::max<std::size_t>(bins, tables_.image_size());
  }

  // The FFT's columns, and then either the spline's four sums for each bin or the samples. Or the sums of a tile.
  std::size_t local_size() const {
    const std::size_t lanes = stages_.lanes, tile = RayTables<T>::kTile;
    const std::size_t columns = lanes * (tables_.filter.length + 2 * lanes + std::size_t{4} * tables_.bins);
    return most_frames_ * std::max(columns, lanes * tile * tile);
  }

  const Stages<T>& stages_;
  RayTables<T> tables_;
  int most_frames_ = kRayFrames;
};

}  // namespace

template <class T>
RayTables<T>::Nodes::Nodes(const plan::NodeTable& table, int detectors, int lanes)
    : spacing(table.spacing), rows(table.rows), columns(table.columns) {
  const std::size_t nodes = std::size_t{1} * rows * columns;
  values.reserve(nodes * (detectors + lanes));
  for (int first = 0; first < detectors; first += lanes)
    for (std::size_t node = 0; node < nodes; ++node)
      for (int lane = 0; lane < lanes; ++lane)
        values.push_back(table.values[std::min(first + lane, detectors - 1) * nodes + node]);
}

template <class T>
RayTables<T>::RayTables(const plan::RayPlan& plan, int lanes)
    : slices(plan.slices),
      rows(plan.rows),
      columns(plan.columns),
      detectors(plan.detectors()),
      samples(plan.samples),
      bins(plan.bins()),
      blocks((detectors + lanes - 1) / lanes),
      corners(corners_of<T>(rows, columns)),
      tiles(static_cast<int>(corners.size())),
      pixel(static_cast<T>(plan.pixel)),
      shift(static_cast<T>(plan.shift)),
      support(plan.support),
      elements(std::size_t{1} * blocks * kFields * lanes),
      parts(plan.parts),
      is_oblique(plan.is_oblique),
      excess(plan.excess, detectors, lanes),
      balance(plan.balance, detectors, lanes),
      by_bin(plan.by_bin.begin(), plan.by_bin.end()),
      by_sample(plan.by_sample.begin(), plan.by_sample.end()),
      heard(plan.heard),
      first_bin(plan.first_bin),
      step(plan.step),
      filter(filter_of(plan, false), lanes),
      transposed_filter(filter_of(plan, true), lanes) {
  for (int index = 0; index < blocks * lanes; ++index) {
    const std::size_t block = index / lanes, lane = index % lanes, detector = std::min(index, detectors - 1);
    const plan::Point position = plan.elements[detector].position, along = plan.elements[detector].along,
                      facing = plan.facing[detector];
    const double fields[kFields] = {position.x, position.y, position.z, along.x, along.y, facing.x, facing.y, facing.z};
    for (int i = 0; i < kFields; ++i) elements[(block * kFields + i) * lanes + lane] = static_cast<T>(fields[i]);
  }
}

template <class T>
std::unique_ptr<const Engine<T>> engine_of(const plan::RayPlan& plan, const Stages<T>& stages) {
  return std::make_unique<const RayEngine<T>>(plan, stages);
}

template std::unique_ptr<const Engine<float>> engine_of(const plan::RayPlan&, const Stages<float>&);
template std::unique_ptr<const Engine<double>> engine_of(const plan::RayPlan&, const Stages<double>&);

}  // namespace ringwave::cpu

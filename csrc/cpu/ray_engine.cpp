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

template <class T>
class RayEngine final : public Engine<T> {
 public:
  RayEngine(const plan::RayPlan& plan, const Stages<T>& stages) : stages_(stages), tables_(plan, stages.lanes) {}

  std::size_t scratch_bytes(int threads) const override {
    return sizeof(T) * (threads * local_size() + std::size_t{1} * tables_.blocks * stages_.lanes * tables_.bins);
  }

  void run(bool to_signals, const T* input, T* output, std::size_t batch, Workspace& workspace,
           Stopwatch* stopwatch) const override {
    Team& team = workspace.team();
    T* const locals = static_cast<T*>(workspace.reserve(scratch_bytes(team.size())));
    T* const bins = locals + team.size() * local_size();
    const auto each = [&](int count, auto stage, const T* from, T* to, Stopwatch::Stage lap) {
      team.run(count, [&](int index, int member) { stage(tables_, index, from, to, locals + member * local_size()); });
      if (stopwatch != nullptr) stopwatch->lap(lap);
    };
    const std::size_t pixels = std::size_t{1} * tables_.slices * tables_.rows * tables_.columns;
    const std::size_t samples = std::size_t{1} * tables_.detectors * tables_.samples;
    for (std::size_t item = 0; item < batch; ++item) {
      if (to_signals) {
        each(tables_.blocks, stages_.image_to_signals, input + item * pixels, output + item * samples,
             Stopwatch::kGather);
      } else {
        each(tables_.blocks, stages_.signals_to_bins, input + item * samples, bins, Stopwatch::kTime);
        each(tables_.slices * tables_.tiles, stages_.bins_to_image, bins, output + item * pixels, Stopwatch::kGather);
      }
    }
  }

 private:
  // The FFT's column, and then either the spline's four sums for each bin or the samples. Or the sums of a tile.
  std::size_t local_size() const {
    const std::size_t lanes = stages_.lanes, tile = RayTables<T>::kTile;
    return lanes * std::max(tables_.filter.length + 2 * lanes + std::size_t{4} * tables_.bins, tile * tile);
  }

  const Stages<T>& stages_;
  RayTables<T> tables_;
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
      tile_columns((columns + kTile - 1) / kTile),
      tiles(tile_columns * ((rows + kTile - 1) / kTile)),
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

#include "cpu/tables.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>

namespace ringwave::cpu {
namespace {

// The frequency of the first row or column of cells.
int lowest_frequency(const plan::Axis& axis) { return -(axis.kernel.width() / 2); }

// Writes the weights of the points of two neighbouring rings, and their provisional corner: a row and a vector.
template <class T>
class PairWriter {
 public:
  PairWriter(const plan::Plan& plan, int lanes, const RingTables<T>& tables)
      : y_(plan.y),
        x_(plan.x),
        along_y_(plan.y.kernel),
        along_x_(plan.x.kernel),
        cells_(lanes / 4),
        weights_along_y_(blocks_of(tables.kernel_vectors, 4) * lanes),
        rows_(tables.kernel_rows) {
    for (int cell = 0; cell < tables.kernel_vectors * cells_; ++cell)
      places_.push_back(weight_place(cell / cells_, cell % cells_, lanes));
  }

  int size() const { return 2 * (weights_along_y_ + rows_); }

  void write(plan::Point inner, plan::Point outer, T* weights, int* corner) const {
    typename plan::FastWeights<T>::Weights along_y[2], along_x[2];
    const int cells[2] = {along_y_(inner.y, along_y[0]) - lowest_frequency(y_),
                          along_y_(outer.y, along_y[1]) - lowest_frequency(y_)};
    const int rows[2] = {along_x_(inner.x, along_x[0]) - lowest_frequency(x_),
                         along_x_(outer.x, along_x[1]) - lowest_frequency(x_)};
    corner[0] = rows[0], corner[1] = cells[0] / cells_;
    for (std::ptrdiff_t i = 0; i < 2; ++i) {
      const int* const places = &places_[cells[i] - corner[1] * cells_];
      for (int w = 0; w < y_.kernel.width(); ++w) weights[i * weights_along_y_ + places[w]] = along_y[i][w];
      for (int w = 0; w < x_.kernel.width(); ++w)
        weights[i + 2L * (weights_along_y_ + rows[i] + w - rows[0])] = along_x[i][w];
    }
  }

 private:
  const plan::Axis &y_, &x_;
  plan::FastWeights<T> along_y_, along_x_;
  int cells_, weights_along_y_, rows_;
  std::vector<int> places_;  // of each cell's weight, from the corner on
};

template <class T>
RingBlock<T> make_block(const plan::Plan& plan, int group_index, int first_ring, int lanes,
                        const std::vector<plan::Point>& directions, const PairWriter<T>& writer) {
  const plan::RingGroup& group = plan.groups[group_index];
  const auto radius = [&](int lane) { return plan.radii[std::min(first_ring + lane, plan.rings - 1)]; };
  RingBlock<T> block;
  block.group = group_index;
  block.first_ring = first_ring;
  block.inner = radius(0);
  block.outer = radius(lanes - 1);
  block.weights.resize(directions.size() * lanes / 2 * writer.size());
  block.corners.resize(directions.size() * lanes);

  std::size_t pair = 0;
  for (const plan::Point direction : directions) {
    const auto point = [&](int lane) { return plan::Point{radius(lane) * direction.x, radius(lane) * direction.y}; };
    for (const int part : {0, 2})
      for (int lane = part; lane < lanes; lane += 4, ++pair)
        writer.write(point(lane), point(lane + 1), &block.weights[pair * writer.size()], &block.corners[2 * pair]);
    if (!plan.has_phase()) continue;
    const std::size_t phases = block.phases.size();
    block.phases.resize(phases + 4 * lanes);
    for (int lane = 0; lane < lanes; ++lane) {
      const plan::Complex right = plan.phase(point(lane)), left = plan.phase({-point(lane).x, point(lane).y});
      const std::array<double, 4> parts{right.real(), right.imag(), left.real(), left.imag()};
      for (int part = 0; part < 4; ++part) block.phases[phases + part * lanes + lane] = T(parts[part]);
    }
  }

  const int count = std::min(lanes, plan.rings - first_ring), row = first_ring - group.rings.first;
  for (int lane = 0; lane < count; ++lane)
    for (int k = block.harmonics; k < group.multipliers.columns; ++k)
      if (group.multipliers(row + lane, k) != 0) block.harmonics = k + 1;
  block.parts = group.imaginary.rows > 0 ? 2 : 1;
  block.multipliers.resize(block.parts * block.harmonics * lanes);
  for (int part = 0; part < block.parts; ++part)
    for (int lane = 0; lane < count; ++lane)
      for (int k = 0; k < block.harmonics; ++k)
        block.multipliers[(part * block.harmonics + k) * lanes + lane] =
            T((part == 0 ? group.multipliers : group.imaginary)(row + lane, k));
  return block;
}

template <class T>
GroupTables<T> make_group(const plan::RingGroup& group) {
  GroupTables<T> tables;
  tables.points = group.points;
  tables.ring_fft = Fft<T>(group.points / 2);
  tables.lattice_fft = Fft<T>(group.lattice / 2);
  for (int k = 0; k < group.multipliers.columns; ++k) {
    tables.ring_taps.emplace_back(tables.ring_fft, k, group.rotation[k]);
    tables.lattice_taps.emplace_back(tables.lattice_fft, k);
  }
  tables.imbalance.assign(group.imbalance.begin(), group.imbalance.end());
  tables.width = group.weights.columns;
  tables.starts = group.starts;
  tables.weights.assign(group.weights.values.begin(), group.weights.values.end());
  return tables;
}

template <class T>
RingTables<T> make_rings(const plan::Plan& plan, int lanes, const plan::ForEach& for_each) {
  RingTables<T> tables;
  const int cells = lanes / 4;
  tables.kernel_rows = plan.pair_width(plan.x.size, plan.x.kernel);
  tables.kernel_vectors = blocks_of(plan.pair_width(plan.y.size, plan.y.kernel) + cells - 1, cells);
  const PairWriter<T> writer(plan, lanes, tables);
  tables.groups.resize(plan.groups.size());
  std::vector<std::vector<RingBlock<T>>> by_group(plan.groups.size());
  for_each(static_cast<int>(plan.groups.size()), [&](int index) {
    const plan::RingGroup& group = plan.groups[index];
    const std::vector<plan::Point> directions = plan.directions(group);
    tables.groups[index] = make_group<T>(group);
    for (int first = group.rings.first; first < group.rings.end(); first += lanes)
      by_group[index].push_back(make_block<T>(plan, index, first, lanes, directions, writer));
  });
  for (auto& blocks : by_group) std::move(blocks.begin(), blocks.end(), std::back_inserter(tables.blocks));
  // Two points that touch one cell are closer than this, in cycles a pixel.
  const double footprint =
      std::hypot(1.0 * tables.kernel_rows / plan.x.size, 1.0 * tables.kernel_vectors * cells / plan.y.size);
  std::stable_sort(tables.blocks.begin(), tables.blocks.end(), [](auto& a, auto& b) { return a.inner < b.inner; });
  double outer = 0, outer_before_band = -footprint;
  for (int i = 0; i < static_cast<int>(tables.blocks.size()); ++i) {
    if (tables.blocks[i].inner >= outer_before_band + footprint) {
      tables.band_starts.push_back(i);
      outer_before_band = i == 0 ? -footprint : outer;
    }
    outer = std::max(outer, tables.blocks[i].outer);
  }
  tables.band_starts.push_back(static_cast<int>(tables.blocks.size()));
  return tables;
}

// Sizes the spectrum by the cells that the rings touch, and gives the rings their final corners.
template <class T>
void lay_out_cells(RingTables<T>& rings, SpectrumTables<T>& spectrum) {
  std::vector<int>& used = spectrum.rows_used;
  for (const RingBlock<T>& block : rings.blocks)
    for (std::size_t i = 0; i < block.corners.size(); i += 2) {
      const int row = block.corners[i], first = block.corners[i + 1], last = first + rings.kernel_vectors - 1;
      if (last / 4 >= static_cast<int>(used.size())) used.resize(last / 4 + 1);
      for (int b = first / 4; b <= last / 4; ++b) used[b] = std::max(used[b], row + rings.kernel_rows);
    }
  spectrum.stride = 4 * static_cast<int>(used.size()) + 1;  // odd, so that a column does not crowd into few cache sets
  for (RingBlock<T>& block : rings.blocks) {
    std::vector<int> corners(block.corners.size() / 2);
    for (std::size_t i = 0; i < corners.size(); ++i)
      corners[i] = block.corners[2 * i] * spectrum.stride + block.corners[2 * i + 1];
    block.corners = std::move(corners);
  }
}

template <class T>
void add_transforms(const plan::Plan& plan, int lanes, SpectrumTables<T>& tables) {
  tables.rows = plan.y.pixels;
  tables.columns = plan.x.pixels;
  tables.column_blocks = blocks_of(tables.columns.count, lanes);
  for (int i = 0; i < tables.rows.count; ++i) {
    const int first = plan.support[i].first - tables.columns.first;
    tables.lines.push_back({plan.y.slot(i), T(plan.y.taper[i]), T(first), T(first + plan.support[i].count)});
  }
  tables.column_tapers.assign(plan.x.taper.begin(), plan.x.taper.end());
  tables.column_tapers.resize(tables.column_blocks * lanes);

  tables.y_fft = Fft<T>(plan.y.size / 2);
  for (int block = 0; block < static_cast<int>(tables.rows_used.size()); ++block)
    for (int lane = 0; lane < lanes; ++lane)
      tables.y_taps.emplace_back(tables.y_fft, lowest_frequency(plan.y) + block * lanes + cell_in_lane(lane, lanes));
  tables.x_fft = Fft<T>(plan.x.size);
  for (int row = 0; row < *std::max_element(tables.rows_used.begin(), tables.rows_used.end()); ++row) {
    const int frequency = lowest_frequency(plan.x) + row;
    tables.x_places.push_back({tables.x_fft.place(frequency), tables.x_fft.place(-frequency)});
  }
}

template <class T>
Dense<T> make_dense(const plan::Matrix& matrix) {
  return {matrix.rows, matrix.columns, {matrix.values.begin(), matrix.values.end()}};
}

template <class T>
TimeTables<T> make_time(const plan::TimePlan& time, bool outgoing) {
  TimeTables<T> tables;
  tables.samples = time.samples;
  tables.low_rings = time.low_rings;
  tables.moments = make_dense<T>(time.moments);
  tables.broad = make_dense<T>(time.broad);
  tables.early = make_dense<T>(time.early);
  if (!time.terms.empty()) tables.fft = Fft<T>(time.period / 2);
  tables.fft_samples = time.fft_samples;
  for (const plan::TimePlan::Term& term : time.terms) {
    tables.terms.push_back({{}, {term.by_sample.begin(), term.by_sample.end()}});
    for (int m = time.low_rings; m < static_cast<int>(term.by_ring.size()); ++m)
      tables.terms.back().taps.emplace_back(tables.fft, m + time.frequency_shift, std::conj(term.by_ring[m]));
  }
  for (int k = 0; outgoing && 2 * k < time.moments.rows; ++k) tables.moment_taps.emplace_back(tables.fft, k);
  return tables;
}

}  // namespace

template <class T>
Tables<T>::Tables(const plan::Plan& plan, int lane_count, const plan::ForEach& for_each)
    : lanes(lane_count),
      rows(plan.rows),
      columns(plan.columns),
      detectors(plan.detectors),
      samples(plan.samples),
      detector_blocks(blocks_of(detectors, lanes)),
      padded_rings(blocks_of(plan.amplitudes(), lanes) * lanes),
      outgoing_rings(plan.outgoing_rings),
      rings(make_rings<T>(plan, lanes, for_each)),
      times{make_time<T>(plan.time, plan.outgoing_rings > 0)} {
  if (plan.quadrature) times.push_back(make_time<T>(*plan.quadrature, plan.outgoing_rings > 0));
  lay_out_cells(rings, spectrum);
  add_transforms(plan, lanes, spectrum);
}

template <class T>
std::size_t Tables<T>::staging_size() const {
  return std::max(2 * spectrum.y_taps.size() * spectrum.column_blocks, times.size() * detector_blocks * padded_rings);
}

template <class T>
std::size_t Tables<T>::cells_size() const {
  return spectrum.x_places.size() * spectrum.stride;
}

template <class T>
std::size_t Tables<T>::local_size() const {
  int size = 2 * std::max(spectrum.y_fft.size, spectrum.x_fft.size);
  for (const GroupTables<T>& group : rings.groups)
    size = std::max(size, 2 * group.points + 2 * group.lattice_fft.size + group.width);
  for (const TimeTables<T>& time : times)
    size = std::max(size, 2 * time.fft.size + time.moments.rows + time.samples.count + lanes);
  return size;
}

template struct Tables<float>;
template struct Tables<double>;

}  // namespace ringwave::cpu

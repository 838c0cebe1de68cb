// Between a group's lines (line, part, shell, point), its amplitudes (detector, part and shell), and the signals.
#pragma once

#include <numeric>
#include <vector>

#include "cuda/sphere_gather.cuh"

namespace ringwave::cuda {

template <class T>
struct Visits {
  // One detector's share of one line, from its point `start` on.
  struct Visit {
    int detector, line, start;
    T share;
  };

  int detectors, lines, columns, lattice, taps, width;  // The columns are the parts' shells.
  const T* around;                                      // (detector, width)
  const Visit *by_detector, *by_start;                  // (detector, tap), and the same sorted by line and start
  const int* firsts;                                    // (line, start): where `by_start` reaches it. Then the end.
};

template <class T>
__global__ void visit_lines(Visits<T> visits, const T* __restrict__ lines, T* __restrict__ amplitudes) {
  const auto [column, detector] = my_cell(visits.columns);
  if (column >= visits.columns || detector >= visits.detectors) return;
  T sum = 0;
  for (int tap = 0; tap < visits.taps; ++tap) {
    const auto visit = visits.by_detector[detector * visits.taps + tap];
    const T* const line = lines + (Index{visit.line} * visits.columns + column) * visits.lattice;
    for (int w = 0; w < visits.width; ++w)
      sum += visit.share * visits.around[detector * visits.width + w] * line[(visit.start + w) % visits.lattice];
  }
  amplitudes[Index{detector} * visits.columns + column] = sum;
}

template <class T>
__global__ void fill_lines(Visits<T> visits, const T* __restrict__ amplitudes, T* __restrict__ lines) {
  const auto [point, row] = my_cell(visits.lattice);
  if (point >= visits.lattice || row >= visits.lines * visits.columns) return;
  T sum = 0;
  for (int w = 0; w < visits.width; ++w) {
    const int* const first = visits.firsts + row / visits.columns * visits.lattice + wrapped(point - w, visits.lattice);
    for (int i = first[0]; i < first[1]; ++i) {
      const auto visit = visits.by_start[i];
      sum += visit.share * visits.around[visit.detector * visits.width + w] *
             amplitudes[Index{visit.detector} * visits.columns + row % visits.columns];
    }
  }
  lines[Index{row} * visits.lattice + point] = sum;
}

// What all groups share.
template <class T>
struct Records {
  int detectors, samples;
  plan::Span heard;
  const int* sorted;
  const T* scales;

  __device__ Index start(int detector) const { return Index{sorted[detector]} * samples + heard.first; }
};

// `waves` is (column, heard sample).
template <class T>
__global__ void add_waves(Records<T> records, int columns, const T* __restrict__ waves,
                          const T* __restrict__ amplitudes, T* __restrict__ signals) {
  const auto [n, detector] = my_cell(records.heard.count);
  if (n >= records.heard.count || detector >= records.detectors) return;
  T sum = 0;
  for (int column = 0; column < columns; ++column)
    sum += waves[column * records.heard.count + n] * amplitudes[Index{detector} * columns + column];
  signals[records.start(detector) + n] += records.scales[detector] * sum;
}

template <class T>
__global__ void find_amplitudes(Records<T> records, int columns, const T* __restrict__ waves,
                                const T* __restrict__ signals, T* __restrict__ amplitudes) {
  const auto [column, detector] = my_cell(columns);
  if (column >= columns || detector >= records.detectors) return;
  T sum = 0;
  for (int n = 0; n < records.heard.count; ++n)
    sum += waves[column * records.heard.count + n] * signals[records.start(detector) + n];
  amplitudes[Index{detector} * columns + column] = records.scales[detector] * sum;
}

template <class T>
class SphereDetectors {
 public:
  SphereDetectors(const plan::ShellGroup& group, Tables& tables)
      : time_(tables.upload_as<T>(group.time.values)), quadrature_(tables.upload_as<T>(group.quadrature.values)) {
    const int lines = static_cast<int>(group.lines.size()), taps = group.along.columns;
    std::vector<typename Visits<T>::Visit> visits(group.along.values.size()), sorted(visits.size());
    for (int line = 0; line < lines; ++line)
      for (const auto& [detectors, tap, turn] : group.lines[line].visits)
        for (int d = detectors.first; d < detectors.end(); ++d)
          visits[d * taps + tap - group.first_taps[d]] = {d, line, (group.starts[d] + turn) % group.lattice,
                                                          T(group.along(d, tap - group.first_taps[d]))};
    std::vector<int> firsts(std::size_t{1} * lines * group.lattice + 1);
    for (const auto& visit : visits) ++firsts[visit.line * group.lattice + visit.start];
    std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
    for (const auto& visit : visits) sorted[--firsts[visit.line * group.lattice + visit.start]] = visit;
    visits_ = {group.along.rows,
               lines,
               group.parts * kShells,
               group.lattice,
               taps,
               group.around.columns,
               tables.upload_as<T>(group.around.values),
               tables.upload(visits),
               tables.upload(sorted),
               tables.upload(firsts)};
  }

  FftRun ffts() const { return {1, visits_.lattice, Index{visits_.lines} * visits_.columns}; }

  // Adds to the signals. `turned` chooses the plan's quadrature.
  void apply(const Records<T>& records, bool turned, const T* lines, T* amplitudes, T* signals,
             cudaStream_t stream) const {
    launch(visit_lines<T>, each_cell(visits_.columns, visits_.detectors, 1), stream, visits_, lines, amplitudes);
    launch(add_waves<T>, each_cell(records.heard.count, visits_.detectors, 1), stream, records, visits_.columns,
           turned ? quadrature_ : time_, amplitudes, signals);
  }

  void transpose(const Records<T>& records, bool turned, const T* signals, T* amplitudes, T* lines,
                 cudaStream_t stream) const {
    launch(find_amplitudes<T>, each_cell(visits_.columns, visits_.detectors, 1), stream, records, visits_.columns,
           turned ? quadrature_ : time_, signals, amplitudes);
    launch(fill_lines<T>, each_cell(visits_.lattice, ffts().count, 1), stream, visits_, amplitudes, lines);
  }

 private:
  const T *time_, *quadrature_;
  Visits<T> visits_{};
};

}  // namespace ringwave::cuda

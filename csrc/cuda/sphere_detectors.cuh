// Between the groups' lines (line, point, column) and the amplitudes (detector, column of all the groups).
//
// A column is one part of one shell, and a warp's lanes are a group's columns. Each layer of a launch takes one group
// of the round. The amplitudes' detectors are in the scanner's order.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "cuda/launch.cuh"
#include "cuda/sphere_round.hpp"

namespace ringwave::cuda {

template <class T>
struct Visits {
  // One detector's share of one line, from its point `start` on.
  struct Visit {
    int detector, line, start;
    T share;
  };

  Index start;  // of the lines in their buffer
  int first_column, columns;
  int lines, lattice, taps, width;
  const T* around;                      // (detector, width)
  const Visit *by_detector, *by_start;  // (detector, tap), and the same sorted by line and start
  const int* firsts;                    // (line, start): where `by_start` reaches it. Then the end.
};

template <class T>
struct Amplitudes {
  T* values;
  int detectors;
  Index stride;
};

template <class T>
__global__ void visit_lines(const Visits<T>* groups, const T* __restrict__ lines, Amplitudes<T> amplitudes) {
  const Visits<T> visits = groups[my_layer()];
  const auto [column, detector] = my_cell(kShellPair);
  if (column >= visits.columns || detector >= amplitudes.detectors) return;
  T sum = 0;
  for (int tap = 0; tap < visits.taps; ++tap) {
    const auto visit = visits.by_detector[Index{detector} * visits.taps + tap];
    const T* const line = lines + visits.start + Index{visit.line} * visits.lattice * visits.columns + column;
    for (int w = 0, point = visit.start; w < visits.width; ++w, point = point + 1 == visits.lattice ? 0 : point + 1)
      sum += visit.share * visits.around[detector * visits.width + w] * line[point * visits.columns];
  }
  amplitudes.values[detector * amplitudes.stride + visits.first_column + column] = sum;
}

template <class T>
__global__ void fill_lines(const Visits<T>* groups, Amplitudes<T> amplitudes, T* __restrict__ lines) {
  const Visits<T> visits = groups[my_layer()];
  const auto [column, place] = my_cell(kShellPair);
  if (column >= visits.columns || place >= visits.lines * visits.lattice) return;
  const int point = place % visits.lattice;
  const int* const firsts = visits.firsts + (place - point);
  const T* const own = amplitudes.values + visits.first_column + column;
  T sum = 0;
  for (int w = 0, start = point; w < visits.width; ++w, start = (start == 0 ? visits.lattice : start) - 1)
    for (int i = firsts[start]; i < firsts[start + 1]; ++i) {
      const auto visit = visits.by_start[i];
      sum += visit.share * visits.around[visit.detector * visits.width + w] * own[visit.detector * amplitudes.stride];
    }
  lines[visits.start + Index{place} * visits.columns + column] = sum;
}

template <class T>
class SphereDetectors {
 public:
  SphereDetectors(const plan::SpherePlan& plan, const Round& round, Tables& tables)
      : count_(static_cast<int>(round.size())) {
    std::vector<Visits<T>> groups;
    for (const PlacedGroup& placed : round) {
      groups.push_back(visits_of(plan, placed, tables));
      most_places_ = std::max(most_places_, Index{groups.back().lines} * groups.back().lattice);
    }
    groups_ = tables.upload(groups);
  }

  void apply(const T* lines, Amplitudes<T> amplitudes, cudaStream_t stream) const {
    launch(visit_lines<T>, each_cell(kShellPair, amplitudes.detectors, count_), stream, groups_, lines, amplitudes);
  }

  void transpose(Amplitudes<T> amplitudes, T* lines, cudaStream_t stream) const {
    launch(fill_lines<T>, each_cell(kShellPair, most_places_, count_), stream, groups_, amplitudes, lines);
  }

 private:
  using Visit = typename Visits<T>::Visit;

  static Visits<T> visits_of(const plan::SpherePlan& plan, const PlacedGroup& placed, Tables& tables) {
    const plan::ShellGroup& group = placed.group;
    const int lines = static_cast<int>(group.lines.size()), taps = group.along.columns, width = group.around.columns;
    std::vector<T> around(group.around.values.size());
    for (int d = 0; d < plan.detectors(); ++d)
      for (int w = 0; w < width; ++w) around[plan.sorted[d] * width + w] = T(plan.scales[d] * group.around(d, w));

    std::vector<Visit> by_detector(group.along.values.size());
    for (int line = 0; line < lines; ++line)
      for (const auto& [detectors, tap, turn] : group.lines[line].visits)
        for (int d = detectors.first; d < detectors.end(); ++d) {
          const int own_tap = tap - group.first_taps[d], start = (group.starts[d] + turn) % group.lattice;
          by_detector[Index{plan.sorted[d]} * taps + own_tap] = {plan.sorted[d], line, start,
                                                                 T(group.along(d, own_tap))};
        }

    std::vector<Visit> by_start(by_detector.size());
    std::vector<int> firsts(std::size_t{1} * lines * group.lattice + 1);
    for (const Visit& visit : by_detector) ++firsts[visit.line * group.lattice + visit.start];
    std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
    for (const Visit& visit : by_detector) by_start[--firsts[visit.line * group.lattice + visit.start]] = visit;
    return {placed.start,
            placed.first_column,
            group.parts * kShells,
            lines,
            group.lattice,
            taps,
            width,
            tables.upload(around),
            tables.upload(by_detector),
            tables.upload(by_start),
            tables.upload(firsts)};
  }

  const Visits<T>* groups_ = nullptr;
  int count_;
  Index most_places_ = 0;  // the points of all a group's lines
};

}  // namespace ringwave::cuda

#include "cpu/convolution.hpp"

#include <algorithm>
#include <cstdint>

#include "cpu/job.hpp"

namespace ringwave::cpu {
namespace {

template <class T>
Rows<T> some_of(Rows<T> rows, const FilterSteps& steps, std::ptrdiff_t first, std::ptrdiff_t count) {
  const std::size_t bytes = rows.number == Number::own ? sizeof(T) : sizeof(std::int16_t);
  if (rows.chosen != nullptr)
    rows.chosen += first;
  else
    rows.input = static_cast<const char*>(rows.input) + first * steps.samples * bytes;
  rows.output += first * steps.output_samples;
  rows.count = count;
  return rows;
}

}  // namespace

template <class T>
FilterTables<T>::FilterTables(const FilterSteps& given, int lanes)
    : steps(given),
      drifts(steps.drifts.begin(), steps.drifts.end()),
      fade(steps.fade.begin(), steps.fade.end()),
      length(plan::checked_length(steps)) {
  const int half = steps.gains.empty() ? 0 : length / 2;
  if (half > 0) fft = Fft<T>(half);
  const std::size_t rows = steps.gains.size(), count = 2 * (half / 2 + 1);
  if (rows > 1) lane_taps.resize((rows + lanes - 1) / lanes * count * 4 * lanes);
  for (std::size_t row = 0; row < rows; ++row)
    for (std::size_t i = 0; i < count; ++i) {
      const int k = static_cast<int>(i % 2 == 0 ? i / 2 : half - i / 2);
      const plan::PackedGain gain = plan::packed_gain(steps.gains[row], k);
      const Tap<T> tap(fft, k, gain.direct, gain.mirror);
      if (row == 0) taps.push_back(tap);
      const T factors[] = {tap.a_re, tap.a_im, tap.b_re, tap.b_im};
      for (int j = 0; rows > 1 && j < 4; ++j)
        lane_taps[((row / lanes * count + i) * 4 + j) * lanes + row % lanes] = factors[j];
    }
}

template <class T>
Filter<T>::Filter(const FilterSteps& steps, const InstructionSet& set)
    : tables_(steps, set.stages<T>().lanes), set_(set) {}

// A column of vectors, and as much again for whole numbers on their way into it.
template <class T>
std::size_t Filter<T>::scratch_bytes(int threads) const {
  const std::size_t lanes = set_.stages<T>().lanes;
  return sizeof(T) * (2 * tables_.length + 2 * lanes) * lanes * threads;
}

template <class T>
void Filter<T>::run(const Rows<T>& rows, Workspace& workspace) const {
  const Stages<T>& stages = set_.stages<T>();
  T* const locals = static_cast<T*>(workspace.reserve(scratch_bytes(workspace.team().size())));
  // With gains for each detector, every sinogram starts at a block of its own.
  const auto detectors = static_cast<std::ptrdiff_t>(steps().gains.size());
  const std::ptrdiff_t together = detectors > 1 ? detectors : rows.count;
  for (std::ptrdiff_t first = 0; first < rows.count; first += together) {
    const Rows<T> part = some_of(rows, steps(), first, std::min(together, rows.count - first));
    workspace.team().run(static_cast<int>((part.count + stages.lanes - 1) / stages.lanes), [&](int block, int member) {
      const std::size_t before = scratch_bytes(member) / sizeof(T);
      stages.filter_rows(tables_, part, block, locals + before);
    });
  }
}

template struct FilterTables<float>;
template struct FilterTables<double>;
template class Filter<float>;
template class Filter<double>;

}  // namespace ringwave::cpu

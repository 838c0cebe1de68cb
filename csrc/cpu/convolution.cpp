#include "cpu/convolution.hpp"

#include <stdexcept>

#include "cpu/job.hpp"
#include "plan/sizes.hpp"

namespace ringwave::cpu {
namespace {

// Unpacking the real FFT, the gain and packing it again, in one step. With X(k) = a·Z(k) + b·conj Z(−k), the frequency
// half the length away swaps a and b, and that 2 x 2 matrix is unitary.
template <class T>
Tap<T> filtering_tap(const Fft<T>& half, const std::vector<std::complex<double>>& gains, int k) {
  const auto turned = std::polar(1.0, plan::kPi * (0.5 - static_cast<double>(k) / half.size));
  const auto a = (1.0 - turned) / 2.0, b = (1.0 + turned) / 2.0;
  auto here = gains[k], opposite = std::conj(gains[half.size - k]);
  if (k % half.size == 0) {
    here = here.real();
    opposite = opposite.real();
  }
  const double scale = 1.0 / half.size;
  return {half, k, scale * (std::norm(a) * here + std::norm(b) * opposite),
          scale * (std::conj(a) * b * here + std::conj(b) * a * opposite)};
}

}  // namespace

template <class T>
FilterTables<T>::FilterTables(const FilterSteps& given, int lanes)
    : steps(given),
      drifts(steps.drifts.begin(), steps.drifts.end()),
      fade(steps.fade.begin(), steps.fade.end()),
      length(steps.samples) {
  const int half = steps.gains.empty() ? -1 : static_cast<int>(steps.gains[0].size()) - 1,
            kept = steps.samples - steps.first;
  if (half >= 0) length = 2 * half;
  const std::int64_t last = steps.output_first + std::int64_t{steps.output_step} * (steps.output_samples - 1);
  if (half == 0 || (half > 0 && plan::fast_length(half, 1) != half) || steps.samples > length || last >= length)
    throw std::invalid_argument("the gains must be those of a fast FFT length that holds a row");
  if (steps.first < 0 || kept < 1 || steps.drifts.size() % kept != 0 ||
      2 * static_cast<std::int64_t>(steps.fade.size()) > kept || steps.output_first < 0 || steps.output_step < 1 ||
      steps.output_samples < 0)
    throw std::invalid_argument("the filter's steps do not fit its rows");
  if (half > 0) fft = Fft<T>(half);
  const std::size_t rows = steps.gains.size(), count = 2 * (half / 2 + 1);
  if (rows > 1) lane_taps.resize((rows + lanes - 1) / lanes * count * 4 * lanes);
  for (std::size_t row = 0; row < rows; ++row)
    for (std::size_t i = 0; i < count; ++i) {
      const Tap<T> tap = filtering_tap(fft, steps.gains[row], i % 2 == 0 ? i / 2 : half - i / 2);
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
  workspace.team().run(static_cast<int>((rows.count + stages.lanes - 1) / stages.lanes), [&](int block, int member) {
    const std::size_t before = scratch_bytes(member) / sizeof(T);
    stages.filter_rows(tables_, rows, block, locals + before);
  });
}

template struct FilterTables<float>;
template struct FilterTables<double>;
template class Filter<float>;
template class Filter<double>;

}  // namespace ringwave::cpu

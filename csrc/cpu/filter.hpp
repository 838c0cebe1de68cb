// The steps of a Filter, on a block of rows.
#pragma once

#include "cpu/convolution.hpp"
#include "cpu/fft.hpp"
#include "cpu/rows.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

// Into a column from `steps.first` on. `spare` has room for the block's rows.
template <class T>
void read_chosen(const FilterSteps& steps, const Rows<T>& rows, std::ptrdiff_t first_row, int count, T* spare,
                 Vector<T>* column) {
  const std::ptrdiff_t kept = steps.samples - steps.first;
  if (rows.number == Number::own && rows.chosen == nullptr)
    return read_rows(static_cast<const T*>(rows.input) + first_row * steps.samples + steps.first, steps.samples, count,
                     kept, column);
  const auto convert = [&](const auto* input) {
    for (int i = 0; i < count; ++i) {
      const auto* from =
          input + (rows.chosen != nullptr ? rows.chosen[first_row + i] : first_row + i) * steps.samples + steps.first;
      for (std::ptrdiff_t t = 0; t < kept; ++t) spare[i * kept + t] = from[t];
    }
  };
  if (rows.number == Number::own) convert(static_cast<const T*>(rows.input));
  if (rows.number == Number::int16) convert(static_cast<const std::int16_t*>(rows.input));
  if (rows.number == Number::uint16) convert(static_cast<const std::uint16_t*>(rows.input));
  read_rows<T>(spare, kept, count, kept, column);
}

// Σ column(t)·weight(t), in four sums that hide the latency of the addition.
template <class T, class Weight>
RINGWAVE_INLINE Vector<T> weighted_sum(const Vector<T>* column, int count, const Weight& weight) {
  Vector<T> sums[4] = {};
  int t = 0;
  for (; t + 4 <= count; t += 4)
    for (int i = 0; i < 4; ++i) sums[i] += column[t + i] * weight(t + i);
  for (; t < count; ++t) sums[0] += column[t] * weight(t);
  return sums[0] + sums[1] + sums[2] + sums[3];
}

template <class T>
void remove_baseline(const FilterTables<T>& tables, Vector<T>* kept, int count) {
  const Vector<T> level = kept[count - 1];  // A baseline can be far larger than the sound, and would spoil the sums.
  for (int t = 0; t < count; ++t) kept[t] -= level;
  Vector<T> mean = weighted_sum<T>(kept, count, [](int /*t*/) { return T(1); }) / T(count);
  for (std::size_t start = 0; start < tables.drifts.size(); start += count) {
    const T* drift = tables.drifts.data() + start;
    const Vector<T> size = weighted_sum<T>(kept, count, [&](int t) { return drift[t]; });
    for (int t = 0; t < count; ++t) kept[t] -= mean + size * drift[t];
    mean = Vector<T>{};
  }
  for (std::size_t t = 0; t < tables.fade.size(); ++t) {
    kept[t] *= tables.fade[t];
    kept[count - 1 - t] *= tables.fade[t];
  }
}

// A Tap with other factors in each lane.
template <class T>
struct LaneTap {
  int direct, mirror;
  Vector<T> a_re, a_im, b_re, b_im;
};

template <class T>
void apply_gains(const FilterTables<T>& tables, Vector<T>* data, int block = 0) {
  const auto multiply = [&](const auto& tap_at) {
    auto* const spectrum = reinterpret_cast<Complex<Vector<T>>*>(data);
    for (std::size_t i = 0; i < tables.taps.size(); i += 2) {
      const auto at_plus = read(tap_at(i), data), at_minus = read(tap_at(i + 1), data);
      spectrum[tables.taps[i].direct] = at_plus;
      spectrum[tables.taps[i + 1].direct] = at_minus;
    }
  };
  const auto lane_tap = [&](std::size_t i) {
    const T* const at = tables.lane_taps.data() + (block * tables.taps.size() + i) * 4 * kLanes<T>;
    return LaneTap<T>{tables.taps[i].direct, tables.taps[i].mirror,    load(at),
                      load(at + kLanes<T>),  load(at + 2 * kLanes<T>), load(at + 3 * kLanes<T>)};
  };
  fft(tables.fft, data);
  tables.lane_taps.size() > 0 ? multiply(lane_tap) : multiply([&](std::size_t i) { return tables.taps[i]; });
  transposed_fft(tables.fft, data);
}

template <class T>
void filter_rows(const FilterTables<T>& tables, const Rows<T>& rows, int block, T* local) {
  const FilterSteps& steps = tables.steps;
  const std::ptrdiff_t first_row = std::ptrdiff_t{block} * kLanes<T>;
  const int count = static_cast<int>(smaller<std::ptrdiff_t>(kLanes<T>, rows.count - first_row));
  const int length = tables.length, gap = length - steps.samples + steps.first;
  Vector<T>* data = vectors(local);

  read_chosen(steps, rows, first_row, count, local + std::ptrdiff_t{length + kLanes<T>} * kLanes<T>,
              data + steps.first);
  clear(data, steps.first);
  clear(data + steps.samples, length + kLanes<T> - steps.samples);
  if (tables.drifts.size() > 0) remove_baseline(tables, data + steps.first, steps.samples - steps.first);
  const Vector<T> end = data[steps.samples - 1], slope = (data[steps.first] - end) / T(gap + 1);
  for (int i = 0; steps.bridges && i < gap; ++i) data[(steps.samples + i) % length] = end + slope * T(i + 1);

  if (tables.taps.size() > 0) apply_gains(tables, data, block);
  if (const T scale = rows.scale; scale != 1 || steps.output_first > 0 || steps.output_step > 1)
    for (int t = 0, end_of_output = steps.output_samples, step = steps.output_step; t < end_of_output; ++t)
      data[t] = data[steps.output_first + t * step] * scale;
  write_rows(data, count, steps.output_samples, rows.output + first_row * steps.output_samples, steps.output_samples);
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

// Rows of a matrix <-> a column of vectors with one row in each lane, and the convolution that works on them.
#pragma once

#include "cpu/convolution.hpp"
#include "cpu/fft.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

// Lanes from `count` on are zero, and so are the vectors from `length` up to a whole number of lanes.
template <class T>
void read_rows(const T* rows, std::ptrdiff_t stride, std::ptrdiff_t count, int length, Vector<T>* column) {
  constexpr int kWidth = kLanes<T>;
  int t = 0;
  for (; count == kWidth && t + kWidth <= length; t += kWidth) {  // Whole squares stay in registers.
    Vector<T> square[kWidth];
#pragma GCC unroll 16
    for (int row = 0; row < kWidth; ++row) square[row] = load(rows + row * stride + t);
    transpose(square, 1, column + t, 1);
  }
  for (Vector<T> square[kWidth] = {}; t < length; t += kWidth) {
    for (int row = 0; row < count; ++row) square[row] = load(rows + row * stride + t, length - t);
    transpose(square, 1, column + t, 1);
  }
}

// Reads the column up to a whole number of lanes.
template <class T>
void write_rows(const Vector<T>* column, std::ptrdiff_t count, int length, T* rows, std::ptrdiff_t stride) {
  constexpr int kWidth = kLanes<T>;
  int t = 0;
  for (; count == kWidth && t + kWidth <= length; t += kWidth) {
    Vector<T> square[kWidth];
    transpose(column + t, 1, square, 1);
#pragma GCC unroll 16
    for (int row = 0; row < kWidth; ++row) store(rows + row * stride + t, square[row]);
  }
  for (; t < length; t += kWidth) {
    Vector<T> square[kWidth];
    transpose(column + t, 1, square, 1);
    for (int row = 0; row < count; ++row) store(rows + row * stride + t, square[row], length - t);
  }
}

template <class T>
void convolve_rows(const ConvolutionTables<T>& tables, const Rows<T>& rows, int block, T* local) {
  const std::ptrdiff_t first = std::ptrdiff_t{block} * kLanes<T>;
  const std::ptrdiff_t count = smaller<std::ptrdiff_t>(kLanes<T>, rows.count - first);
  Vector<T>* data = vectors(local);
  read_rows(rows.input + first * rows.input_length, rows.input_length, count, rows.input_length, data);
  clear(data + rows.input_length, 2 * tables.fft.size + kLanes<T> - rows.input_length);

  fft(tables.fft, data);
  auto* const spectrum = reinterpret_cast<Complex<Vector<T>>*>(data);
  for (std::size_t i = 0; i < tables.taps.size(); i += 2) {
    const Tap<T>&plus = tables.taps[i], &minus = tables.taps[i + 1];
    const auto at_plus = read(plus, data), at_minus = read(minus, data);
    spectrum[plus.direct] = at_plus;
    spectrum[minus.direct] = at_minus;
  }
  transposed_fft(tables.fft, data);
  write_rows(data, count, rows.output_length, rows.output + first * rows.output_length, rows.output_length);
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

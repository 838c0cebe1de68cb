// Rows of a matrix <-> a column of vectors with one row in each lane.
#pragma once

#include "cpu/simd.hpp"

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

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

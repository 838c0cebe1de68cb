// A scalar matrix times a column of vectors.
#pragma once

#include "cpu/simd.hpp"
#include "cpu/tables.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

template <class T>
struct View {
  const T* values;
  int rows, columns;
  std::ptrdiff_t row_stride, column_stride;

  RINGWAVE_INLINE View transposed() const { return {values, columns, rows, column_stride, row_stride}; }
};

template <class T>
RINGWAVE_INLINE View<T> view(const Dense<T>& matrix, int first_column, int columns) {
  return {matrix.values.data() + first_column, matrix.rows, columns, matrix.columns, 1};
}

template <class T>
RINGWAVE_INLINE View<T> view(const Dense<T>& matrix) {
  return view(matrix, 0, matrix.columns);
}

// out += matrix · in, Tile rows at a time: eight sums hide the latency of the multiply-add.
template <int Tile = 8, class T>
void add_product(View<T> matrix, const Vector<T>* in, Vector<T>* out) {
  if (matrix.columns == 0) return;
  for (; matrix.rows >= Tile; matrix.rows -= Tile, out += Tile) {
    Vector<T> sums[Tile];
    for (int i = 0; i < Tile; ++i) sums[i] = out[i];
    for (std::ptrdiff_t j = 0; j < matrix.columns; ++j) {
      const Vector<T> value = in[j];
#pragma GCC unroll 8
      for (int i = 0; i < Tile; ++i) sums[i] += value * matrix.values[i * matrix.row_stride + j * matrix.column_stride];
    }
    for (int i = 0; i < Tile; ++i) out[i] = sums[i];
    if (matrix.rows > Tile) matrix.values += Tile * matrix.row_stride;
  }
  if constexpr (Tile > 1)
    if (matrix.rows > 0) add_product<Tile - 1>(matrix, in, out);
}

// The same for rows of `width` vectors, which is even. `in` may have any alignment, and its stride counts numbers.
// Six rows by two vectors fill the registers of AVX2.
template <int Tile = 6, class T>
void add_wide_product(View<T> matrix, const T* in, std::ptrdiff_t in_stride, Vector<T>* out, std::ptrdiff_t out_stride,
                      std::ptrdiff_t width) {
  const int whole = matrix.rows / Tile * Tile;
  for (int v = 0; v < width; v += 2)
    for (int row = 0; row < whole; row += Tile) {
      Vector<T> sums[Tile][2], *const target = out + row * out_stride + v;
#pragma GCC unroll 6
      for (int i = 0; i < Tile; ++i) sums[i][0] = target[i * out_stride], sums[i][1] = target[i * out_stride + 1];
      const T *column = matrix.values + row * matrix.row_stride, *source = in + v * kLanes<T>;
      for (int j = 0; j < matrix.columns; ++j, column += matrix.column_stride, source += in_stride) {
        const Vector<T> left = loaded_once(load(source)), right = loaded_once(load(source + kLanes<T>));
#pragma GCC unroll 6
        for (int i = 0; i < Tile; ++i) {
          const T factor = column[i * matrix.row_stride];
          sums[i][0] += left * factor, sums[i][1] += right * factor;
        }
      }
#pragma GCC unroll 6
      for (int i = 0; i < Tile; ++i) target[i * out_stride] = sums[i][0], target[i * out_stride + 1] = sums[i][1];
    }
  if constexpr (Tile > 1)
    if (whole < matrix.rows) {
      matrix.values += whole * matrix.row_stride, matrix.rows -= whole;
      add_wide_product<Tile / 2>(matrix, in, in_stride, out + whole * out_stride, out_stride, width);
    }
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

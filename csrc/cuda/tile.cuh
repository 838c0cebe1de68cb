// Square tiles in shared memory, for products and for turning an array over. All threads of a block must take part.
#pragma once

#include "cuda/launch.cuh"

namespace ringwave::cuda {

// Thread (x, y) of a block holds column x of the tile's rows y, y + kBlockRows, ...
constexpr int kShare = kWarp / kBlockRows;

template <class T>
using Tile = T[kWarp][kWarp + 1];  // the spare column puts a column's elements in different banks

template <class T>
Cover each_tile(Index columns, Index rows) {
  return {columns, rows, 1, kWarp, kWarp, 2 * sizeof(Tile<T>)};
}

template <class T>
__device__ Tile<T>& shared_tile(int which) {
  return shared_values<Tile<T>>()[which];
}

__device__ inline int tile_row(int share) { return static_cast<int>(threadIdx.y) + share * kBlockRows; }
__device__ inline int tile_column() { return static_cast<int>(threadIdx.x); }

// A matrix, row by row, that is zero beyond its edges.
template <class T>
struct View {
  const T* values;
  Index stride;
  int rows, columns;

  __device__ T operator()(int row, int column) const {
    return row < rows && column >= 0 && column < columns ? values[row * stride + column] : T(0);
  }
};

// Adds the tile of left · right that starts at `corner`.
template <class T>
__device__ void add_product(T (&sums)[kShare], View<T> left, View<T> right, Cell corner) {
  if (corner.column >= right.columns || corner.column + kWarp <= 0) return;
  Tile<T>& lefts = shared_tile<T>(0);
  Tile<T>& rights = shared_tile<T>(1);
  const int x = tile_column();
  for (int start = 0; start < right.rows; start += kWarp) {
    for (int share = 0; share < kShare; ++share) {
      const int y = tile_row(share);
      lefts[y][x] = left(corner.row + y, start + x);
      rights[y][x] = right(start + y, corner.column + x);
    }
    __syncthreads();
    T parts[kShare] = {};  // short sums first, which keeps a long one's rounding error small
    const int depth = min(kWarp, right.rows - start);
    for (int k = 0; k < depth; ++k)
      for (int share = 0; share < kShare; ++share) parts[share] += lefts[tile_row(share)][k] * rights[k][x];
    for (int share = 0; share < kShare; ++share) sums[share] += parts[share];
    __syncthreads();
  }
}

// Writes the tile at `corner` of a (rows, columns) matrix into that matrix's transpose, a warp to a row.
template <class T>
__device__ void store_turned(const T (&values)[kShare], Cell corner, int rows, int columns, T* transpose) {
  Tile<T>& tile = shared_tile<T>(0);
  for (int share = 0; share < kShare; ++share) tile[tile_row(share)][tile_column()] = values[share];
  __syncthreads();
  for (int share = 0; share < kShare; ++share) {
    const int row = corner.row + tile_column(), column = corner.column + tile_row(share);
    if (row < rows && column < columns) transpose[Index{column} * rows + row] = tile[tile_column()][tile_row(share)];
  }
}

}  // namespace ringwave::cuda

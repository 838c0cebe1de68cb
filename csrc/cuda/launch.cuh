// How kernels are launched, and how a thread finds its work.
#pragma once

#include <cuda_runtime.h>

#include <cstddef>
#include <cstdint>
#include <limits>
#include <stdexcept>

#include "cuda/runtime.hpp"

namespace ringwave::cuda {

using Index = std::int64_t;

constexpr int kWarp = 32;
constexpr int kThreads = 256;  // in every block
constexpr int kBlockRows = kThreads / kWarp;
constexpr std::size_t kMostSharedBytes = 48 << 10;  // for a block, on every GPU

// One chunk of a batch.
struct Chunk {
  int items;
  cudaStream_t stream;
};

// Blocks that cover a (layers, rows, columns) array. Rows share the grid's x with columns, since its y is short.
struct Cover {
  Index columns, rows;
  int layers;
  int block_columns, block_rows;  // of the array, for each block
  std::size_t shared_bytes;
};

inline Cover each_of(Index count, int layers) { return {count, 1, layers, kThreads, 1, 0}; }
inline Cover each_block(Index blocks, int layers, std::size_t shared_bytes) {
  return {kThreads, blocks, layers, kThreads, 1, shared_bytes};
}
inline Cover each_cell(Index columns, Index rows, int layers) { return {columns, rows, layers, kWarp, kBlockRows, 0}; }

template <class... Parameters, class... Arguments>
void launch(void (*kernel)(Parameters...), const Cover& cover, cudaStream_t stream, Arguments... arguments) {
  const Index across = (cover.columns + cover.block_columns - 1) / cover.block_columns;
  const Index blocks = across * ((cover.rows + cover.block_rows - 1) / cover.block_rows);
  if (blocks == 0 || cover.layers == 0) return;
  constexpr Index kMost = std::numeric_limits<int>::max();
  if (blocks > kMost || cover.rows > kMost - kThreads || cover.columns > kMost - kThreads)
    throw std::invalid_argument("the arrays are too large for one CUDA launch: use a smaller batch");

  cudaLaunchConfig_t config = {};
  config.gridDim = dim3(static_cast<unsigned>(blocks), 1, cover.layers);
  config.blockDim = dim3(cover.block_columns, kThreads / cover.block_columns);
  config.dynamicSmemBytes = cover.shared_bytes;
  config.stream = stream;
  check(cudaLaunchKernelEx(&config, kernel, arguments...), "a kernel launch");
}

struct Cell {
  int column, row;
};

// The first cell of this block, in a cover by blocks that are a warp wide.
__device__ inline Cell block_corner(int columns, int block_rows) {
  const unsigned across = (columns + kWarp - 1) / kWarp;
  return {static_cast<int>(blockIdx.x % across) * kWarp, static_cast<int>(blockIdx.x / across) * block_rows};
}

// This thread's work under `each_cell` and `each_of`. It may lie beyond the array.
__device__ inline Cell my_cell(int columns) {
  const Cell corner = block_corner(columns, kBlockRows);
  return {corner.column + static_cast<int>(threadIdx.x), corner.row + static_cast<int>(threadIdx.y)};
}
__device__ inline int my_index() { return static_cast<int>(blockIdx.x * kThreads + threadIdx.x); }
__device__ inline Index my_layer() { return blockIdx.z; }

extern __shared__ __align__(16) double shared_memory[];

template <class Value>
__device__ Value* shared_values() {
  return reinterpret_cast<Value*>(shared_memory);
}

// Under `each_block`: the sum over a warp's threads, for its first thread. All threads of the block must take part.
template <class Value>
__device__ Value warp_sum(Value own) {
  Value* const all = shared_values<Value>() + threadIdx.x;
  *all = own;
  __syncthreads();
  for (int lane = 1; threadIdx.x % kWarp == 0 && lane < kWarp; ++lane) own = own + all[lane];
  __syncthreads();
  return own;
}

// Under `each_block`: the sum over all threads of a block, for each of them. `room` is kThreads values in shared
// memory.
template <class T>
__device__ T block_sum(T own, T* room) {
  constexpr int kSide = 16;
  static_assert(kSide * kSide == kThreads);
  room[threadIdx.x] = own;
  __syncthreads();
  for (int row = 1; threadIdx.x < kSide && row < kSide; ++row) room[threadIdx.x] += room[row * kSide + threadIdx.x];
  __syncthreads();
  T sum = 0;
  for (int column = 0; column < kSide; ++column) sum += room[column];
  __syncthreads();
  return sum;
}

// In [0, size), for an index of any sign.
__host__ __device__ inline int wrapped(int index, int size) {
  const int rest = index % size;
  return rest < 0 ? rest + size : rest;
}

}  // namespace ringwave::cuda

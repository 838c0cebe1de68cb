// The proximal map of total variation for images, with several iterations in each launch.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "cuda/items.cuh"
#include "cuda/tile.cuh"

namespace ringwave::cuda {

// An iteration carries news one pixel far, and so does finding the image. So a tile with a margin gives, inside it,
// exactly what the whole image would.
constexpr int kIterationsAtOnce = 5, kMargin = kIterationsAtOnce + 1, kInside = kWarp - 2 * kMargin;

template <class T>
struct Fields {
  T *dual, *ahead;  // each is (item, y or x, row, column)
};

template <class T>
struct Denoiser {
  const T *values, *step_factors;
  Fields<T> from, to;  // After the last launch there is no `to.ahead`, and the image is found.
  T* result;
  int rows, columns, first_iteration, iterations;
  T tiny, one_and_softness;
};

template <class T>
__global__ void denoise_tile(Denoiser<T> job, Numbers<T> weights, Index first) {
  const int rows = job.rows, columns = job.columns, x = tile_column(), across = (columns + kInside - 1) / kInside;
  const int column = static_cast<int>(blockIdx.x) % across * kInside - kMargin + x;
  const int top = static_cast<int>(blockIdx.x) / across * kInside - kMargin;
  const Index size = Index{rows} * columns, item = first + my_layer();
  const T weight = weights.of[my_layer()];
  Tile<T>&along_y = shared_tile<T>(0), &along_x = shared_tile<T>(1), &image = shared_tile<T>(2);

  T values[kShare], factors[kShare], dual_y[kShare], dual_x[kShare];
#pragma unroll
  for (int share = 0; share < kShare; ++share) {
    const int y = tile_row(share), row = top + y;
    const bool within = row >= 0 && row < rows && column >= 0 && column < columns;
    const Index pixel = Index{row} * columns + column, at = 2 * item * size + pixel;
    values[share] = within ? job.values[item * size + pixel] : 0;
    factors[share] = within ? job.step_factors[pixel] : 0;
    dual_y[share] = within ? job.from.dual[at] : 0;
    dual_x[share] = within ? job.from.dual[at + size] : 0;
    along_y[y][x] = within ? job.from.ahead[at] : 0;
    along_x[y][x] = within ? job.from.ahead[at + size] : 0;
  }
  const auto find_image = [&] {
    __syncthreads();
#pragma unroll
    for (int share = 0; share < kShare; ++share) {
      const int y = tile_row(share);
      const T divergence = along_y[y][x] - along_y[max(y - 1, 0)][x] + along_x[y][x] - along_x[y][max(x - 1, 0)];
      const T value = values[share] + factors[share] * weight * divergence;
      image[y][x] = factors[share] == 0 || value < 0 ? T(0) : value;
    }
    __syncthreads();
  };

  for (int k = job.first_iteration; k < job.first_iteration + job.iterations; ++k) {
    find_image();
#pragma unroll
    for (int share = 0; share < kShare; ++share) {
      const int y = tile_row(share), row = top + y;
      if (row < 0 || row >= rows || column < 0 || column >= columns) continue;
      const T here = image[y][x];
      const T qy = weight * along_y[y][x] + (row + 1 < rows ? image[min(y + 1, kWarp - 1)][x] - here : T(0)) / 8;
      const T qx = weight * along_x[y][x] + (column + 1 < columns ? image[y][min(x + 1, kWarp - 1)] - here : T(0)) / 8;
      const T scale = 1 / max(max(weight * job.one_and_softness, job.tiny), sqrt(qy * qy + qx * qx)),
              momentum = T(k) / T(k + 3);
      along_y[y][x] = qy * scale + momentum * (qy * scale - dual_y[share]);
      along_x[y][x] = qx * scale + momentum * (qx * scale - dual_x[share]);
      dual_y[share] = qy * scale;
      dual_x[share] = qx * scale;
    }
  }

  if (job.to.ahead == nullptr) {
#pragma unroll
    for (int share = 0; share < kShare; ++share) {
      along_y[tile_row(share)][x] = dual_y[share];
      along_x[tile_row(share)][x] = dual_x[share];
    }
    find_image();
  }
#pragma unroll
  for (int share = 0; share < kShare; ++share) {
    const int y = tile_row(share), row = top + y;
    if (min(x, y) < kMargin || max(x, y) >= kMargin + kInside || row >= rows || column >= columns) continue;
    const Index pixel = Index{row} * columns + column, at = 2 * item * size + pixel;
    job.to.dual[at] = dual_y[share];
    job.to.dual[at + size] = dual_x[share];
    if (job.to.ahead == nullptr) {
      job.result[item * size + pixel] = image[y][x];
    } else {
      job.to.ahead[at] = along_y[y][x];
      job.to.ahead[at + size] = along_x[y][x];
    }
  }
}

template <class T>
void denoise_images(plan::Stack stack, const plan::Denoising<T>& problem, T* scratch, Queue queue) {
  // A tile reads what its neighbours write, so no launch works in place, and there are at least two.
  const int launches = std::max((problem.iterations + kIterationsAtOnce - 1) / kIterationsAtOnce, 2);
  const Index field = 2 * stack.items * stack.item_size();
  const Index tiles = Index{(stack.rows + kInside - 1) / kInside} * ((stack.columns + kInside - 1) / kInside);
  in_launches(stack, queue, [&](Index first, int count) {
    Denoiser<T> job{problem.values,
                    problem.step_factors,
                    {},
                    {problem.dual, problem.dual},
                    problem.result,
                    stack.rows,
                    stack.columns,
                    0,
                    0,
                    std::sqrt(std::numeric_limits<T>::min()),
                    T(1 + problem.softness)};
    for (int index = 0; index < launches; ++index) {
      T* const spare = scratch + index % 2 * 2 * field;
      job.from = job.to;
      job.to = index + 1 < launches ? Fields<T>{spare, spare + field} : Fields<T>{problem.dual, nullptr};
      job.first_iteration += job.iterations;
      job.iterations = std::min(problem.iterations - job.first_iteration, kIterationsAtOnce);
      launch(denoise_tile<T>, Cover{kWarp, tiles, count, kWarp, 1, 3 * sizeof(Tile<T>)}, queue.stream, job,
             numbers_from<T>(problem.weights, first, count), first);
    }
  });
}

}  // namespace ringwave::cuda

#include <algorithm>
#include <cmath>
#include <limits>

#include "cuda/launch.cuh"
#include "cuda/total_variation.hpp"

namespace ringwave::cuda {
namespace {

template <class T>
__global__ void primal(const T* __restrict__ values, const T* __restrict__ weights, const T* __restrict__ step_factors,
                       const T* __restrict__ field, T* __restrict__ image, int rows, int columns) {
  const Cell cell = my_cell(columns);
  if (cell.column >= columns || cell.row >= rows) return;
  const Index pixels = Index{rows} * columns, pixel = Index{cell.row} * columns + cell.column;
  const Index at = my_layer() * pixels + pixel;
  const T *y = field + at + my_layer() * pixels, *x = y + pixels;
  const T divergence = *y - (cell.row > 0 ? y[-columns] : T(0)) + *x - (cell.column > 0 ? x[-1] : T(0));
  const T factor = step_factors[pixel], value = values[at] + factor * weights[my_layer()] * divergence;
  image[at] = factor == 0 || value < 0 ? T(0) : value;
}

// `field` is `ahead`, or `dual` in the first step.
template <class T>
__global__ void ascend(const T* __restrict__ image, const T* __restrict__ weights, const T* field, T* dual, T* ahead,
                       T momentum, T tiny, int rows, int columns) {
  const Cell cell = my_cell(columns);
  if (cell.column >= columns || cell.row >= rows) return;
  const Index pixels = Index{rows} * columns, at = my_layer() * pixels + Index{cell.row} * columns + cell.column;
  const Index y = at + my_layer() * pixels, x = y + pixels;
  const T weight = weights[my_layer()];
  const T qy = weight * field[y] + (cell.row + 1 < rows ? image[at + columns] - image[at] : T(0)) / 8;
  const T qx = weight * field[x] + (cell.column + 1 < columns ? image[at + 1] - image[at] : T(0)) / 8;
  const T scale = 1 / max(max(weight, tiny), sqrt(qy * qy + qx * qx));
  const T py = qy * scale, px = qx * scale;
  ahead[y] = py + momentum * (py - dual[y]);
  ahead[x] = px + momentum * (px - dual[x]);
  dual[y] = py;
  dual[x] = px;
}

}  // namespace

template <class T>
void total_variation(const T* values, const T* weights, const T* step_factors, T* dual, T* scratch, T* result,
                     std::int64_t batch, int rows, int columns, int iterations, Queue queue) {
  const DeviceGuard guard(queue.device);
  const T tiny = std::sqrt(std::numeric_limits<T>::min());
  for (Index done = 0; done < batch; done += kMostLayers) {
    const Cover cover = each_cell(columns, rows, static_cast<int>(std::min<Index>(batch - done, kMostLayers)));
    const Index skipped = done * rows * columns;
    T *current = dual + 2 * skipped, *ahead = scratch + 2 * skipped, *image = result + skipped;
    const auto find_image = [&](const T* field) {
      launch(primal<T>, cover, queue.stream, values + skipped, weights + done, step_factors, field, image, rows,
             columns);
    };
    for (int k = 0; k < iterations; ++k) {
      const T* field = k == 0 ? current : ahead;
      find_image(field);
      launch(ascend<T>, cover, queue.stream, image, weights + done, field, current, ahead, T(k) / T(k + 3), tiny, rows,
             columns);
    }
    find_image(current);
  }
}

template void total_variation(const float*, const float*, const float*, float*, float*, float*, std::int64_t, int, int,
                              int, Queue);
template void total_variation(const double*, const double*, const double*, double*, double*, double*, std::int64_t, int,
                              int, int, Queue);

}  // namespace ringwave::cuda

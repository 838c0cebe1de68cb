#include "cpu/total_variation.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

// The row loops are inlined into each instruction set's entry, and vectorised there.
#define RINGWAVE_INLINE inline __attribute__((always_inline))

namespace ringwave::cpu {
namespace {

using Index = std::ptrdiff_t;

template <class T>
RINGWAVE_INLINE T larger(T a, T b) {
  return a > b ? a : b;
}

// u = max(0, v + weight·factor·div field) where the factor is not zero.
template <class T>
RINGWAVE_INLINE T primal_pixel(T value, T factor, T divergence) {
  const T moved = larger<T>(value + factor * divergence, 0);
  return factor > 0 ? moved : 0;
}

template <class T>
RINGWAVE_INLINE void primal_row(const T* values, const T* step_factors, const T* y_before, const T* y, const T* x,
                                T weight, T* image, Index columns) {
  image[0] = primal_pixel(values[0], step_factors[0], weight * (y[0] - y_before[0] + x[0]));
#pragma omp simd
  for (Index j = 1; j < columns; ++j)
    image[j] = primal_pixel(values[j], step_factors[j], weight * (y[j] - y_before[j] + x[j] - x[j - 1]));
}

// A step up the gradient from the field `ahead`, back onto the unit disc, and on by `inertia`.
template <class T>
struct DualRow {
  T *y, *x, *y_ahead, *x_ahead;
  T weight, least_length, inertia;

  RINGWAVE_INLINE void step(Index j, T along_y, T along_x) const {
    T new_y = weight * y_ahead[j] + along_y / 8, new_x = weight * x_ahead[j] + along_x / 8;
    const T shrink = 1 / larger(std::sqrt(new_y * new_y + new_x * new_x), least_length);
    new_y *= shrink;
    new_x *= shrink;
    y_ahead[j] = new_y + inertia * (new_y - y[j]);
    x_ahead[j] = new_x + inertia * (new_x - x[j]);
    y[j] = new_y;
    x[j] = new_x;
  }
};

template <class T>
RINGWAVE_INLINE void dual_row(const DualRow<T> row, const T* image, const T* image_after, Index columns) {
  const Index last = columns - 1;
#pragma omp simd
  for (Index j = 0; j < last; ++j) row.step(j, image_after[j] - image[j], image[j + 1] - image[j]);
  row.step(last, image_after[last] - image[last], 0);
}

// Some rows of one item, treated as a whole image.
template <class T>
struct Band {
  const T *values, *step_factors;
  T *dual, *ahead, *image;  // in scratch: the first two hold y, then x
  T weight;
  Index rows, columns;
};

template <class T>
RINGWAVE_INLINE void denoise(const Band<T>& band, int iterations) {
  const Index rows = band.rows, columns = band.columns, pixels = rows * columns;
  T *const dual = band.dual, *const ahead = band.ahead, *const image = band.image;
  const T weight = band.weight, least_length = larger(weight, std::sqrt(std::numeric_limits<T>::min()));

  // The last row of y stays zero, and so stands in for the row before the first.
  std::fill_n(dual + pixels - columns, columns, T{0});
  const auto primal = [&](const T* field, Index row) __attribute__((always_inline)) {
    const Index at = row * columns, before = (row == 0 ? pixels : at) - columns;
    primal_row(band.values + at, band.step_factors + at, field + before, field + at, field + pixels + at, weight,
               image + at, columns);
  };

  // Each iteration follows one row behind the one before, so that all of them pass over a row while it is in the cache.
  std::copy_n(dual, 2 * pixels, ahead);
  for (Index front = 0; front < rows + iterations; ++front)
    for (Index k = larger<Index>(front - rows + 1, 0); k < iterations && k <= front; ++k) {
      const Index row = front - k, at = row * columns;
      const bool last = row == rows - 1;
      if (row == 0) primal(ahead, 0);
      if (!last) primal(ahead, row + 1);
      const T inertia = static_cast<T>(k) / static_cast<T>(k + 3);
      dual_row<T>({dual + at, dual + pixels + at, ahead + at, ahead + pixels + at, weight, least_length, inertia},
                  image + at, image + at + (last ? 0 : columns), columns);
    }
  for (Index row = 0; row < rows; ++row) primal(dual, row);
}

template <class T>
void denoise_portable(const Band<T>& band, int iterations) {
  denoise(band, iterations);
}

// GCC does not align the stack for AVX on Windows.
#if defined(__x86_64__) && !defined(_WIN32)
template <class T>
__attribute__((target("avx2,fma"))) void denoise_avx2(const Band<T>& band, int iterations) {
  denoise(band, iterations);
}

template <class T>
auto fastest() {
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? denoise_avx2<T> : denoise_portable<T>;
}
#else
template <class T>
auto fastest() {
  return denoise_portable<T>;
}
#endif

// Spare threads split an item into bands. An iteration carries news one row far, so a band with a margin of that many
// rows gives exactly what the whole image would, and no thread waits for another.
template <class T>
class Bands {
 public:
  Bands(const Denoising<T>& problem, int iterations, Workspace& workspace)
      : problem_(problem),
        margin_(Index{iterations} + 1),
        per_item_(larger<Index>(std::min(workspace.team().size() / problem.items, problem.rows / (2 * margin_)), 1)),
        room_(5 * problem.columns * std::min(problem.rows, problem.rows / per_item_ + 1 + 2 * margin_)),
        scratch_(static_cast<T*>(workspace.reserve(sizeof(T) * static_cast<std::size_t>(room_ * count())))) {}

  int count() const { return static_cast<int>(problem_.items * per_item_); }

  Band<T> band(int index) const {
    const Index top = first_row(index, margin_), rows = end_row(index, margin_) - top, item = index / per_item_;
    const Index columns = problem_.columns, pixels = rows * columns;
    const T *values = problem_.values + (item * problem_.rows + top) * columns,
            *step_factors = problem_.step_factors + top * columns;
    T* const own = scratch_ + index * room_;
    return {values, step_factors, own, own + 2 * pixels, own + 4 * pixels, problem_.weights[item], rows, columns};
  }

  void load(int index) const {
    const Band<T> own = band(index);
    const Index pixels = own.rows * own.columns;
    for (const Index axis : {0, 1})
      std::copy_n(dual_row_of(index, axis, first_row(index, margin_)), pixels, own.dual + axis * pixels);
  }

  void store(int index) const {
    const Band<T> own = band(index);
    const Index top = first_row(index, 0), skipped = (top - first_row(index, margin_)) * own.columns;
    const Index kept = (end_row(index, 0) - top) * own.columns;
    for (const Index axis : {0, 1})
      std::copy_n(own.dual + axis * own.rows * own.columns + skipped, kept, dual_row_of(index, axis, top));
    std::copy_n(own.image + skipped, kept, problem_.result + (index / per_item_ * problem_.rows + top) * own.columns);
  }

 private:
  Index first_row(int index, Index margin) const {
    return larger<Index>(index % per_item_ * problem_.rows / per_item_ - margin, 0);
  }
  Index end_row(int index, Index margin) const {
    return std::min((index % per_item_ + 1) * problem_.rows / per_item_ + margin, problem_.rows);
  }
  T* dual_row_of(int index, Index axis, Index row) const {
    return problem_.dual + ((index / per_item_ * 2 + axis) * problem_.rows + row) * problem_.columns;
  }

  Denoising<T> problem_;
  Index margin_, per_item_, room_;
  T* scratch_;
};

}  // namespace

template <class T>
void total_variation(const Denoising<T>& problem, int iterations, Workspace& workspace) {
  if (problem.items == 0 || problem.rows == 0 || problem.columns == 0) return;
  const auto run = fastest<T>();
  const Bands<T> bands(problem, iterations, workspace);
  workspace.team().run(bands.count(), [&](int index, int /*member*/) { bands.load(index); });
  workspace.team().run(bands.count(), [&](int index, int /*member*/) {
    run(bands.band(index), iterations);
    bands.store(index);
  });
}

template void total_variation(const Denoising<float>&, int, Workspace&);
template void total_variation(const Denoising<double>&, int, Workspace&);

}  // namespace ringwave::cpu

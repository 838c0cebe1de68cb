// The proximal map of total variation, for images and volumes.
//
// Both are lists of rows. A row's neighbour along the first axis is `reach` rows on: the next row of an image, or the
// same row of a volume's next slice. A volume also has a middle axis, along which the neighbour is the next row.
#include <algorithm>
#include <cmath>
#include <limits>

#include "cpu/steps.hpp"
#include "cpu/widest.hpp"

namespace ringwave::cpu {
namespace {

using Index = std::ptrdiff_t;

constexpr Index kVector = 8;          // Rows are padded to whole vectors, so that no store straddles two cache lines.
constexpr int kIterationsAtOnce = 4;  // The rows that so many work on stay in the cache.

// The planes of a row lie side by side. The dual field and the field ahead follow these, with a plane for each axis.
enum Plane { kValues, kFactors, kImage, kSpan, kDual };

// Spare threads split an item into bands of layers, which are rows or slices. An iteration carries news one layer far,
// so a band with a margin of that many layers gives exactly what the whole item would, and no thread waits for another.
struct Split {
  Split(plan::Stack stack, int iterations, int threads)
      : reach(std::max(stack.slice_rows, 1)),
        layers(stack.rows / reach),
        margin(Index{iterations} + 1),
        per_item(std::max<Index>(std::min(threads / std::max<Index>(stack.items, 1), layers / (2 * margin)), 1)),
        stride((stack.columns + kVector) / kVector * kVector),
        // One row of zeros comes first, and holds each column's step along x: none for the last.
        room((kDual + 2 * stack.axes()) * stride * (1 + reach * std::min(layers, layers / per_item + 1 + 2 * margin))) {
  }

  Index reach, layers, margin, per_item, stride, room;
};

// Some layers of one item in scratch memory, treated as a whole item.
template <class T, int Axes>
class Band {
 public:
  Band(plan::Stack stack, const plan::Denoising<T>& problem, const Split& split, int index, T* scratch)
      : stack_(stack),
        problem_(problem),
        item_(index / split.per_item),
        first_(index % split.per_item * split.layers / split.per_item * reach()),
        end_((index % split.per_item + 1) * split.layers / split.per_item * reach()),
        top_(std::max<Index>(first_ - split.margin * reach(), 0)),
        rows_(std::min<Index>(end_ + split.margin * reach(), stack.rows) - top_),
        stride_(split.stride),
        memory_(scratch + index * split.room) {}

  void load() const {
    const Index columns = stack_.columns;
    std::fill_n(at(kValues, -1), kPlanes * stride_, T{0});
    std::fill_n(at(kFactors, -1), columns - 1, kStep);
    for (Index row = 0; row < rows_; ++row) {
      const auto fill = [&](int plane, const T* from) {
        std::fill(std::copy_n(from, columns, at(plane, row)), at(plane, row) + stride_, T{0});
      };
      fill(kValues, problem_.values + item_ * stack_.item_size() + (top_ + row) * columns);
      fill(kFactors, problem_.step_factors + (top_ + row) * columns);
      for (int axis = 0; axis < Axes; ++axis) fill(kDual + axis, dual(axis, top_ + row));
      if (next_along_first(row) == row) std::fill_n(at(kDual, row), stride_, T{0});
      std::copy_n(at(kDual, row), Axes * stride_, at(kAhead, row));
      std::fill_n(at(kImage, row), stride_, T{0});
    }
    for (Index row = 0; row < rows_; ++row) find_span(row);
  }

  // Each iteration follows one layer behind the one before, so that several pass over a row while it is in the cache.
  RINGWAVE_INLINED void denoise() const {
    for (int done = 0; done < problem_.iterations; done += kIterationsAtOnce) {
      const int count = std::min(kIterationsAtOnce, problem_.iterations - done);
      for (Index front = 0; front < rows_ + count * reach(); ++front)
        for (Index k = 0, row = front; k < count && row >= 0; ++k, row -= reach()) {
          if (row >= rows_) continue;
          for (Index early = 0; row == 0 && early < reach(); ++early) find_image(kAhead, early);
          if (row + reach() < rows_) find_image(kAhead, row + reach());
          ascend(row, static_cast<T>(done + k) / static_cast<T>(done + k + 3));
        }
    }
    for (Index row = first_; row < end_; ++row) {
      find_image(kDual, row - top_);
      std::copy_n(at(kImage, row - top_), stack_.columns,
                  problem_.result + item_ * stack_.item_size() + row * stack_.columns);
      for (int axis = 0; axis < Axes; ++axis)
        std::copy_n(at(kDual + axis, row - top_), stack_.columns, dual(axis, row));
    }
  }

 private:
  static constexpr int kAhead = kDual + Axes, kPlanes = kAhead + Axes;
  static constexpr T kStep = T(1) / (4 * Axes);  // one over the squared norm of the gradient

  RINGWAVE_INLINED Index reach() const { return Axes == 3 ? stack_.slice_rows : 1; }
  RINGWAVE_INLINED T* at(int plane, Index row) const { return memory_ + ((row + 1) * kPlanes + plane) * stride_; }
  T* dual(Index axis, Index row) const {
    return problem_.dual + (Axes * item_ + axis) * stack_.item_size() + row * stack_.columns;
  }

  // The last row along an axis is its own neighbour, so it has no slope, and its field stays zero.
  RINGWAVE_INLINED Index next_along_first(Index row) const { return row + reach() < rows_ ? row + reach() : row; }
  RINGWAVE_INLINED Index next_along_middle(Index row) const { return (row + 1) % reach() != 0 ? row + 1 : row; }

  // The whole vectors of a row in which anything moves: those beside the support. They are counted in T, and exactly.
  void find_span(Index row) const {
    const T *own = at(kFactors, row), *below = at(kFactors, next_along_first(row));
    const T* beside = at(kFactors, next_along_middle(row));
    const auto is_still = [&](Index j) { return own[j] == 0 && below[j] == 0 && beside[j] == 0; };
    Index first = 0, end = stack_.columns;
    while (first < end && is_still(first)) ++first;
    while (first < end && is_still(end - 1)) --end;
    const Index first_vector = std::max<Index>(first - 1, 0) / kVector, end_vector = (end + kVector - 1) / kVector;
    at(kSpan, row)[0] = T(first_vector);
    at(kSpan, row)[1] = T(end_vector);
  }
  RINGWAVE_INLINED Index span(Index row, int side) const { return static_cast<Index>(at(kSpan, row)[side]) * kVector; }

  // u = max(0, v + weight·factor·div field) where the factor is not zero. The padding before a row is zero.
  RINGWAVE_INLINED void find_image(int field, Index row) const {
    const T *values = at(kValues, row), *factors = at(kFactors, row), weight = T(problem_.weights[item_]);
    const T *down = at(field, row), *down_before = at(field, larger<Index>(row - reach(), -1));
    const T *middle = at(field + 1, row), *middle_before = at(field + 1, row - 1), *x = at(field + Axes - 1, row);
    T* image = at(kImage, row);
    const Index first = span(row, 0), end = span(row, 1);
#pragma omp simd
    for (Index j = first; j < end; ++j) {
      T divergence = down[j] - down_before[j] + x[j] - x[j - 1];
      if constexpr (Axes == 3) divergence += middle[j] - middle_before[j];
      const T moved = larger<T>(values[j] + factors[j] * weight * divergence, 0);
      image[j] = factors[j] > 0 ? moved : 0;
    }
  }

  // A step up the gradient from the field ahead, back onto the unit ball, and on by `inertia`.
  RINGWAVE_INLINED void ascend(Index row, T inertia) const {
    const T *image = at(kImage, row), *below = at(kImage, next_along_first(row)), *step_x = at(kFactors, -1);
    const T* beside = at(kImage, next_along_middle(row));
    T *down = at(kDual, row), *middle = down + stride_, *x = at(kDual + Axes - 1, row);
    T *down_ahead = at(kAhead, row), *middle_ahead = down_ahead + stride_, *x_ahead = at(kAhead + Axes - 1, row);
    const T weight = T(problem_.weights[item_]),
            least = larger(weight * T(1 + problem_.softness), std::sqrt(std::numeric_limits<T>::min()));
    const Index first = span(row, 0), end = span(row, 1);
#pragma omp simd
    for (Index j = first; j < end; ++j) {
      const T new_down = weight * down_ahead[j] + (below[j] - image[j]) * kStep;
      const T new_x = weight * x_ahead[j] + (image[j + 1] - image[j]) * step_x[j];
      T new_middle = 0, square = new_down * new_down + new_x * new_x;
      if constexpr (Axes == 3) {
        new_middle = weight * middle_ahead[j] + (beside[j] - image[j]) * kStep;
        square += new_middle * new_middle;
      }
      const T shrink = 1 / larger(std::sqrt(square), least);
      go_on(new_down * shrink, inertia, down[j], down_ahead[j]);
      go_on(new_x * shrink, inertia, x[j], x_ahead[j]);
      if constexpr (Axes == 3) go_on(new_middle * shrink, inertia, middle[j], middle_ahead[j]);
    }
  }

  static RINGWAVE_INLINED void go_on(T next, T inertia, T& field, T& ahead) {
    ahead = next + inertia * (next - field);
    field = next;
  }

  plan::Stack stack_;
  const plan::Denoising<T>& problem_;
  Index item_, first_, end_, top_, rows_, stride_;
  T* memory_;
};

template <class T, int Axes>
void denoise_bands(plan::Stack stack, const plan::Denoising<T>& problem, Workspace& workspace,
                   const InstructionSet& set) {
  Team& team = workspace.team();
  const Split split(stack, problem.iterations, team.size());
  T* const scratch =
      static_cast<T*>(workspace.reserve(sizeof(T) * denoising_values(stack, problem.iterations, team.size())));
  const int bands = static_cast<int>(stack.items * split.per_item);
  // All bands read the dual before any writes it.
  team.run(bands, [&](int index, int /*member*/) { Band<T, Axes>(stack, problem, split, index, scratch).load(); });
  team.run(bands, [&](int index, int /*member*/) {
    with_vectors_of(set, [&]() RINGWAVE_INLINED { Band<T, Axes>(stack, problem, split, index, scratch).denoise(); });
  });
}

}  // namespace

std::size_t denoising_values(plan::Stack stack, int iterations, int threads) {
  const Split split(stack, iterations, threads);
  return static_cast<std::size_t>(split.room * split.per_item * stack.items);
}

template <class T>
void denoise(plan::Stack stack, const plan::Denoising<T>& problem, Workspace& workspace, const InstructionSet& set) {
  if (stack.items == 0 || stack.item_size() == 0) return;
  (stack.axes() == 3 ? denoise_bands<T, 3> : denoise_bands<T, 2>)(stack, problem, workspace, set);
}

template void denoise(plan::Stack, const plan::Denoising<float>&, Workspace&, const InstructionSet&);
template void denoise(plan::Stack, const plan::Denoising<double>&, Workspace&, const InstructionSet&);

}  // namespace ringwave::cpu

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

constexpr Index kVector = 16;  // Rows are padded to whole vectors, so that no store straddles two cache lines.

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
        stride((stack.columns + kVector) / kVector * kVector) {
    while (window <= (margin + 1) * reach) window *= 2;
    // One row of zeros comes first, and holds each column's step along x: none for the last.
    lower_margin_place = 1 + std::min(window, reach * std::min(layers, layers / per_item + 1 + margin));
    room = (kDual + 2 * stack.axes()) * stride * (lower_margin_place + (per_item > 1 ? margin * reach : 0));
  }

  Index reach, layers, margin, per_item, stride;
  // A band's rows pass through a ring buffer of `window` places, a power of two, which stays in the cache. Its lower
  // margin is loaded before them, and so has places of its own after that buffer.
  Index window = 1, lower_margin_place, room;
};

// Some layers of one item, treated as a whole item. Rows count from the top of its upper margin.
template <class T, int Axes>
class Band {
 public:
  Band(plan::Stack stack, const plan::Denoising<T>& problem, const Split& split, int index, T* scratch)
      : stack_(stack),
        problem_(problem),
        split_(split),
        item_(index / split.per_item),
        top_(std::max<Index>(boundary(index, 0) - split.margin * reach(), 0)),
        first_(boundary(index, 0) - top_),
        end_(boundary(index, 1) - top_),
        rows_(std::min<Index>(end_ + split.margin * reach(), stack.rows - top_)),
        memory_(scratch + index * split.room) {}

  void load_margins() const {
    std::fill_n(at(kValues, -1), kPlanes * split_.stride, T{0});
    std::fill_n(at(kFactors, -1), stack_.columns - 1, kStep);
    for (Index row = 0; row < first_; ++row) load(row);
    for (Index row = end_; row < rows_; ++row) load(row);
  }

  // A row is loaded, iterated and stored in one pass, in which each stage follows one layer behind the one before.
  RINGWAVE_INLINED void denoise() const {
    const Index iterations = problem_.iterations;
    for (Index front = 0; front < end_ + (iterations + 1) * reach(); ++front) {
      if (first_ <= front && front < end_) load(front);
      Index row = front - reach();
      for (Index k = 0; k < iterations; ++k, row -= reach()) {
        // The iteration skips rows so far out in the margins that they can no longer change the band's own rows.
        const Index from = larger<Index>(first_ - (iterations - k) * reach(), 0);
        if (row < from || row >= std::min(end_ + (iterations - k - 1) * reach(), rows_)) continue;
        for (Index early = from; row == from && early < from + reach(); ++early) find_image(kAhead, early);
        if (row + reach() < rows_) find_image(kAhead, row + reach());
        ascend(row, static_cast<T>(k) / static_cast<T>(k + 3));
      }
      if (row >= first_) store(row);
    }
  }

 private:
  static constexpr int kAhead = kDual + Axes, kPlanes = kAhead + Axes;
  static constexpr T kStep = T(1) / (4 * Axes);  // one over the squared norm of the gradient

  RINGWAVE_INLINED Index reach() const { return Axes == 3 ? stack_.slice_rows : 1; }
  Index boundary(int band, int side) const {
    return (band % split_.per_item + side) * split_.layers / split_.per_item * reach();
  }
  RINGWAVE_INLINED T* at(int plane, Index row) const {
    const Index place = row < 0      ? 0
                        : row < end_ ? 1 + (row & (split_.window - 1))
                                     : split_.lower_margin_place + row - end_;
    return memory_ + (place * kPlanes + plane) * split_.stride;
  }
  Index in_item(Index row) const { return (top_ + row) * stack_.columns; }
  T* dual(Index axis, Index row) const {
    return problem_.dual + (Axes * item_ + axis) * stack_.item_size() + in_item(row);
  }

  RINGWAVE_INLINED void load(Index row) const {
    const auto fill = [&](int plane, const T* from) {
      std::fill(std::copy_n(from, stack_.columns, at(plane, row)), at(plane, row) + split_.stride, T{0});
    };
    fill(kValues, problem_.values + item_ * stack_.item_size() + in_item(row));
    fill(kFactors, problem_.step_factors + in_item(row));
    for (int axis = 0; axis < Axes; ++axis) fill(kDual + axis, dual(axis, row));
    if (next_along_first(row) == row) std::fill_n(at(kDual, row), split_.stride, T{0});
    std::copy_n(at(kDual, row), Axes * split_.stride, at(kAhead, row));
    std::fill_n(at(kImage, row), split_.stride, T{0});
    find_span(row);
  }

  RINGWAVE_INLINED void store(Index row) const {
    find_image(kDual, row);
    std::copy_n(at(kImage, row), stack_.columns, problem_.result + item_ * stack_.item_size() + in_item(row));
    for (int axis = 0; axis < Axes; ++axis) std::copy_n(at(kDual + axis, row), stack_.columns, dual(axis, row));
  }

  // The last row along an axis is its own neighbour, so it has no slope, and its field stays zero.
  RINGWAVE_INLINED Index next_along_first(Index row) const { return row + reach() < rows_ ? row + reach() : row; }
  RINGWAVE_INLINED Index next_along_middle(Index row) const { return (row + 1) % reach() != 0 ? row + 1 : row; }

  // The whole vectors of a row in which anything moves: those beside the support. They are counted in T, and exactly.
  void find_span(Index row) const {
    const auto factors = [&](Index of) { return problem_.step_factors + in_item(of); };
    const T *own = factors(row), *below = factors(next_along_first(row)), *beside = factors(next_along_middle(row));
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
    const T *down = at(field, row), *down_before = at(field, row - reach());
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
    T *down = at(kDual, row), *middle = at(kDual + 1, row), *x = at(kDual + Axes - 1, row);
    T *down_ahead = at(kAhead, row), *middle_ahead = at(kAhead + 1, row), *x_ahead = at(kAhead + Axes - 1, row);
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
  Split split_;
  Index item_, top_, first_, end_, rows_;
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
  // Every band reads the dual in its margins before a neighbour writes it.
  team.run(bands,
           [&](int index, int /*member*/) { Band<T, Axes>(stack, problem, split, index, scratch).load_margins(); });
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

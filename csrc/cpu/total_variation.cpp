// The proximal map of total variation.
#include <algorithm>
#include <cmath>
#include <limits>

#include "cpu/steps.hpp"
#include "cpu/widest.hpp"

namespace ringwave::cpu {
namespace {

using Index = std::ptrdiff_t;

constexpr Index kVector = 8;          // Rows are padded to whole vectors, so that no store straddles two cache lines.
constexpr int kIterationsAtOnce = 4;  // The rows that so many work on stay in the first-level cache.

// The planes of a row lie side by side.
enum Plane { kValues, kFactors, kDualY, kDualX, kAheadY, kAheadX, kImage, kSpan, kPlanes };

// Spare threads split an item into bands. An iteration carries news one row far, so a band with a margin of that many
// rows gives exactly what the whole image would, and no thread waits for another.
struct Split {
  Split(plan::Stack stack, int iterations, int threads)
      : margin(Index{iterations} + 1),
        per_item(std::max<Index>(std::min(threads / std::max<Index>(stack.items, 1), stack.rows / (2 * margin)), 1)),
        stride((stack.columns + kVector) / kVector * kVector),
        // One row of zeros comes first, and holds each column's step along x: none for the last.
        room(kPlanes * stride * (1 + std::min<Index>(stack.rows, stack.rows / per_item + 1 + 2 * margin))) {}

  Index margin, per_item, stride, room;
};

// Some rows of one item in scratch memory, treated as a whole image.
template <class T>
class Band {
 public:
  Band(plan::Stack stack, const plan::Denoising<T>& problem, const Split& split, int index, T* scratch)
      : stack_(stack),
        problem_(problem),
        item_(index / split.per_item),
        first_(index % split.per_item * stack.rows / split.per_item),
        end_((index % split.per_item + 1) * stack.rows / split.per_item),
        top_(std::max<Index>(first_ - split.margin, 0)),
        rows_(std::min<Index>(end_ + split.margin, stack.rows) - top_),
        stride_(split.stride),
        memory_(scratch + index * split.room) {}

  void load() const {
    const Index columns = stack_.columns;
    std::fill_n(at(kValues, -1), kPlanes * stride_, T{0});
    std::fill_n(at(kFactors, -1), columns - 1, T{0.125});
    for (Index row = 0; row < rows_; ++row) {
      const auto fill = [&](Plane plane, const T* from) {
        std::fill(std::copy_n(from, columns, at(plane, row)), at(plane, row) + stride_, T{0});
      };
      fill(kValues, problem_.values + item_ * stack_.item_size() + (top_ + row) * columns);
      fill(kFactors, problem_.step_factors + (top_ + row) * columns);
      fill(kDualY, dual(0, top_ + row));
      fill(kDualX, dual(1, top_ + row));
      if (row == rows_ - 1) std::fill_n(at(kDualY, row), stride_, T{0});
      std::copy_n(at(kDualY, row), 2 * stride_, at(kAheadY, row));
      std::fill_n(at(kImage, row), stride_, T{0});
    }
    for (Index row = 0; row < rows_; ++row) find_span(row);
  }

  // Each iteration follows one row behind the one before, so that several pass over a row while it is in the cache.
  RINGWAVE_INLINED void denoise() const {
    for (int done = 0; done < problem_.iterations; done += kIterationsAtOnce) {
      const int count = std::min(kIterationsAtOnce, problem_.iterations - done);
      for (Index front = 0; front < rows_ + count; ++front)
        for (Index k = larger<Index>(front - rows_ + 1, 0); k < count && k <= front; ++k) {
          const Index row = front - k;
          if (row == 0) find_image(kAheadY, 0);
          if (row + 1 < rows_) find_image(kAheadY, row + 1);
          ascend(row, static_cast<T>(done + k) / static_cast<T>(done + k + 3));
        }
    }
    for (Index row = first_; row < end_; ++row) {
      find_image(kDualY, row - top_);
      std::copy_n(at(kImage, row - top_), stack_.columns,
                  problem_.result + item_ * stack_.item_size() + row * stack_.columns);
      std::copy_n(at(kDualY, row - top_), stack_.columns, dual(0, row));
      std::copy_n(at(kDualX, row - top_), stack_.columns, dual(1, row));
    }
  }

 private:
  RINGWAVE_INLINED T* at(Plane plane, Index row) const { return memory_ + ((row + 1) * kPlanes + plane) * stride_; }
  T* dual(Index axis, Index row) const {
    return problem_.dual + (2 * item_ + axis) * stack_.item_size() + row * stack_.columns;
  }

  // The whole vectors of a row in which anything moves: those beside the support. They are counted in T, and exactly.
  void find_span(Index row) const {
    const T *own = at(kFactors, row), *next = at(kFactors, std::min(row + 1, rows_ - 1));
    Index first = 0, end = stack_.columns;
    while (first < end && own[first] == 0 && next[first] == 0) ++first;
    while (first < end && own[end - 1] == 0 && next[end - 1] == 0) --end;
    const Index first_vector = std::max<Index>(first - 1, 0) / kVector, end_vector = (end + kVector - 1) / kVector;
    at(kSpan, row)[0] = T(first_vector);
    at(kSpan, row)[1] = T(end_vector);
  }
  RINGWAVE_INLINED Index span(Index row, int side) const { return static_cast<Index>(at(kSpan, row)[side]) * kVector; }

  // u = max(0, v + weight·factor·div field) where the factor is not zero. The padding before a row is zero.
  RINGWAVE_INLINED void find_image(Plane field, Index row) const {
    const T *values = at(kValues, row), *factors = at(kFactors, row), weight = T(problem_.weights[item_]);
    const T *y = at(field, row), *y_before = at(field, row - 1), *x = y + stride_;
    T* image = at(kImage, row);
    const Index first = span(row, 0), end = span(row, 1);
#pragma omp simd
    for (Index j = first; j < end; ++j) {
      const T moved = larger<T>(values[j] + factors[j] * weight * (y[j] - y_before[j] + x[j] - x[j - 1]), 0);
      image[j] = factors[j] > 0 ? moved : 0;
    }
  }

  // A step up the gradient from the field ahead, back onto the unit disc, and on by `inertia`.
  RINGWAVE_INLINED void ascend(Index row, T inertia) const {
    const T *image = at(kImage, row), *below = at(kImage, row + 1 < rows_ ? row + 1 : row), *step_x = at(kFactors, -1);
    T *y = at(kDualY, row), *x = at(kDualX, row), *y_ahead = at(kAheadY, row), *x_ahead = at(kAheadX, row);
    const T weight = T(problem_.weights[item_]),
            least = larger(weight * T(1 + problem_.softness), std::sqrt(std::numeric_limits<T>::min()));
    const Index first = span(row, 0), end = span(row, 1);
#pragma omp simd
    for (Index j = first; j < end; ++j) {
      T new_y = weight * y_ahead[j] + (below[j] - image[j]) / 8;
      T new_x = weight * x_ahead[j] + (image[j + 1] - image[j]) * step_x[j];
      const T shrink = 1 / larger(std::sqrt(new_y * new_y + new_x * new_x), least);
      new_y *= shrink;
      new_x *= shrink;
      y_ahead[j] = new_y + inertia * (new_y - y[j]);
      x_ahead[j] = new_x + inertia * (new_x - x[j]);
      y[j] = new_y;
      x[j] = new_x;
    }
  }

  plan::Stack stack_;
  const plan::Denoising<T>& problem_;
  Index item_, first_, end_, top_, rows_, stride_;
  T* memory_;
};

}  // namespace

std::size_t denoising_values(plan::Stack stack, int iterations, int threads) {
  const Split split(stack, iterations, threads);
  return static_cast<std::size_t>(split.room * split.per_item * stack.items);
}

template <class T>
void denoise(plan::Stack stack, const plan::Denoising<T>& problem, Workspace& workspace, const InstructionSet& set) {
  if (stack.items == 0 || stack.item_size() == 0) return;
  Team& team = workspace.team();
  const Split split(stack, problem.iterations, team.size());
  T* const scratch =
      static_cast<T*>(workspace.reserve(sizeof(T) * denoising_values(stack, problem.iterations, team.size())));
  const int bands = static_cast<int>(stack.items * split.per_item);
  // All bands read the dual before any writes it.
  team.run(bands, [&](int index, int /*member*/) { Band<T>(stack, problem, split, index, scratch).load(); });
  team.run(bands, [&](int index, int /*member*/) {
    with_vectors_of(set, [&]() RINGWAVE_INLINED { Band<T>(stack, problem, split, index, scratch).denoise(); });
  });
}

template void denoise(plan::Stack, const plan::Denoising<float>&, Workspace&, const InstructionSet&);
template void denoise(plan::Stack, const plan::Denoising<double>&, Workspace&, const InstructionSet&);

}  // namespace ringwave::cpu

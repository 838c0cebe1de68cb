#include "cpu/steps.hpp"

#include <algorithm>
#include <cmath>

#include "cpu/widest.hpp"

namespace ringwave::cpu {
namespace {

using Index = std::ptrdiff_t;

constexpr int kPartsInTask = 8;  // Smaller tasks cost more to hand out than to do.

// Calls row(item, part, row) for every row, in order within each of an item's kSumParts parts.
template <class Row>
void each_row(plan::Stack stack, Team& team, const InstructionSet& set, const Row& row) {
  constexpr int kTasks = plan::kSumParts / kPartsInTask;
  team.run(static_cast<int>(stack.items * kTasks), [&](int task, int /*member*/) {
    with_vectors_of(set, [&]() RINGWAVE_INLINED {
      for (int part = task % kTasks * kPartsInTask, end = part + kPartsInTask; part < end; ++part)
        for (Index i = Index{stack.rows} * part / plan::kSumParts; i < Index{stack.rows} * (part + 1) / plan::kSumParts;
             ++i)
          row(task / kTasks, part, i);
    });
  });
}

}  // namespace

template <class T>
void descend(plan::Stack stack, const plan::Descent<T>& descent, Workspace& workspace, const InstructionSet& set) {
  each_row(stack, workspace.team(), set, [&](Index item, int /*part*/, Index row) RINGWAVE_INLINED {
    const Index columns = stack.columns, at = item * stack.item_size() + row * columns;
    const T *now = descent.course.now + at, *before = descent.course.before + at,
            inertia = T(descent.course.inertia[item]);
    T* result = descent.result + at;
    if (descent.gradient == nullptr) {
#pragma omp simd
      for (Index j = 0; j < columns; ++j) result[j] = now[j] + inertia * (now[j] - before[j]);
      return;
    }
    const T *gradient = descent.gradient + at, *factors = descent.course.step_factors + row * columns;
    const T step = T(descent.steps[item]);
#pragma omp simd
    for (Index j = 0; j < columns; ++j)
      result[j] = now[j] + inertia * (now[j] - before[j]) - step * factors[j] * gradient[j];
    if (!descent.projects) return;
#pragma omp simd
    for (Index j = 0; j < columns; ++j) {
      const T value = result[j] < 0 ? 0 : result[j];
      result[j] = factors[j] > 0 ? value : 0;
    }
  });
}

template <class T>
void arrive(plan::Stack stack, const plan::Arrival<T>& arrival, Workspace& workspace, const InstructionSet& set) {
  std::fill_n(arrival.sums, stack.items * plan::kSumParts * plan::kSums, 0.0);
  each_row(stack, workspace.team(), set, [&](Index item, int part, Index row) RINGWAVE_INLINED {
    const Index columns = stack.columns, at = item * stack.item_size() + row * columns;
    const T *now = arrival.course.now + at, *before = arrival.course.before + at, *next = arrival.values + at;
    const T inertia = T(arrival.course.inertia[item]);
    if (arrival.subtracted != nullptr) {
      const T* subtracted = arrival.subtracted + at;
      T* difference = arrival.next + at;
#pragma omp simd
      for (Index j = 0; j < columns; ++j) difference[j] = next[j] - subtracted[j];
      next = difference;
    }

    T moved = 0, along = 0, changed = 0, broad = 0, size = 0;
    const auto add_up = [&](const auto& stiffness) RINGWAVE_INLINED {
      T a = 0, b = 0, c = 0, d = 0;
#pragma omp simd reduction(+ : a, b, c, d)
      for (Index j = 0; j < columns; ++j) {
        const T velocity = next[j] - now[j], move = velocity - inertia * (now[j] - before[j]),
                stiff = stiffness(j) * move;
        a += stiff * move;
        b += stiff * velocity;
        c += velocity * velocity;
        d += next[j] * next[j];
      }
      moved = a, along = b, changed = c, size = d;
    };
    if (arrival.course.step_factors == nullptr) {
      add_up([](Index /*j*/) RINGWAVE_INLINED { return T(1); });
    } else {
      const T* factors = arrival.course.step_factors + row * columns;
      add_up([&](Index j) RINGWAVE_INLINED {
        const T stiffness = 1 / (factors[j] > 0 ? factors[j] : 1);
        return factors[j] > 0 ? stiffness : 0;
      });
      const Index squares = row + 1 < stack.rows ? columns - 1 : 0;
#pragma omp simd reduction(+ : broad)
      for (Index j = 0; j < squares; ++j) {
        const T sum = (next[j] - now[j]) + (next[j + 1] - now[j + 1]) + (next[j + columns] - now[j + columns]) +
                      (next[j + columns + 1] - now[j + columns + 1]);
        broad += sum * sum / 16;
      }
    }
    double* sums = arrival.sums + (item * plan::kSumParts + part) * plan::kSums;
    sums[plan::kMoveSquared] += moved;
    sums[plan::kMoveTimesVelocity] += along;
    sums[plan::kVelocitySquared] += changed;
    sums[plan::kBroadVelocitySquared] += broad;
    sums[plan::kNextSquared] += size;
  });
}

template <class T>
void survey(plan::Stack stack, const plan::Survey<T>& job, Workspace& workspace, const InstructionSet& set) {
  std::fill_n(job.sums, stack.items * plan::kSumParts * plan::kSums, 0.0);
  each_row(stack, workspace.team(), set, [&](Index item, int part, Index row) RINGWAVE_INLINED {
    const Index columns = stack.columns;
    const T* values = job.values + item * stack.item_size() + row * columns;
    double* sums = job.sums + (item * plan::kSumParts + part) * plan::kSums;
    const auto add_up = [&](const auto& factor) RINGWAVE_INLINED {
      double peak = sums[plan::kPeak], plain = 0, weighted = 0, products = 0;
#pragma omp simd reduction(max : peak) reduction(+ : plain, weighted, products)
      for (Index j = 0; j < columns; ++j) {
        const double value = values[j], product = factor(j) * value;
        peak = larger(std::abs(value), peak);
        plain += value * value;
        weighted += product * value;
        products += product * product;
      }
      sums[plan::kPeak] = peak;
      sums[plan::kSquares] += plain;
      sums[plan::kSquaresTimesFactors] += weighted;
      sums[plan::kSquaresOfProducts] += products;
    };
    if (job.step_factors == nullptr) return add_up([](Index /*j*/) RINGWAVE_INLINED { return 1.0; });
    const T* factors = job.step_factors + row * columns;
    add_up([&](Index j) RINGWAVE_INLINED { return double{factors[j]}; });
  });
}

template <class T>
void rescale(plan::Stack stack, const plan::Rescaling<T>& job, Workspace& workspace, const InstructionSet& set) {
  for (Index item = 0; item < stack.items; ++item) {
    const T peak = plan::divisor_of<T>(job.survey, item);
    each_row({1, stack.rows, stack.columns}, workspace.team(), set, [&](Index, int, Index row) RINGWAVE_INLINED {
      const Index columns = stack.columns, at = item * stack.item_size() + row * columns;
      const T number = T(job.number) * (job.row_factors == nullptr ? 1 : job.row_factors[row]);
      const T* values = job.values + at;
      T* result = job.result + at;
      const auto store = [&](const auto& scaled) RINGWAVE_INLINED {
        if (job.added == nullptr) {
#pragma omp simd
          for (Index j = 0; j < columns; ++j) result[j] = scaled(j);
          return;
        }
        const T* added = job.added + at;
#pragma omp simd
        for (Index j = 0; j < columns; ++j) result[j] = added[j] + scaled(j);
      };
      if (job.step_factors == nullptr)
        return store([&](Index j) RINGWAVE_INLINED { return values[j] / peak * number; });
      const T* factors = job.step_factors + row * columns;
      store([&](Index j) RINGWAVE_INLINED { return values[j] / peak * number * factors[j]; });
    });
  }
}

template <class T>
void refine(plan::Stack stack, const plan::Refining<T>& job, Workspace& workspace, const InstructionSet& set) {
  each_row(stack, workspace.team(), set, [&](Index item, int /*part*/, Index row) RINGWAVE_INLINED {
    T* const result = job.result + item * stack.item_size() + row * stack.columns;
    for (int j = 0; j < stack.columns; ++j)
      result[j] = plan::refined(stack, job.values, item, static_cast<int>(row), j);
  });
}

template void refine(plan::Stack, const plan::Refining<float>&, Workspace&, const InstructionSet&);
template void refine(plan::Stack, const plan::Refining<double>&, Workspace&, const InstructionSet&);
template void survey(plan::Stack, const plan::Survey<float>&, Workspace&, const InstructionSet&);
template void survey(plan::Stack, const plan::Survey<double>&, Workspace&, const InstructionSet&);
template void rescale(plan::Stack, const plan::Rescaling<float>&, Workspace&, const InstructionSet&);
template void rescale(plan::Stack, const plan::Rescaling<double>&, Workspace&, const InstructionSet&);
template void descend(plan::Stack, const plan::Descent<float>&, Workspace&, const InstructionSet&);
template void descend(plan::Stack, const plan::Descent<double>&, Workspace&, const InstructionSet&);
template void arrive(plan::Stack, const plan::Arrival<float>&, Workspace&, const InstructionSet&);
template void arrive(plan::Stack, const plan::Arrival<double>&, Workspace&, const InstructionSet&);

}  // namespace ringwave::cpu

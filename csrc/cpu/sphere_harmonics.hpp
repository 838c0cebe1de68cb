// One order of a group: from Gauss's latitudes through the spherical harmonics to the detectors' lines, and back.
//
// Tables of Legendre functions would take a gigabyte. Each tile of them is made by their recurrence, in double
// precision, and then serves all the shells in a matrix product.
#pragma once

#include "cpu/dense.hpp"
#include "cpu/sphere_tables.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

// q(l) at a tile of latitudes, for one degree after another.
template <class T>
class Legendre {
 public:
  Legendre(const plan::Latitudes& latitudes, int m, int first, int count) : count_(count) {
    const double* const seeds = latitudes.seeds.values.data() + std::ptrdiff_t{m} * latitudes.seeds.columns + first;
    for (int v = 0; v < kVectors; ++v) {
      const int start = smaller(v * kStep, count);
      cosines_[v] = load(latitudes.cosines.data() + first + start, count - start);
      now_[v] = load(seeds + start, count - start);
    }
  }

  // Goes on by `degrees`. `steps` starts at the next degree's. If Kept, the values on the way go into `values`.
  template <bool Kept>
  void advance(const double* steps, int degrees, T* values) {
    for (int v = 0; v * kStep < count_; v += kTogether) {
      Vector<double> now[kTogether], before[kTogether], cosines[kTogether];
      for (int i = 0; i < kTogether; ++i)
        now[i] = now_[v + i], before[i] = before_[v + i], cosines[i] = cosines_[v + i];
      for (std::ptrdiff_t l = 0; l < degrees; ++l)
#pragma GCC unroll 4
        for (int i = 0; i < kTogether; ++i) {
          if constexpr (Kept) {
            // The sum rounds away what would be a subnormal number, on which some processors are very slow.
            const Narrow narrow = __builtin_convertvector((now[i] + 1e-9) - 1e-9, Narrow);
            std::memcpy(values + l * kLatitudeTile + (v + i) * kStep, &narrow, sizeof narrow);
          }
          const Vector<double> next = (cosines[i] * steps[l]) * now[i] - before[i];
          before[i] = now[i], now[i] = next;
        }
      for (int i = 0; i < kTogether; ++i) now_[v + i] = now[i], before_[v + i] = before[i];
    }
  }

 private:
  static constexpr int kStep = kLanes<double>, kVectors = kLatitudeTile / kStep, kTogether = kVectors % 4 == 0 ? 4 : 3;
  typedef T Narrow __attribute__((vector_size(kStep * sizeof(T))));  // NOLINT(modernize-use-using): GCC needs it

  int count_;
  Vector<double> cosines_[kVectors], now_[kVectors], before_[kVectors] = {};
};

// Adds to `by_degree`, which is (degree − m, width), from `by_latitude`, which is (latitude − first, parity, width).
// Or the other way.
template <bool ToDegrees, class T>
void legendre_products(const SphereJob<T>& job, const plan::Latitudes& latitudes, int m, int first, int count,
                       int width, Vector<T>* by_degree, Vector<T>* by_latitude) {
  const plan::Recurrence& recurrence = job.tables.plan.recurrence;
  const double* const steps = recurrence.steps.values.data() + std::ptrdiff_t{m} * recurrence.steps.columns + 1;
  const int degrees = job.tables.plan.groups[job.group].degrees;
  const double onset = recurrence.onsets[m] / (latitudes.sines[first + count - 1] + 1e-30) - 0.5;
  Legendre<T> legendre(latitudes, m, first, count);
  alignas(64) T values[kDegreeTile * kLatitudeTile];
  int l = onset > m ? static_cast<int>(smaller<double>(onset, degrees)) : m;
  legendre.template advance<false>(steps + m, l - m, nullptr);
  for (; l < degrees; l += kDegreeTile) {
    const int length = smaller(kDegreeTile, degrees - l);
    legendre.template advance<true>(steps + l, length, values);
    for (int i = 0; i < 2; ++i) {
      const View<T> matrix{values + i * kLatitudeTile, (length + 1 - i) / 2, count, 2 * kLatitudeTile, 1};
      Vector<T>*const sums = by_degree + (l + i - m) * width, *const sides = by_latitude + (l + i) % 2 * width;
      if constexpr (ToDegrees)
        add_wide_product(matrix, reinterpret_cast<T*>(sides), 2 * width * kLanes<T>, sums, 2 * width, width);
      else
        add_wide_product(matrix.transposed(), reinterpret_cast<T*>(sums), 2 * width * kLanes<T>, sides, 2 * width,
                         width);
    }
  }
}

// Calls visit(first, count) for the tiles of latitudes that have the order m.
template <class Visit>
RINGWAVE_INLINE void each_tile(const plan::Latitudes& latitudes, int m, const Visit& visit) {
  const int end = static_cast<int>(latitudes.orders.size());
  int first = 0;
  while (first < end && latitudes.orders[first] <= m) ++first;
  for (; first < end; first += kLatitudeTile) visit(first, smaller(kLatitudeTile, end - first));
}

// The order's share of the staging turns from (node, parity, 2, shell) into (line, part, 2, shell).
template <bool ToSignals, class T>
void transform_order(const SphereJob<T>& job, int m, T* local) {
  constexpr int kVectors = plan::kShells / kLanes<T>, kNarrow = 2 * kVectors;
  const plan::ShellGroup& group = job.tables.plan.groups[job.group];
  const auto& own = job.tables.groups[job.group];
  const int degrees = group.degrees - m, wide = group.parts * kNarrow;
  Vector<T>*const staging = vectors(job.staging + m * own.order_size), *const harmonics = vectors(local);
  Vector<T>*const multiplied = harmonics + degrees * kNarrow, *const rows = multiplied + degrees * wide;

  const auto nodes = [&](int first, int count) {
    if constexpr (!ToSignals) clear(staging + first * 2 * kNarrow, count * 2 * kNarrow);
    legendre_products<ToSignals>(job, group.nodes, m, first, count, kNarrow, harmonics, staging + first * 2 * kNarrow);
  };
  const auto multiply = [&] {
    const plan::Matrix& scales = job.tables.plan.recurrence.scales;
    for (int l = m; l < group.degrees; ++l) {
      const double scale = scales.values[std::ptrdiff_t{m} * scales.columns + l];
      for (int part = 0; part < group.parts; ++part)
        for (int v = 0; v < kNarrow; ++v) {
          const T* const multipliers = own.multipliers.data() + (l * group.parts + part) * plan::kShells;
          const Vector<T> factor = load(multipliers + v % kVectors * kLanes<T>) * T(scale * scale * group.by_order[m]);
          Vector<T>&plain = harmonics[(l - m) * kNarrow + v],
          &product = multiplied[(l - m) * wide + part * kNarrow + v];
          if constexpr (ToSignals)
            product = plain * factor;
          else
            plain += product * factor;
        }
    }
  };
  const auto lines = [&](int first, int count) {
    clear(rows, count * 2 * wide);
    if constexpr (ToSignals) legendre_products<false>(job, group.rows, m, first, count, wide, multiplied, rows);
    for (int line = own.first_lines[first]; line < own.first_lines[first + count]; ++line) {
      Vector<T>*const even = rows + (group.lines[line].row - first) * 2 * wide, *const odd = even + wide,
                      *const out = staging + line * wide;
      const T sign = group.lines[line].is_south ? -1 : 1;
      for (int v = 0; v < wide; ++v) {
        if constexpr (ToSignals)
          out[v] = even[v] + odd[v] * sign;
        else
          even[v] += out[v], odd[v] += out[v] * sign;
      }
    }
    if constexpr (!ToSignals) legendre_products<true>(job, group.rows, m, first, count, wide, multiplied, rows);
  };

  clear(harmonics, degrees * (ToSignals ? kNarrow : kNarrow + wide));
  ToSignals ? each_tile(group.nodes, m, nodes) : each_tile(group.rows, m, lines);
  multiply();
  ToSignals ? each_tile(group.rows, m, lines) : each_tile(group.nodes, m, nodes);
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

// Spectrum <-> real rings: interpolation with a short kernel, and its transpose.
//
// A vector holds a few neighbouring cells of a row. Every access is aligned, and the weights are padded with zeros to
// suit: then no load straddles two cache lines, and spreading can forward its stores to the next point's loads. Stores
// are what limits it, so the points of two neighbouring rings, which touch nearly the same cells, go together.
#pragma once

#include "cpu/job.hpp"
#include "cpu/simd.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

// Walks through a block's points in pairs. Vectors is the length of their footprint along a row, or 0 if that is known
// only at run time.
template <class T, int Vectors>
class Points {
 public:
  using V = Vector<T>;
  static constexpr int kCells = kLanes<T> / 4;

  struct Pair {
    V first, second;
  };

  Points(const Job<T>& job, const RingBlock<T>& block)
      : cells_(vectors(job.cells)),
        stride_(job.tables.spectrum.stride),
        rows_(job.tables.rings.kernel_rows),
        vectors_(Vectors > 0 ? Vectors : job.tables.rings.kernel_vectors),
        corner_(block.corners.data()),
        weights_(block.weights.data()) {}

  // The next Count pairs, each point as a cell. Where Count < kCells, the cells that belong together remain to be
  // added.
  template <int Count = kCells>
  RINGWAVE_INLINE Pair gather() {
    if constexpr (Count == 1) {
      return gather_one();
    } else {
      Pair one = gather<Count / 2>(), other = gather<Count / 2>();
      exchange<2 * Count>(one.first, other.first);
      exchange<2 * Count>(one.second, other.second);
      return {one.first + other.first, one.second + other.second};
    }
  }

  template <int Count = kCells>
  RINGWAVE_INLINE void spread(Pair one) {
    if constexpr (Count == 1) {
      spread_one(one);
    } else {
      Pair other = one;
      exchange<2 * Count>(one.first, other.first);
      exchange<2 * Count>(one.second, other.second);
      spread<Count / 2>(one);
      spread<Count / 2>(other);
    }
  }

 private:
  static constexpr int kRun = Vectors > 0 ? Vectors : 1;  // vectors in flight

  template <int Index>
  struct FourTimesEach {
    static constexpr int source(int lane) { return lane / 4 * 4 + Index; }
  };

  // Each cell's weight in its four lanes, for the vectors from `first` on.
  template <int Index = 0>
  RINGWAVE_INLINE static void widen(const T* weights, int first, V* out) {
    if constexpr (kCells == 1) {
      out[Index] = weights[first + Index] - V{};
    } else if constexpr (Vectors == 0) {
      for (int lane = 0; lane < kLanes<T>; ++lane) out[0][lane] = weights[weight_place(first, lane / 4, kLanes<T>)];
    } else {
      const V packed = load(weights + Index / 4 * kLanes<T>);
      out[Index] = shuffle<FourTimesEach<Index % 4>>(packed, packed);
    }
    if constexpr (Index + 1 < kRun) widen<Index + 1>(weights, first, out);
  }

  RINGWAVE_INLINE int length() const { return Vectors > 0 ? Vectors : vectors_; }
  RINGWAVE_INLINE int weights_along_y() const { return (length() + 3) / 4 * kLanes<T>; }

  RINGWAVE_INLINE Pair gather_one() {
    const T* along_x = weights_ + 2 * weights_along_y();
    Pair total{-V{}, -V{}};  // which the compiler may drop from a sum, unlike +0
    for (int first = 0; first < length(); first += kRun) {
      const V* row = cells_ + *corner_ + first;
      V one[kRun], other[kRun], along_y[kRun];
      for (int v = 0; v < kRun; ++v) {
        const V cells = loaded_once(row[v]);
        one[v] = cells * along_x[0];
        other[v] = cells * along_x[1];
      }
      for (int r = 1; r < rows_; ++r) {
        row += stride_;
        for (int v = 0; v < kRun; ++v) {
          const V cells = loaded_once(row[v]);
          one[v] += cells * along_x[2 * r];
          other[v] += cells * along_x[2 * r + 1];
        }
      }
      widen(weights_, first, along_y);
      for (int v = 0; v < kRun; ++v) total.first += one[v] * along_y[v];
      widen(weights_ + weights_along_y(), first, along_y);
      for (int v = 0; v < kRun; ++v) total.second += other[v] * along_y[v];
    }
    ++corner_;
    weights_ = along_x + 2 * rows_;
    return total;
  }

  RINGWAVE_INLINE void spread_one(Pair pair) {
    const T* along_x = weights_ + 2 * weights_along_y();
    for (int first = 0; first < length(); first += kRun) {
      V* row = cells_ + *corner_ + first;
      V one[kRun], other[kRun];
      widen(weights_, first, one);
      widen(weights_ + weights_along_y(), first, other);
      for (int v = 0; v < kRun; ++v) {
        one[v] *= pair.first;
        other[v] *= pair.second;
      }
      for (int r = 0; r < rows_; ++r, row += stride_) {
        const T first_weight = along_x[2 * r], second_weight = along_x[2 * r + 1];
        for (int v = 0; v < kRun; ++v) row[v] = row[v] + one[v] * first_weight + other[v] * second_weight;
      }
    }
    ++corner_;
    weights_ = along_x + 2 * rows_;
  }

  V* cells_;
  std::ptrdiff_t stride_;
  int rows_, vectors_;
  const int* corner_;
  const T* weights_;
};

template <int Vectors, class T>
void gather_with(const Job<T>& job, const RingBlock<T>& block, Vector<T>* ring) {
  constexpr int kWidth = kLanes<T>;
  Points<T, Vectors> points(job, block);
  const int half = job.tables.rings.groups[block.group].points / 2;
  for (int j = 0; j < half / 2; ++j) {
    Vector<T> parts[4];
#pragma GCC unroll 1
    for (int part = 0; part < 4; part += 2) {
      const auto pair = points.gather();
      parts[part] = pair.first;
      parts[part + 1] = pair.second;
    }
    transpose<4>(parts);
    Complex<Vector<T>> right{parts[0], parts[1]}, left{parts[2], parts[3]};
    if (!block.phases.empty()) {
      const T* phase = block.phases.data() + j * 4 * kWidth;
      right = times(right, load(phase), load(phase + kWidth));
      left = times(left, load(phase + 2 * kWidth), load(phase + 3 * kWidth));
    }
    ring[j] = right.re + right.im;
    ring[half + j] = right.re - right.im;
    ring[half - 1 - j] = left.re + left.im;
    ring[2 * half - 1 - j] = left.re - left.im;
  }
}

template <int Vectors, class T>
void spread_with(const Job<T>& job, const RingBlock<T>& block, const Vector<T>* ring) {
  constexpr int kWidth = kLanes<T>;
  Points<T, Vectors> points(job, block);
  const int half = job.tables.rings.groups[block.group].points / 2;
  for (int j = 0; j < half / 2; ++j) {
    Complex<Vector<T>> right{ring[j] + ring[half + j], ring[j] - ring[half + j]};
    Complex<Vector<T>> left{ring[half - 1 - j] + ring[2 * half - 1 - j], ring[half - 1 - j] - ring[2 * half - 1 - j]};
    if (!block.phases.empty()) {
      const T* phase = block.phases.data() + j * 4 * kWidth;
      right = times(right, load(phase), -load(phase + kWidth));
      left = times(left, load(phase + 2 * kWidth), -load(phase + 3 * kWidth));
    }
    Vector<T> parts[4] = {right.re, right.im, left.re, left.im};
    transpose<4>(parts);
#pragma GCC unroll 1
    for (int part = 0; part < 4; part += 2) points.spread({parts[part], parts[part + 1]});
  }
}

// Calls `function` with the kernel's length as a constant if it is a usual one, and with 0 otherwise.
template <int Vectors = 5, class Function>
RINGWAVE_INLINE void with_kernel_length(int length, const Function& function) {
  if constexpr (Vectors < 2)
    function(std::integral_constant<int, 0>{});
  else if (length == Vectors)
    function(std::integral_constant<int, Vectors>{});
  else
    with_kernel_length<Vectors - 1>(length, function);
}

template <class T>
void gather(const Job<T>& job, const RingBlock<T>& block, Vector<T>* ring) {
  with_kernel_length(job.tables.rings.kernel_vectors, [&](auto length) { gather_with<length()>(job, block, ring); });
  job.lap(Stopwatch::kGather);
}

template <class T>
void spread(const Job<T>& job, const RingBlock<T>& block, const Vector<T>* ring) {
  with_kernel_length(job.tables.rings.kernel_vectors, [&](auto length) { spread_with<length()>(job, block, ring); });
  job.lap(Stopwatch::kGather);
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

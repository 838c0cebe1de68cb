// Vectors with one independent transform in each lane. Compiled once for each instruction set: see stages.cpp.
//
// Never put a scalar condition around one vector operation, as in `if (flag) a += b`. For AVX-512, g++ 12 can make a
// mask of the flag, which then holds for the first lane alone. Use a neutral operand, or branch around the whole loop.
#pragma once

#include <cstddef>
#include <cstring>
#include <type_traits>
#include <utility>

#define RINGWAVE_INLINE inline __attribute__((always_inline))

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

// At least four, so that a vector holds a whole cell of the spectrum.
template <class T>
constexpr int kLanes = RINGWAVE_VECTOR_BYTES / sizeof(T) < 4 ? 4 : RINGWAVE_VECTOR_BYTES / sizeof(T);

template <class T>
struct VectorOf {
  typedef T type __attribute__((vector_size(kLanes<T> * sizeof(T))));  // NOLINT(modernize-use-using): GCC needs it
  // GCC can turn a memcpy into two halves through the stack, whose load then waits for both.
  typedef T loose __attribute__((vector_size(kLanes<T> * sizeof(T)), aligned(sizeof(T)), may_alias));  // NOLINT
};
template <class T>
using Vector = typename VectorOf<T>::type;

template <class V>
using Scalar = std::decay_t<decltype(V{}[0])>;

template <class T>
RINGWAVE_INLINE Vector<T>* vectors(T* aligned) {
  return reinterpret_cast<Vector<T>*>(aligned);
}
template <class T>
RINGWAVE_INLINE const Vector<T>* vectors(const T* aligned) {
  return reinterpret_cast<const Vector<T>*>(aligned);
}

// Any alignment. Lanes from `count` on are zero.
template <class T>
RINGWAVE_INLINE Vector<T> load(const T* from, int count = kLanes<T>) {
  if (count >= kLanes<T>) return *reinterpret_cast<const typename VectorOf<T>::loose*>(from);
  Vector<T> part{};
  for (int lane = 0; lane < kLanes<T>; ++lane)
    if (lane < count) part[lane] = from[lane];
  return part;
}

template <class T>
RINGWAVE_INLINE void store(T* to, Vector<T> value, int count = kLanes<T>) {
  if (count >= kLanes<T>) {
    *reinterpret_cast<typename VectorOf<T>::loose*>(to) = value;
    return;
  }
  for (int lane = 0; lane < kLanes<T>; ++lane)
    if (lane < count) to[lane] = value[lane];
}

// For a value that is used twice. GCC would load it twice, and loads are scarcer than registers.
template <class V>
RINGWAVE_INLINE V loaded_once(V value) {
#ifdef __AVX2__
  if constexpr (sizeof(V) == RINGWAVE_VECTOR_BYTES) asm("" : "+v"(value));
#endif
  return value;
}

template <class Value>
RINGWAVE_INLINE void clear(Value* values, std::ptrdiff_t count) {
  std::memset(static_cast<void*>(values), 0, count * sizeof(Value));
}

template <class Value>
RINGWAVE_INLINE void copy(const Value* from, std::ptrdiff_t count, Value* to) {
  std::memcpy(to, from, count * sizeof(Value));
}

// Lane i of the result is lane Pattern::source(i) of a and b laid end to end.
template <class Pattern, class V, int... Lane>
RINGWAVE_INLINE V shuffle(V a, V b, std::integer_sequence<int, Lane...> /*lanes*/) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, Pattern::source(Lane)...);
#else
  return __builtin_shuffle(a, b, decltype(a < b){Pattern::source(Lane)...});
#endif
}
template <class Pattern, class V>
RINGWAVE_INLINE V shuffle(V a, V b) {
  return shuffle<Pattern>(a, b, std::make_integer_sequence<int, kLanes<Scalar<V>>>{});
}

// One vector of twice the length.
template <class V, int... Lane>
RINGWAVE_INLINE auto joined(V low, V high, std::integer_sequence<int, Lane...> /*lanes*/) {
#if defined(__clang__) || __GNUC__ >= 12
  return __builtin_shufflevector(low, high, Lane...);
#else
  typedef Scalar<V> Longer __attribute__((vector_size(2 * sizeof(V))));
  constexpr int kHalf = sizeof...(Lane) / 2;
  return Longer{(Lane < kHalf ? low : high)[Lane % kHalf]...};
#endif
}

// The four lanes from First on.
template <int First, class V>
RINGWAVE_INLINE auto four_lanes(V whole) {
#if defined(__clang__) || __GNUC__ >= 12
  return __builtin_shufflevector(whole, whole, First, First + 1, First + 2, First + 3);
#else
  typedef Scalar<V> Four __attribute__((vector_size(4 * sizeof(Scalar<V>))));
  return Four{whole[First], whole[First + 1], whole[First + 2], whole[First + 3]};
#endif
}

template <int Lanes, int Run, int Odd>
struct Runs {
  static constexpr int source(int lane) { return (lane & ~Run) + Odd * Run + ((lane & Run) != 0 ? Lanes : 0); }
};

// Swaps the odd runs of a with the even runs of b: one step of a transposition.
template <int Run, class V>
RINGWAVE_INLINE void exchange(V& a, V& b) {
  const V even = shuffle<Runs<kLanes<Scalar<V>>, Run, 0>>(a, b);
  b = shuffle<Runs<kLanes<Scalar<V>>, Run, 1>>(a, b);
  a = even;
}

// Zips the lower or upper halves of each four lanes of two vectors, which every instruction set does in one step.
template <int Lanes, int Upper>
struct Zipped {
  static constexpr int source(int lane) { return (lane & ~3) + 2 * Upper + (lane & 2) / 2 + (lane & 1) * Lanes; }
};

// Transposes every Size x Size square of Size vectors.
template <int Size, int Run = Size / 2, class V>
RINGWAVE_INLINE void transpose(V* rows) {
  if constexpr (Run == 2 && sizeof(Scalar<V>) == 4) {
    using Lower = Zipped<kLanes<Scalar<V>>, 0>;
    using Upper = Zipped<kLanes<Scalar<V>>, 1>;
#pragma GCC unroll 4
    for (V* four = rows; four != rows + Size; four += 4) {
      const V a = shuffle<Lower>(four[0], four[2]), b = shuffle<Upper>(four[0], four[2]);
      const V c = shuffle<Lower>(four[1], four[3]), d = shuffle<Upper>(four[1], four[3]);
      four[0] = shuffle<Lower>(a, c);
      four[1] = shuffle<Upper>(a, c);
      four[2] = shuffle<Lower>(b, d);
      four[3] = shuffle<Upper>(b, d);
    }
  } else {
#pragma GCC unroll 16
    for (int i = 0; i < Size; ++i)
      if ((i & Run) == 0) exchange<Run>(rows[i], rows[i + Run]);
    if constexpr (Run > 1) transpose<Size, Run / 2>(rows);
  }
}

// to(i, lane j) = from(j, lane i), for as many vectors as lanes.
template <class V>
RINGWAVE_INLINE void transpose(const V* from, std::ptrdiff_t from_stride, V* to, std::ptrdiff_t to_stride) {
  constexpr int kSize = kLanes<Scalar<V>>;
  V square[kSize];
#pragma GCC unroll 16
  for (int i = 0; i < kSize; ++i) square[i] = from[i * from_stride];
  transpose<kSize>(square);
#pragma GCC unroll 16
  for (int i = 0; i < kSize; ++i) to[i * to_stride] = square[i];
}

// Four vectors after transpose<4> hold four neighbouring values for each lane, at this offset.
template <class T>
constexpr int four_of(int lane) {
  return lane % 4 * kLanes<T> + lane / 4 * 4;
}

template <class T>
struct Fours {
  Vector<T> parts[4];
};

// Between four vectors and four neighbouring values for each lane, which lie Stride apart.
template <int Stride, class T>
RINGWAVE_INLINE void write_fours(Fours<T> fours, T* to) {
  transpose<4>(fours.parts);
#pragma GCC unroll 16
  for (int lane = 0; lane < kLanes<T>; ++lane)
    std::memcpy(to + lane * Stride, reinterpret_cast<const T*>(fours.parts) + four_of<T>(lane), 4 * sizeof(T));
}

template <int Stride, class T>
RINGWAVE_INLINE Fours<T> read_fours(const T* from) {
  Fours<T> fours;
#pragma GCC unroll 4
  for (int q = 0; q < 4; ++q) {
    Vector<T> part;
#pragma GCC unroll 16
    for (int lane = 0; lane < kLanes<T>; ++lane) part[lane] = from[(lane / 4 * 4 + q) * Stride + lane % 4];
    fours.parts[q] = part;
  }
  transpose<4>(fours.parts);
  return fours;
}

template <class V>
struct Complex {
  V re, im;
};

template <class V>
RINGWAVE_INLINE Complex<V> operator+(Complex<V> a, Complex<V> b) {
  return {a.re + b.re, a.im + b.im};
}
template <class V>
RINGWAVE_INLINE Complex<V> operator-(Complex<V> a, Complex<V> b) {
  return {a.re - b.re, a.im - b.im};
}
template <class V, class Real>
RINGWAVE_INLINE Complex<V> operator*(Complex<V> a, Real factor) {
  return {a.re * factor, a.im * factor};
}
template <class V, class Real>
RINGWAVE_INLINE Complex<V> times(Complex<V> a, Real re, Real im) {
  return {a.re * re - a.im * im, a.re * im + a.im * re};
}

template <class Number>
RINGWAVE_INLINE Number smaller(Number a, Number b) {
  return a < b ? a : b;
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

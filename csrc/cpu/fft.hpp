// FFTs with one transform in each lane. Complex value i is the vectors 2i (real part) and 2i + 1, so a real sequence is
// already the input of the complex FFT of half its length.
#pragma once

#include "cpu/butterflies.hpp"
#include "cpu/fft_tables.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

// The transposed FFT conjugates too, which is the same as swapping real and imaginary parts on the way in and out.
template <int Radix, bool Transposed, bool Twiddled, class T>
RINGWAVE_INLINE void butterfly(Vector<T>* data, std::ptrdiff_t step, const T* twiddles) {
  constexpr int kRe = Transposed ? 1 : 0, kIm = 1 - kRe;
  Complex<Vector<T>> x[Radix];
#pragma GCC unroll 16
  for (int q = 0; q < Radix; ++q) {
    x[q] = {data[q * step + kRe], data[q * step + kIm]};
    if (Twiddled && Transposed && q > 0) x[q] = times(x[q], twiddles[2 * q - 2], twiddles[2 * q - 1]);
  }
  dft<Radix>(x);
#pragma GCC unroll 16
  for (int q = 0; q < Radix; ++q) {
    if (Twiddled && !Transposed && q > 0) x[q] = times(x[q], twiddles[2 * q - 2], twiddles[2 * q - 1]);
    data[q * step + kRe] = x[q].re;
    data[q * step + kIm] = x[q].im;
  }
}

template <int Radix, bool Transposed, class T>
void radix_pass(Vector<T>* data, int length, int stride, const T* twiddles) {
  const std::ptrdiff_t step = 2 * stride;
  for (Vector<T>* const end = data + 2 * length; data != end; data += Radix * step) {
    butterfly<Radix, Transposed, false>(data, step, twiddles);
    for (std::ptrdiff_t j = 1; j < stride; ++j)
      butterfly<Radix, Transposed, true>(data + 2 * j, step, twiddles + (j - 1) * 2 * (Radix - 1));
  }
}

template <bool Transposed, class T, int... Radix>
RINGWAVE_INLINE void run_pass(const typename Fft<T>::Pass& pass, Vector<T>* data, int length,
                              std::integer_sequence<int, Radix...> /*radices*/) {
  ((pass.radix == Radix ? radix_pass<Radix, Transposed>(data, length, pass.stride, pass.twiddles.data()) : void()),
   ...);
}

// Depth first, until a block fits the first-level cache.
template <bool Transposed, class T>
void run_passes(const typename Fft<T>::Pass* first, int count, Vector<T>* data) {
  constexpr std::integer_sequence<int, 2, 3, 4, 5, 6, 8, 9, 10, 12> kRadices;
  constexpr std::size_t kCacheBytes = 24 << 10;
  if (count == 0) return;
  const int length = first->radix * first->stride;
  if (length * sizeof(Complex<Vector<T>>) <= kCacheBytes) {
    for (int i = 0; i < count; ++i)
      run_pass<Transposed, T>(first[Transposed ? count - 1 - i : i], data, length, kRadices);
    return;
  }
  if (!Transposed) run_pass<Transposed, T>(*first, data, length, kRadices);
  for (int q = 0; q < first->radix; ++q) run_passes<Transposed, T>(first + 1, count - 1, data + 2 * q * first->stride);
  if (Transposed) run_pass<Transposed, T>(*first, data, length, kRadices);
}

template <class T>
void fft(const Fft<T>& tables, Vector<T>* data) {
  run_passes<false, T>(tables.passes.data(), static_cast<int>(tables.passes.size()), data);
}

template <class T>
void transposed_fft(const Fft<T>& tables, Vector<T>* data) {
  run_passes<true, T>(tables.passes.data(), static_cast<int>(tables.passes.size()), data);
}

// After `fft` of a real sequence x: factor · Σ x(n) e^{−2πi kn/N}.
template <class AnyTap, class V>
RINGWAVE_INLINE Complex<V> read(const AnyTap& tap, const V* data) {
  const V *z = data + 2 * tap.direct, *m = data + 2 * tap.mirror;
  return {z[0] * tap.a_re - z[1] * tap.a_im + m[0] * tap.b_re + m[1] * tap.b_im,
          z[0] * tap.a_im + z[1] * tap.a_re + m[0] * tap.b_im - m[1] * tap.b_re};
}

// Its transpose. Then `transposed_fft` gives x(n) = Re Σ conj(factor) · value · e^{2πi kn/N}.
template <class T>
RINGWAVE_INLINE void add(const Tap<T> tap, Vector<T>* data, Complex<Vector<T>> value) {
  Vector<T>*z = data + 2 * tap.direct, *m = data + 2 * tap.mirror;
  z[0] = z[0] + value.re * tap.a_re + value.im * tap.a_im;
  z[1] = z[1] - value.re * tap.a_im + value.im * tap.a_re;
  m[0] = m[0] + value.re * tap.b_re + value.im * tap.b_im;
  m[1] = m[1] + value.re * tap.b_im - value.im * tap.b_re;
}

// The real part of `read`, and its transpose.
template <class T>
RINGWAVE_INLINE Vector<T> read_real(const Tap<T>& tap, const Vector<T>* data) {
  return read(tap, data).re;
}

template <class T>
RINGWAVE_INLINE void add_real(const Tap<T> tap, Vector<T>* data, Vector<T> value) {
  Vector<T>*z = data + 2 * tap.direct, *m = data + 2 * tap.mirror;
  z[0] += value * tap.a_re;
  z[1] -= value * tap.a_im;
  m[0] += value * tap.b_re;
  m[1] += value * tap.b_im;
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

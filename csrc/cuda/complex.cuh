// Complex numbers in cuFFT's layout, and the half spectra of real sequences.
#pragma once

#include <cuda_runtime.h>

#include "plan/special.hpp"

namespace ringwave::cuda {

template <class T>
struct alignas(2 * sizeof(T)) Complex {
  T re, im;

  static Complex from(plan::Complex value) { return {static_cast<T>(value.real()), static_cast<T>(value.imag())}; }

  friend __device__ Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
  friend __device__ Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
  friend __device__ void operator+=(Complex& a, Complex b) { a = a + b; }
  friend __device__ Complex operator*(T a, Complex b) { return {a * b.re, a * b.im}; }
  friend __device__ Complex operator*(Complex a, Complex b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
  }
  friend __device__ Complex conj(Complex a) { return {a.re, -a.im}; }
  friend __device__ Complex times_i(Complex a) { return {-a.im, a.re}; }
};

template <class T>
Complex<T>* as_complex(T* values) {
  return reinterpret_cast<Complex<T>*>(values);
}

// Frequency k ≥ 0 of a real sequence, from the length / 2 + 1 that cuFFT keeps.
template <class T>
__device__ Complex<T> unfolded(const Complex<T>* half, int length, int k) {
  if (k >= length) k %= length;
  return 2 * k <= length ? half[k] : conj(half[length - k]);
}

// Entry q of the half spectrum whose inverse FFT is Re Σ_{k < count} term(k) e^{2πi kn / length}.
template <class T, class Term>
__device__ Complex<T> folded(int q, int length, int count, Term term) {
  Complex<T> sum{};
  for (int k = q; k < count; k += length) sum += term(k);
  if (q == 0 || 2 * q == length) return {sum.re, 0};  // cuFFT's result is undefined unless these are real
  for (int k = length - q; k < count; k += length) sum += conj(term(k));
  return T(0.5) * sum;
}

}  // namespace ringwave::cuda

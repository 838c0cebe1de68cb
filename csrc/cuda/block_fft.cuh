// FFTs inside a kernel, one for each block. They need no plan, and one launch can have any number of lengths.
#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "cuda/complex.cuh"
#include "cuda/launch.cuh"

namespace ringwave::cuda {

// Stockham's FFT with the sign e^{−i…}, by all threads of a block. Returns the array that holds the result.
template <class T>
__device__ Complex<T>* block_fft(Complex<T>* from, Complex<T>* to, int length, const Complex<T>* __restrict__ roots) {
  for (int done = 1; done < length;) {
    __syncthreads();
    const int rest = length / done, radix = rest % 4 == 0 ? 4 : rest % 2 == 0 ? 2 : rest % 3 == 0 ? 3 : 5;
    const int span = done * radix, stride = length / radix;
    for (int out = static_cast<int>(threadIdx.x); out < length; out += kThreads) {
      const Complex<T>* first = from + out / span * done + out % done;
      const int turn = out % span * (rest / radix);
      Complex<T> sum = *first;
      for (int q = 1, root = turn; q < radix; ++q, root += root + turn < length ? turn : turn - length)
        sum += first[q * stride] * roots[root];
      to[out] = sum;
    }
    Complex<T>* const written = to;
    to = from;
    from = written;
    done = span;
  }
  __syncthreads();
  return from;
}

// Uploads the table of e^{−2πin / length} once for each length.
template <class T>
class Roots {
 public:
  explicit Roots(Tables& tables) : tables_(tables) {}

  const Complex<T>* of(int length) {
    const Complex<T>*& uploaded = by_length_[length];
    if (uploaded != nullptr) return uploaded;
    std::vector<Complex<T>> values(length);
    for (int n = 0; n < length; ++n) values[n] = Complex<T>::from(std::polar(1.0, -2 * plan::kPi * n / length));
    return uploaded = tables_.upload(values);
  }

 private:
  Tables& tables_;
  std::map<int, const Complex<T>*> by_length_;
};

// Shares a launch's jobs out among its blocks, and gives each the two arrays that `block_fft` needs. They lie in shared
// memory if they fit, and otherwise in the workspace, where a limited number of blocks take the jobs in turn.
template <class T>
struct FftJobs {
  static constexpr int kMostBlocksWithSpare = 1024;

  Index count;
  int longest;
  int other_values = 0;         // of T, which the kernel keeps at the start of shared memory. Their number is even.
  Complex<T>* spare = nullptr;  // with room for `spare_count` reals

  __host__ __device__ std::size_t shared_bytes(bool with_arrays) const {
    return sizeof(T) * (other_values + (with_arrays ? Index{4} * longest : 0));
  }
  __host__ __device__ bool fit() const { return shared_bytes(true) <= kMostSharedBytes; }
  __host__ __device__ Index blocks() const {
    return fit() || count < kMostBlocksWithSpare ? count : kMostBlocksWithSpare;
  }
  Index spare_count() const { return fit() ? 0 : blocks() * 4 * longest; }
  Cover cover() const { return each_block(blocks(), 1, shared_bytes(fit())); }

  FftJobs with_spare(T* values) const { return {count, longest, other_values, as_complex(values)}; }

  // Calls visit(job, one array, the other). All threads of a block must take part.
  template <class Visit>
  __device__ void each(Visit visit) const {
    Complex<T>* const one =
        fit() ? shared_values<Complex<T>>() + other_values / 2 : spare + Index{blockIdx.x} * 2 * longest;
    for (Index job = blockIdx.x; job < count; job += blocks()) {
      visit(job, one, one + longest);
      __syncthreads();
    }
  }
};

// Two real sequences share one complex FFT, as its real and its imaginary part.
template <class T>
struct Pair {
  Complex<T> first, second;
};

// Returns twice the two sequences' frequency m, from the FFT of both.
template <class T>
__device__ Pair<T> pair_at(const Complex<T>* spectrum, int length, int m) {
  const Complex<T> plus = spectrum[m], minus = conj(spectrum[m == 0 ? 0 : length - m]);
  return {plus + minus, times_i(minus - plus)};
}

// The transpose of `pair_at`. Once it has been called for every m from 0 to length / 2, the FFT of `spectrum` holds
// Σ 2 Re v(m) e^{2πi mn / length} for both. The values at length / 2 must be zero.
template <class T>
__device__ void put_pair(Complex<T>* spectrum, int length, int m, Pair<T> values) {
  if (m == 0) {
    spectrum[0] = {2 * values.first.re, 2 * values.second.re};
    return;
  }
  spectrum[m] = conj(values.first) + times_i(conj(values.second));
  spectrum[length - m] = values.first + times_i(values.second);
}

}  // namespace ringwave::cuda

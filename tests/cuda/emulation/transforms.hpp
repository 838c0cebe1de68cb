// Plain FFTs of any length, in the precision of their data. They share no code with the CPU engine's.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <vector>

namespace emulation {

// Transforms every column of a (length, width) array, unscaled, with e^{sign·2πi kn / length}.
template <class T>
void transform_columns(std::vector<std::complex<T>>& values, std::size_t length, int sign) {
  std::vector<std::complex<T>> roots(length), next(values.size());
  for (std::size_t k = 0; k < length; ++k) roots[k] = std::polar(1.0, sign * 2 * M_PI * k / length);
  // `values` is (done, rest): for each of the `rest` interleaved sequences, its transform of length `done`.
  for (std::size_t done = 1, radix = 2; done < length; done *= radix) {
    while (length / done % radix != 0) ++radix;
    const std::size_t rest = values.size() / done / radix, step = length / done / radix;
    for (std::size_t k = 0; k < done * radix; ++k) {
      const std::complex<T>* from = &values[k % done * radix * rest];
      std::complex<T>* to = &next[k * rest];
      std::copy_n(from, rest, to);
      for (std::size_t r = 1; r < radix; ++r) {
        const std::complex<T> root = roots[k * r * step % length];
        for (std::size_t i = 0; i < rest; ++i) to[i] += root * from[r * rest + i];
      }
    }
    values.swap(next);
  }
}

// Transforms `count` sequences, a few at a time. `get(i, n)` reads one, and `put(i, k, value)` takes its transform.
template <class T, class Get, class Put>
void transform_each(std::size_t count, std::size_t length, int sign, Get get, Put put) {
  std::vector<std::complex<T>> values;
  for (std::size_t first = 0; first < count; first += 32) {
    const std::size_t width = std::min<std::size_t>(32, count - first);
    values.resize(length * width);
    for (std::size_t n = 0; n < length; ++n)
      for (std::size_t i = 0; i < width; ++i) values[n * width + i] = get(first + i, n);
    transform_columns(values, length, sign);
    for (std::size_t k = 0; k < length; ++k)
      for (std::size_t i = 0; i < width; ++i) put(first + i, k, values[k * width + i]);
  }
}

// Real arrays (batch, slices, rows, length) and their half spectra (batch, slices, rows, length / 2 + 1).
struct RealShape {
  std::size_t batch = 0, rows = 0, length = 0, slices = 1;

  std::size_t half() const { return length / 2 + 1; }
  std::size_t all_rows() const { return batch * slices * rows; }

  template <class T>
  void transform_down(std::complex<T>* spectra, int sign) const {
    const auto along = [&](std::size_t size, std::size_t stride) {
      const auto at = [&](std::size_t i, std::size_t n) -> std::complex<T>& {
        return spectra[(i / stride * size + n) * stride + i % stride];
      };
      if (size > 1)
        transform_each<T>(all_rows() * half() / size, size, sign, at, [&](auto i, auto k, auto z) { at(i, k) = z; });
    };
    along(rows, half());
    along(slices, rows * half());
  }

  template <class T>
  void to_complex(const T* reals, std::complex<T>* spectra) const {
    transform_each<T>(
        all_rows(), length, -1, [&](auto i, auto n) { return reals[i * length + n]; },
        [&](auto i, auto k, auto z) {
          if (k < half()) spectra[i * half() + k] = z;
        });
    transform_down(spectra, -1);
  }

  template <class T>
  void to_real(std::complex<T>* spectra, T* reals) const {
    transform_down(spectra, 1);
    transform_each<T>(
        all_rows(), length, 1,
        [&](auto i, auto k) { return k < half() ? spectra[i * half() + k] : conj(spectra[i * half() + length - k]); },
        [&](auto i, auto n, auto z) { reals[i * length + n] = z.real(); });
  }

  // Whether the columns that are their own mirror images have the symmetry of a real array's spectrum. NaN passes.
  template <class T>
  bool is_hermitian(const std::complex<T>* spectra) const {
    for (std::size_t item = 0; item < batch; ++item, spectra += slices * rows * half())
      for (const std::size_t column : {std::size_t{0}, length % 2 == 0 ? length / 2 : 0})
        for (std::size_t row = 0; row < slices * rows; ++row) {
          const std::size_t opposite = (slices - row / rows) % slices * rows + (rows - row % rows) % rows;
          if (abs(spectra[row * half() + column] - conj(spectra[opposite * half() + column])) > 0) return false;
        }
    return true;
  }
};

}  // namespace emulation

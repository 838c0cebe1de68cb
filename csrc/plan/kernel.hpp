// The Kaiser-Bessel kernel that interpolates between the points of an oversampled FFT.
#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <vector>

namespace ringwave::plan {

class Kernel {
 public:
  static constexpr int kLeastWidth = 3, kMostWidth = 16;

  Kernel() = default;
  // For content up to `edge` cycles a point.
  Kernel(int width, double edge);

  int width() const { return width_; }

  // Writes the weights of the `width` points around `position`, and returns the first one's index. It may be negative.
  int weights(double position, double* out) const;

  // A weight is this polynomial in 1 − z², highest power first, with z from −1 to 1 across the width.
  // The first coefficients, which are lost in the rounding of T, are left out.
  template <class T>
  std::vector<T> series() const {
    const auto counts = [](double coefficient) { return coefficient > 1e-2 * std::numeric_limits<T>::epsilon(); };
    return {std::find_if(series_.begin(), series_.end(), counts), series_.end()};
  }

  // What interpolation multiplies content at `frequency` cycles a point by.
  double gain(double frequency) const;

 private:
  int width_ = 0;
  double beta_ = 0;
  double peak_ = 1;
  std::vector<double> series_;
};

// A kernel's weights for tables of millions. Each is a short polynomial in the position's fraction, so that one vector
// operation serves several, and it is cut off where T's rounding begins.
template <class T>
class FastWeights {
 public:
  using Weights = std::array<T, Kernel::kMostWidth>;

  explicit FastWeights(const Kernel& kernel);

  // As Kernel::weights.
  int operator()(double position, Weights& out) const;

 private:
  int width_;
  std::vector<Weights> powers_;  // the highest first, and an even number
};

struct Oversampling {
  int size;  // an even, fast FFT length
  Kernel kernel;
};

// For each width that can, the smallest FFT that interpolates content at offsets up to ±extent with a relative RMS
// error of at most `error`, at the worst offset.
std::vector<Oversampling> oversamplings(int extent, double error);

}  // namespace ringwave::plan

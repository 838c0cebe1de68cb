#include "plan/kernel.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "plan/sizes.hpp"
#include "plan/special.hpp"

namespace ringwave::plan {
namespace {

// Dividing by the gain magnifies rounding errors by this much at the edge. Two axes of 8 keep float32 near 1e-6.
constexpr double kMostMagnification = 8;

bool meets(const Kernel& kernel, double edge, double error) {
  if (kernel.gain(0) > kMostMagnification * kernel.gain(edge)) return false;
  for (int step = 12; step >= 0; --step) {
    const double frequency = edge * step / 12;
    double aliases = 0;
    for (int j = 1; j <= 8; ++j)
      aliases += std::pow(kernel.gain(j - frequency), 2) + std::pow(kernel.gain(j + frequency), 2);
    if (std::sqrt(aliases) > error * kernel.gain(frequency)) return false;
  }
  return true;
}

}  // namespace

// The shape parameter is from Beatty, Nishimura and Pauly (2005).
Kernel::Kernel(int width, double edge) : width_(width), beta_(kPi * std::sqrt(std::pow(width * (1 - edge), 2) - 0.8)) {
  peak_ = 0;
  double term = 1;
  for (int k = 1; term > 1e-17 * peak_; ++k) {
    series_.push_back(term);
    peak_ += term;
    term *= std::pow(beta_ / (2 * k), 2);
  }
  std::reverse(series_.begin(), series_.end());
  for (double& coefficient : series_) coefficient /= peak_;
}

int Kernel::weights(double position, double* out) const {
  const double first = std::ceil(position - width_ / 2.0);
  for (int start = 0; start < width_; start += 8) {  // a fixed length, so that the sums stay in registers
    std::array<double, 8> argument{}, sum{};
    for (int i = 0; i < 8; ++i) argument[i] = 1 - std::pow((first + start + i - position) * 2 / width_, 2);
    for (const double coefficient : series_)
      for (int i = 0; i < 8; ++i) sum[i] = sum[i] * argument[i] + coefficient;
    std::copy_n(sum.begin(), std::min(8, width_ - start), out + start);
  }
  return static_cast<int>(first);
}

double Kernel::gain(double frequency) const {
  const double square = beta_ * beta_ - std::pow(kPi * width_ * frequency, 2);
  const double root = std::sqrt(std::abs(square)) + 1e-30;
  return width_ * (square > 0 ? std::sinh(root) : std::sin(root)) / (root * peak_);
}

template <class T>
FastWeights<T>::FastWeights(const Kernel& kernel) : width_(kernel.width()) {
  const std::vector<double> series = kernel.series<double>();
  std::vector<Weights> powers(2 * series.size() + 1);
  for (int tap = 0; tap < width_; ++tap) {
    const double step = 1.0 / width_, z = (2 * tap + 1) * step - 1;  // The tap lies at z + step · fraction.
    std::vector<double> sum(powers.size() + 2);                      // after two zeros, by rising power
    for (const double coefficient : series) {
      for (std::size_t k = sum.size() - 1; k >= 2; --k)
        sum[k] = (1 - z * z) * sum[k] - 2 * z * step * sum[k - 1] - step * step * sum[k - 2];
      sum[2] += coefficient;
    }
    for (std::size_t k = 0; k < powers.size(); ++k) powers[k][tap] = static_cast<T>(sum[k + 2]);
  }
  const auto counts = [](T coefficient) { return std::abs(coefficient) > std::numeric_limits<T>::epsilon() / 8; };
  while (std::none_of(powers.back().begin(), powers.back().end(), counts)) powers.pop_back();
  powers.resize((powers.size() + 1) / 2 * 2);
  powers_.assign(powers.rbegin(), powers.rend());
}

// The odd and the even powers are summed apart, so that neither sum waits for the other.
template <class T>
int FastWeights<T>::operator()(double position, Weights& out) const {
  typedef T Run __attribute__((vector_size(16), aligned(sizeof(T)), may_alias));  // NOLINT(modernize-use-using)
  const double start = position - width_ / 2.0;
  const int first = static_cast<int>(start) + static_cast<int>(static_cast<int>(start) < start);
  const T fraction = static_cast<T>(2 * (first - start) - 1), square = fraction * fraction;
  for (int tap = 0; tap < width_; tap += sizeof(Run) / sizeof(T)) {
    Run odd{}, even{};
    for (std::size_t k = 0; k < powers_.size(); k += 2) {
      odd = odd * square + *reinterpret_cast<const Run*>(&powers_[k][tap]);
      even = even * square + *reinterpret_cast<const Run*>(&powers_[k + 1][tap]);
    }
    *reinterpret_cast<Run*>(&out[tap]) = odd * fraction + even;
  }
  return first;
}

template class FastWeights<float>;
template class FastWeights<double>;

std::vector<Oversampling> oversamplings(int extent, double error) {
  std::vector<Oversampling> options;
  const int narrowest = std::max(Kernel::kLeastWidth, static_cast<int>(-std::log10(error)));
  const double span = 2.0 * std::max(extent, Kernel::kMostWidth / 2);
  for (int width = narrowest; width <= std::min(narrowest + 4, Kernel::kMostWidth); ++width)
    for (int size = fast_length(1.2 * span, 2); size <= 3 * span; size = fast_length(size + 1, 2)) {
      const double edge = static_cast<double>(extent) / size;
      const Kernel kernel(width, edge);
      if (!meets(kernel, edge, error)) continue;
      options.push_back({size, kernel});
      break;
    }
  return options;
}

}  // namespace ringwave::plan

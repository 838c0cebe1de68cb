#include "plan/special.hpp"

#include <math.h>  // NOLINT(modernize-deprecated-headers): j0 and its kin are POSIX's, not <cmath>'s

#include <algorithm>
#include <cmath>

namespace ringwave::plan {
namespace {

#ifdef _WIN32
constexpr auto kJ0 = _j0, kJ1 = _j1, kY0 = _y0, kY1 = _y1;
#else
constexpr auto kJ0 = ::j0, kJ1 = ::j1, kY0 = ::y0, kY1 = ::y1;
#endif

// Orders offset, offset + 1, ... from the first two. The recurrence is stable upwards while the order is below x;
// beyond that the ratios of neighbours are stable downwards.
std::vector<double> ladder(int count, double x, double offset, double first, double second) {
  std::vector<double> values(std::max(count, 2));
  values[0] = first;
  values[1] = second;
  const int turn = static_cast<int>(std::min(x, count - 1.0));
  for (int k = 1; k < turn; ++k) values[k + 1] = 2 * (k + offset) / x * values[k] - values[k - 1];
  if (turn + 1 < count) {
    double ratio = 0;
    for (int k = count + 20 + static_cast<int>(10 * std::cbrt(x)); k > turn; --k) {
      ratio = x / (2 * (k + offset) - x * ratio);
      if (k < count) values[k] = ratio;
    }
    for (int k = turn + 1; k < count; ++k) values[k] *= values[k - 1];
  }
  values.resize(count);
  return values;
}

}  // namespace

double roll_off(double fraction) { return std::erfc((fraction - 0.875) / 0.045) / 2; }

std::vector<double> bessel_j(int count, double x) { return ladder(count, x, 0, kJ0(x), kJ1(x)); }

std::vector<double> bessel_y(int count, double x) {
  std::vector<double> values{kY0(x), kY1(x)};
  for (int k = 1; k + 1 < count; ++k) values.push_back(2 * k / x * values[k] - values[k - 1]);
  values.resize(count);
  return values;
}

std::vector<double> spherical_bessel_j(int count, double x) {
  if (x == 0) return ladder(count, 0, 0.5, 1, 0);
  const double sinc = std::sin(x) / x;
  return ladder(count, x, 0.5, sinc, (sinc - std::cos(x)) / x);
}

Complex hankel1(double x) { return {kJ1(x), kY1(x)}; }

std::vector<Complex> fourier(const std::vector<Complex>& values) {
  const std::size_t size = values.size();
  std::vector<Complex> turns(size), from = values, to(size);
  for (std::size_t n = 0; n < size; ++n)
    turns[n] = std::polar(1.0, -2 * kPi * static_cast<double>(n) / static_cast<double>(size));
  // `from` holds (frequency, start): the transforms of `done` values each, of the values at start + n · size / done.
  for (std::size_t done = 1, radix = 2; done < size; done *= radix, from.swap(to)) {
    while (size / done % radix != 0) ++radix;
    const std::size_t starts = size / done / radix;
    std::fill(to.begin(), to.end(), 0);
    for (std::size_t k = 0; k < done * radix; ++k)
      for (std::size_t part = 0; part < radix; ++part) {
        const Complex turn = turns[k * part * starts % size], *source = &from[(k % done * radix + part) * starts];
        for (std::size_t start = 0; start < starts; ++start) to[k * starts + start] += turn * source[start];
      }
  }
  return from;
}

std::vector<double> legendre(int count, double x) {
  std::vector<double> values(count, 1);
  if (count > 1) values[1] = x;
  for (int n = 1; n + 1 < count; ++n) values[n + 1] = ((2 * n + 1) * x * values[n] - n * values[n - 1]) / (n + 1);
  return values;
}

std::vector<Node> gauss(int count, double low, double high) {
  std::vector<Node> nodes(count);
  const double middle = (low + high) / 2, half = (high - low) / 2;
  for (int i = 0; i < (count + 1) / 2; ++i) {
    double x = std::cos(kPi * (i + 0.75) / (count + 0.5)), slope = 1;
    for (int newton = 0; newton < 5; ++newton) {
      const auto p = legendre(count + 1, x);
      slope = count * (p[count - 1] - x * p[count]) / (1 - x * x);
      x -= p[count] / slope;
    }
    const double weight = 2 * half / ((1 - x * x) * slope * slope);
    nodes[i] = {middle - half * x, weight};
    nodes[count - 1 - i] = {middle + half * x, weight};
  }
  return nodes;
}

double Chebyshev::node(int index) const {
  return (low + high) / 2 + (high - low) / 2 * std::cos(kPi * (index + 0.5) / count);
}

Matrix Chebyshev::weights(const std::vector<double>& points) const {
  std::vector<Node> nodes(count);  // of the barycentric formula
  for (int j = 0; j < count; ++j) nodes[j] = {node(j), (j % 2 == 0 ? 1 : -1) * std::sin(kPi * (j + 0.5) / count)};
  Matrix result(static_cast<int>(points.size()), count);
  for (int i = 0; i < result.rows; ++i) {
    double sum = 0;
    for (int j = 0; j < count; ++j) {
      const double distance = points[i] - nodes[j].at;
      sum += result(i, j) = nodes[j].weight / (distance == 0 ? 1e-100 : distance);
    }
    for (int j = 0; j < count; ++j) result(i, j) /= sum;
  }
  return result;
}

int nodes_needed(double length, double distance, double error) {
  return 4 + static_cast<int>(-std::log(error) / std::acosh(1 + 2 * distance / length));
}

}  // namespace ringwave::plan

// Special functions, quadrature and interpolation.
#pragma once

#include <complex>
#include <vector>

#include "plan/matrix.hpp"

namespace ringwave::plan {

constexpr double kPi = 3.14159265358979323846;
using Complex = std::complex<double>;

// The pixel's spectrum w, by fraction of the grid's Nyquist wave number.
double roll_off(double fraction);

std::vector<double> bessel_j(int count, double x);            // J_0(x) to J_{count-1}(x)
std::vector<double> bessel_y(int count, double x);            // likewise, for x > 0
std::vector<double> spherical_bessel_j(int count, double x);  // likewise
Complex hankel1(double x);                                    // J_1(x) + i Y_1(x), for x > 0

// Σ values(n) e^{−2πi kn / size} for every k. It is quick if the size has small factors only.
std::vector<Complex> fourier(const std::vector<Complex>& values);

std::vector<double> legendre(int count, double x);  // P_0(x) to P_{count-1}(x)

struct Node {
  double at;
  double weight;
};
std::vector<Node> gauss(int count, double low, double high);  // Gauss-Legendre, ascending

// Polynomial interpolation at the Chebyshev points of an interval.
struct Chebyshev {
  int count;
  double low, high;
  double node(int index) const;
  Matrix weights(const std::vector<double>& points) const;  // (point, node)
};

// How many nodes resolve a function to `error` on an interval, when its nearest singularity is `distance` beyond an
// end.
int nodes_needed(double length, double distance, double error);

}  // namespace ringwave::plan

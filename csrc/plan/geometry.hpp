// A checked geometry, in the units of the mathematics: the ring's radius and the speed of sound are 1.
#pragma once

#include <vector>

#include "ringwave/geometry.hpp"

namespace ringwave::plan {

struct Span {
  int first = 0;
  int count = 0;
  int end() const { return first + count; }
};

// What an operator can do beyond its definition in docs/method.md.
struct Options {
  bool keep_aliases = false;  // The inverse keeps the angular harmonics that the detectors alias.
};

struct Geometry {
  // Throws std::invalid_argument, naming the cause.
  Geometry(const Scanner& scanner, const Grid& grid, double tolerance, const Options& options = {});

  Model model;
  std::vector<double> angles;  // in [0, 2π)
  int samples;
  double start;  // time of sample 0
  double dt;
  int rows, columns;
  double pixel;
  double center_x, center_y;
  double support;  // ρ: no pixel that counts is farther from the ring's centre
  double tolerance;
  Options options;

  int detectors() const { return static_cast<int>(angles.size()); }
  double time(int sample) const { return start + sample * dt; }
  double x(int column) const { return (column - (columns - 1) / 2.0) * pixel + center_x; }
  double y(int row) const { return (row - (rows - 1) / 2.0) * pixel + center_y; }
  double reach() const { return 1 + support; }  // S: when the last wavefront passes

  Span samples_between(double earliest, double latest) const;  // both ends included
  Span supported_rows() const;
  Span supported_columns(int row) const;
};

}  // namespace ringwave::plan

// A checked geometry, in the units of the mathematics: the ring's radius and the speed of sound are 1.
#pragma once

#include <utility>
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
  bool by_rays = false;       // The operator works from travel times, and not from rings.
  Rays rays{};                // Without `by_rays`, only the element's width counts.
};

constexpr double kRayTolerance = 3e-3;  // Travel times agree with rings as well as this, on smooth images.

struct Point {
  double x, y;
};

struct Geometry {
  // Throws std::invalid_argument, naming the cause.
  Geometry(const Scanner& scanner, const Grid& grid, double tolerance, const Options& options = {});

  Model model;
  std::vector<double> angles;  // in [0, 2π); none for detectors off the circle
  std::vector<Point> positions;
  double element_width;
  std::vector<double> slowness;  // by pixel: how much longer a way takes than in the water, as a share. It may be empty
  int samples;
  double start;  // time of sample 0
  double dt;
  int rows, columns;
  double pixel;
  double center_x, center_y;
  double support;  // ρ: no pixel that counts is farther from the ring's centre
  double tolerance;
  bool keep_aliases, by_rays;

  int detectors() const { return static_cast<int>(positions.size()); }
  double time(int sample) const { return start + sample * dt; }
  double x(int column) const { return (column - (columns - 1) / 2.0) * pixel + center_x; }
  double y(int row) const { return (row - (rows - 1) / 2.0) * pixel + center_y; }
  double reach() const { return 1 + support; }  // S: when the last wavefront passes a ring

  Span samples_between(double earliest, double latest) const;  // both ends included
  std::pair<double, double> distances() const;                 // No supported pixel is nearer or farther.
  Span supported_rows() const;
  Span supported_columns(int row) const;
};

}  // namespace ringwave::plan

// A checked geometry, in the units of the mathematics: the ring's radius and the speed of sound are 1.
// In space the sphere takes the ring's place. Rays there have no sphere, and count from the grid's centre.
#pragma once

#include <array>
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
  double x, y, z = 0;
};

struct Geometry {
  // Throws std::invalid_argument, naming the cause.
  Geometry(const Scanner& scanner, const Grid& grid, double tolerance, const Options& options = {});
  Geometry(const Scanner3D& scanner, const Grid3D& grid, double tolerance, bool by_rays);

  bool is_volume = false;
  Model model = Model::thin_slice;
  std::vector<double> angles;  // in [0, 2π); none for detectors off the circle
  std::vector<Point> positions;
  double element_width = 0;
  std::vector<double> slowness;  // by pixel: how much longer a way takes than in the water, as a share. It may be empty
  int samples;
  double start;  // time of sample 0
  double dt;
  int slices = 1, rows, columns;
  double pixel;
  double center_x, center_y, center_z = 0;
  double support;   // ρ: no pixel that counts is farther from the ring's centre
  double ball = 0;  // A volume's voxels count within this of its own centre.
  double tolerance;
  bool keep_aliases = true, by_rays;

  int detectors() const { return static_cast<int>(positions.size()); }
  double time(int sample) const { return start + sample * dt; }
  double x(int column) const { return (column - (columns - 1) / 2.0) * pixel + center_x; }
  double y(int row) const { return (row - (rows - 1) / 2.0) * pixel + center_y; }
  double z(int slice) const { return (slice - (slices - 1) / 2.0) * pixel + center_z; }
  std::size_t pixels() const { return std::size_t{1} * slices * rows * columns; }
  double reach() const { return 1 + support; }  // S: when the last wavefront passes a ring

  Span samples_between(double earliest, double latest) const;  // both ends included
  std::pair<double, double> distances() const;                 // No supported pixel is nearer or farther.
  Span supported_rows() const;
  Span supported_columns(int row, int slice = 0) const;
  std::array<Span, 3> supported_box() const;  // of a volume, along z, y and x
  Geometry coarser() const;                   // of a slice: the same centre, and pixels that are twice as wide
  double bytes() const;                       // at most, for one plan in float64 and one call's scratch
};

}  // namespace ringwave::plan

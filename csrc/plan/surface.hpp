// The surface that detectors in space lie on, from their positions in any order.
#pragma once

#include <cmath>
#include <vector>

#include "plan/geometry.hpp"

namespace ringwave::plan {

inline Point operator+(Point a, Point b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
inline Point operator-(Point a, Point b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
inline Point operator*(Point a, double factor) { return {a.x * factor, a.y * factor, a.z * factor}; }
inline double dot(Point a, Point b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
inline Point cross(Point a, Point b) { return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }
inline double length(Point a) { return std::sqrt(dot(a, a)); }

struct Sphere {
  Point center;
  double radius;
  double miss;  // of the detector that is farthest from it
};

// The best one, however badly it fits. Where many fit, as for a circle, its centre is the nearest to `near`.
Sphere sphere_through(const std::vector<Point>& positions, Point near);

constexpr double kMostMiss = 0.125;  // voxels. A table that is rounded to 0.01 mm stays within this for 0.1 mm.

// The part of the surface that is nearer to one detector than to any other. At a rim it reaches half a step beyond.
struct Patch {
  Point normal;  // of length 1, to either side
  double area;
  double reach;  // from the detector to the farthest corner
};
std::vector<Patch> patches_of(const Geometry& geometry);

}  // namespace ringwave::plan

// A plan for detectors on a sphere: every number that a back end needs. "Spheres" in docs/method.md has the
// mathematics.
//
// A back end runs the stages in this order ("to signals"), and their transposes in reverse ("to image"):
//
//   spectrum   F(k) = Σ taper · volume(n) · e^{−2πi k·(n + shift) / size}, with n counted from the middle voxel
//   gather     f(s, i, j) = Σ weights · F, at azimuth 2π(j + ½) / points(i) of node i on the northern half of shell s
//   harmonics  c(s, m, l) = Σ_i P(m, l, i) · weight(i) · Σ_j e^{−imφ_j} · (Re f for an even l, and Im f for an odd one)
//              v(s, m, line) = by_order(m) · Σ_l P(m, l, row) · (−1)^{l · is_south} · multiplier(l, s) · c(s, m, l)
//   detectors  u(s, line, n) = Σ_m 2 Re v(s, m, line) e^{2πi mn / lattice}
//              a(s, d) = Σ_visits along(d, tap − first_tap(d)) · Σ_w around(d, w) · u(s, line, start(d) + turn + w)
//   time       g(sorted(d), t) = scale(d) · Σ_s time(s, t) · a(s, d)
//
// Outgoing shells have complex multipliers, whose imaginary parts give a second set of v, u and a.
//
// A balanced plan goes from the gather to the signals twice: as above, and with i · imbalance · f through `quadrature`.
#pragma once

#include <cmath>
#include <vector>

#include "plan/plan.hpp"

namespace ringwave::plan {

constexpr int kShells = 16;  // in a group

// Northern latitudes, from the pole to the equator.
struct Latitudes {
  std::vector<double> cosines, sines;
  std::vector<int> orders;  // Those from here on vanish at that latitude. They never fall.
  Matrix seeds;             // (order, latitude): q(m) in `Recurrence`, or zero where the order vanishes
};

// The orthonormal Legendre functions are P(m, l) = scale(m, l) · q(l), with q(l) = step(m, l) · cos θ · q(l − 1) − q(l
// − 2).
struct Recurrence {
  Matrix steps, scales;
  std::vector<double> onsets;  // by order: P is negligible while (l + ½) · sin θ is below this
};

// Neighbouring shells that share their points.
struct ShellGroup {
  // The detectors that take a share of one line.
  struct Visit {
    Span detectors;
    int tap;
    int turn;  // 0, or half the lattice
  };
  struct Line {
    int row;
    bool is_south;  // If so, it holds the values at the row's antipodes.
    std::vector<Visit> visits;
  };

  double radii[kShells] = {};  // in cycles a voxel, rising
  int degrees = 0, orders = 0;
  int parts = 1;       // 2 if the shells are outgoing
  Matrix multipliers;  // (degree, part and shell)

  Latitudes nodes;                             // Gauss's
  std::vector<int> points;                     // by node; a multiple of 4, and at least twice its orders
  std::vector<double> weights;                 // by node
  std::vector<std::vector<double>> imbalance;  // by node and point, if the plan is balanced

  Latitudes rows;
  std::vector<Line> lines;  // by rising row. Those of one detector lie within 2 · along.columns of each other.
  std::vector<double> by_order;
  int lattice = 0;                      // even, and at least 2 · orders and around.columns
  std::vector<int> starts, first_taps;  // by detector. start + turn + w wraps around the lattice.
  Matrix around, along;

  Matrix time, quadrature;  // (part and shell, heard sample)
};

struct SpherePlan {
  int slices = 0, rows = 0, columns = 0, samples = 0;
  Axis z, y, x;               // Their kernels have one width.
  std::vector<Span> support;  // the columns that count, for each of z.pixels and y.pixels. Other voxels are not read

  Recurrence recurrence;
  std::vector<ShellGroup> groups;

  std::vector<int> sorted;  // the scanner's detectors, from north to south
  std::vector<double> scales;
  Span heard;  // g is zero outside these samples; there may be none
  bool is_balanced = false;

  int detectors() const { return static_cast<int>(sorted.size()); }
  double largest_radius() const;

  // A back end keeps the spectrum of one octant as cells, which start `margin` frequencies below zero.
  int margin() const { return (z.kernel.width() - 1) / 2; }
  int cells_within(double radius, const Axis& axis) const {
    return static_cast<int>(radius * axis.size + axis.kernel.width() / 2.0) + margin() + 2;
  }
  // Of the box of cells that one point reads, in cycles a voxel.
  double stencil_diagonal() const { return z.kernel.width() * std::hypot(1.0 / z.size, 1.0 / y.size, 1.0 / x.size); }
};

SpherePlan make_sphere_plan(const Geometry& geometry, Kind kind, Precision precision);

// An upper estimate for one plan in float64, and one call's scratch.
double estimated_sphere_bytes(const Geometry& geometry);

// The parts of make_sphere_plan.
Recurrence recurrence_of(int degrees, int orders, double tolerance);
void add_seeds(int orders, Latitudes& latitudes);
// Fills in a group's way from harmonics to the detectors, which are at those rising polar angles and azimuths.
void add_lines(const std::vector<double>& polar, const std::vector<double>& azimuths, double tolerance,
               ShellGroup& group);

}  // namespace ringwave::plan

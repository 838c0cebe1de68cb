// A plan from travel times: every number that a back end needs. docs/method.md has the mathematics.
//
// Lengths are in the bins of a fine axis of time, from the grid's first pixel. A back end runs two stages ("to
// signals"), and their transposes in reverse ("to image"):
//
//   spread   b(d, i + k) += image(x) · part.weight · spline_k(u) · obliquity, for k < 4, every pixel and every part,
//            where i + u = |x − position(d) − part.at · along(d)| + excess(d, x) − shift
//   filter   g(d, heard.first + n) = by_sample(n) · irfft(gains · rfft(by_bin · b(d)))(first_bin + n · step)
#pragma once

#include <vector>

#include "plan/anywhere.hpp"
#include "plan/plan.hpp"

namespace ringwave::plan {

// Six times the cubic B-spline, at four bins. `u` is a T, or a vector of them.
template <class T, class Values>
RINGWAVE_ANYWHERE void spline(const Values& u, Values* weights) {
  const Values v = T(1) - u, uu = u * u, vv = v * v;
  weights[0] = vv * v;
  weights[1] = T(4) + uu * (T(3) * u - T(6));
  weights[2] = T(4) + vv * (T(3) * v - T(6));
  weights[3] = uu * u;
}

struct Element {
  Point position;
  Point along;   // the array's direction there, of length 1. In space it is the normal.
  double share;  // of the array's length or area
};

// A number for each ray from a detector to every `spacing`-th pixel. Between those pixels it is bilinear.
struct NodeTable {
  NodeTable() = default;
  NodeTable(const Geometry& geometry, int node_spacing)
      : spacing(node_spacing),
        rows((geometry.rows - 1) / spacing + 2),
        columns((geometry.columns - 1) / spacing + 2),
        values(std::size_t{1} * geometry.detectors() * rows * columns) {}

  int spacing = 0, rows = 0, columns = 0;  // The nodes go on beyond the last pixel.
  std::vector<float> values;               // (detector, row, column), or none
};

struct RayPlan {
  int slices = 1, rows = 0, columns = 0, samples = 0;
  double pixel = 0;
  std::vector<Span> support;  // the columns that count, by slice and row. Other pixels are not even read

  std::vector<Element> elements;
  std::vector<Node> parts;    // of every element
  bool is_oblique = false;    // If so, the obliquity is |facing · (x − position)|, and otherwise 1.
  std::vector<Point> facing;  // by element: its normal times its share
  NodeTable excess;           // how much longer than its length each ray takes; none at one speed
  NodeTable balance;          // which multiplies the obliquity; none but in a balanced plan
  double shift = 0;

  std::vector<double> by_bin;
  std::vector<Complex> gains;  // The FFT's length is even and fast, and holds all the bins.
  Span heard;                  // g is zero outside these samples; there may be none
  int first_bin = 0, step = 1;
  std::vector<double> by_sample;

  int detectors() const { return static_cast<int>(elements.size()); }
  int bins() const { return static_cast<int>(by_bin.size()); }
  int length() const { return 2 * static_cast<int>(gains.size()) - 2; }

  // No pixel of a rectangle, in any slice, reaches other bins than these, whatever the rounding.
  Span bins_of(int detector, Span some_rows, Span some_columns) const;
};

RayPlan make_ray_plan(const Geometry& geometry, Kind kind, const ForEach& for_each = in_turn);

// In the geometry's units.
std::vector<Element> elements_of(const Geometry& geometry);

// In units of `bin`.
NodeTable excess_of(const Geometry& geometry, double bin, const ForEach& for_each);

// The frames of a batch share their rays only if that takes no more scratch memory than this.
constexpr std::size_t kMostSharedRayBytes = std::size_t{1} << 27;

// An upper estimate for one plan in float64, and one call's scratch.
double estimated_ray_bytes(const Geometry& geometry);

}  // namespace ringwave::plan

// A plan: every number that a back end needs to take an image to signals. docs/method.md has the mathematics.
//
// A back end runs the stages in this order ("to signals"), and their transposes in reverse ("to image"):
//
//   spectrum   F = FFT2(taper · image), zero-padded to y.size x x.size, with the sign e^{−i…}
//   gather     f̂(m, j) = phase · Σ weights · F, on the upper half of every ring
//   harmonics  h(m, k) = multiplier(m, k) · rotation(k) · FFT(real ring m)(k)
//   detectors  v(m, n) = Re Σ_k h(m, k) e^{2πi kn / lattice};  a(m, d) = Σ_w weight(d, w) · v(m, start(d) + w)
//   time       g(d, t) = Σ_m W(t, m) · a(m, d)
//
// The last rings may be outgoing: their multipliers are complex. The imaginary parts give a second row of h, v and a
// for each such ring, and these rows follow those of all the rings.
//
// A balanced plan takes each real ring r to the signals twice: as it is, and as r(j + points / 2) = imbalance(j) · r(j)
// through the `quadrature` time plan. The two signals are added.
#pragma once

#include <optional>
#include <vector>

#include "plan/for_each.hpp"
#include "plan/geometry.hpp"
#include "plan/kernel.hpp"
#include "plan/matrix.hpp"
#include "plan/special.hpp"

namespace ringwave::plan {

enum class Kind {
  wave,            // to signals: the forward operator; to image: its adjoint
  backprojection,  // to image: the inverse; to signals: the inverse's adjoint
  balanced,        // the same for the balanced inverse's first pass
  correction,      // and for its later passes, which take the residual's long waves
};

enum class Precision { float32, float64 };

// One axis of the image's FFT.
struct Axis {
  Span pixels;                // the rows or columns that meet the support
  int size = 0;               // of the FFT; even
  Kernel kernel;              // interpolates between its frequencies
  std::vector<double> taper;  // for each of `pixels`
  double shift = 0;           // of the FFT's origin from the ring's centre, in pixels

  // Where the i-th of `pixels` goes in the FFT's input.
  int slot(int i) const { return (i - pixels.count / 2 + size) % size; }
};

// Neighbouring rings that share their FFT lengths.
struct RingGroup {
  Span rings;

  // The real ring has `points` values, a multiple of 4, at the angles φ_j = 2π(j + ½) / points. For j < points / 2,
  // value j is Re f̂ + Im f̂ at φ_j, and value j + points / 2 is Re f̂ − Im f̂ there.
  int points = 0;

  Matrix multipliers;             // (ring, harmonic). There can be more harmonics than points / 2, or than `lattice`
  Matrix imaginary;               // their imaginary parts if the rings are outgoing, and otherwise empty
  std::vector<Complex> rotation;  // by harmonic

  std::vector<double> imbalance;  // by point, if the plan has a quadrature

  int lattice = 0;          // even, and at least weights.columns
  std::vector<int> starts;  // by detector, in [0, lattice); start + w wraps around
  Matrix weights;           // (detector, w)
};

// W, as dense blocks and FFTs. With t counted from samples.first, and z = (moments · a, then the first rings of a):
//
//   g(t)  = Σ_j broad(t, j) · z(j)                                             for every t
//         + Σ_m early(t, m − low_rings) · a(m)                                 for t < early.rows, m ≥ low_rings
//         + Σ_terms by_sample(n) · Re Σ_m by_ring(m) · a(m) e^{2πi mn / period}   for n = t − early.rows < fft_samples
//
// With outgoing rings there are only the terms. Then a(m) is complex and has the frequency m + frequency_shift, and the
// low rings add z(2k) + i·z(2k + 1) at each frequency k to every term, with z = moments · a.
struct TimePlan {
  struct Term {
    std::vector<Complex> by_ring;  // there can be more rings than `period`
    std::vector<double> by_sample;
  };

  Span samples;    // g is zero outside them; there may be none
  Matrix moments;  // (moment, ring), for the first rings or all; there may be none
  int low_rings = 0;
  Matrix broad;  // (sample, moments.rows + low_rings)
  Matrix early;
  int period = 0;  // even, and at least fft_samples; unused without terms
  int fft_samples = 0;
  int frequency_shift = 0;
  std::vector<Term> terms;
};

struct Plan {
  static constexpr int kMostGroups = 32;
  static constexpr int kGroupStep = 16;  // every group starts at a multiple of this

  int rows = 0, columns = 0, detectors = 0, samples = 0;

  Axis y, x;
  std::vector<Span> support;  // the columns that count, for each of y.pixels. Other pixels are not even read

  int rings = 0;
  int outgoing_rings = 0;
  std::vector<double> radii;  // by ring, in cycles a pixel
  std::vector<RingGroup> groups;

  TimePlan time;
  std::optional<TimePlan> quadrature;  // the same with every wave turned by 90°

  int amplitudes() const { return rings + outgoing_rings; }  // the rows of a

  // How many frequencies of an axis the points of two neighbouring rings read between them.
  int pair_width(int size, const Kernel& kernel) const;

  // The points of a ring of radius 1, for j < points / 4, in frequencies of the image's FFT. They are in the first
  // quadrant, and the mirror image (−x, y) of point j is point `points / 2 − 1 − j`.
  std::vector<Point> directions(const RingGroup& group) const;

  bool has_phase() const { return x.shift != 0 || y.shift != 0; }
  Complex phase(Point point) const {
    return std::polar(1.0, -2 * kPi * (point.x * x.shift / x.size + point.y * y.shift / y.size));
  }
};

// `precision` only sets the floor of the tolerance.
Plan make_plan(const Geometry& geometry, Kind kind, Precision precision, const ForEach& for_each = in_turn);

}  // namespace ringwave::plan

// The rules of the solvers, for csrc/imaging and, as far as they are shared, for Python's `nnls` and `tv`.
// benchmarks/paper_table.py and solver_speed.py set the numbers, and docs/solvers.md has the method.
#pragma once

#include <cstddef>
#include <vector>

#include "plan/geometry.hpp"
#include "plan/matrix.hpp"

namespace ringwave::plan {

// FISTA's step. ‖A‖² is about three times the curvature that most steps meet, so the step grows until it is too long.
constexpr double kGrowth = 1.15;  // It triples the step in eight iterations, and seldom overshoots.
constexpr double kBackOff = 0.8;  // It aims this far below the best step, since the next move meets another curvature.
constexpr double kStepLimit = 1.5;  // A step of more than this times the best is taken back. At 2 it gains nothing.
constexpr double kStill = 5e-5;     // Data without noise are done when a step changes the image by this share.

// Each pixel's factor for the step.
constexpr double kStiffnessSlack = 1.5;    // A pixel up to so much stiffer than the usual one takes the whole step.
constexpr double kStiffnessCaution = 1.5;  // Smoothing blunts the sharpest peaks, and stiff neighbours act together.
constexpr double kLeastStiffness = 3;  // Where no pixel is stiffer than this, the factors would save few iterations.

// For measured signals, whose noise is mostly what the model cannot explain. With the misfit weighted, a few steps find
// all that the model does explain, and further ones would bend the image to the rest.
namespace measured {

constexpr double kPlateau = 2e-3;  // The run ends when a step takes less than this share off the residual.
// A single step can gain nothing by chance, at a turn or just after a restart. So the step before it must have gained
// at most so many times that share. NNLS, whose residual swings, needs two such steps in a row.
constexpr double kApproach = 10;
constexpr double kLevel = 0.012;  // Below this share, momentum is dropped, or a short run would end in mid-swing.
constexpr int kMostIterations = 200;
// Unexplained sound leaves broad patches, which no weight could remove and keep the vessels. So TV's weight follows
// only the speckle of single pixels, which is measured at the start and after these iterations.
constexpr double kWeightOverSpeckle = 0.42;
constexpr int kSpeckleIterations[] = {5, 12, 36};
constexpr double kSoftness = 0.3;  // TV smooths gentle slopes as a quadratic penalty does, so they make no stairs.
// NNLS would resolve the disagreement between opposite detectors with a ripple. Under so large a weight every slope is
// gentle, which leaves a small quadratic penalty on the gradient.
constexpr double kNnlsWeight = 1e3, kNnlsSoftness = 1.2;
// That penalty follows the step's length, so near the end the residual swings and never settles, and the swings would
// magnify rounding. A step that raises it counts as a plateau. So does one that gains little against this share of the
// signals, where the model explains nearly all of them.
constexpr double kNnlsLeastMisfit = 0.15;
constexpr int kDualIterations = 6;  // The proximal map of a soft penalty converges in so few.

}  // namespace measured

// The same sequence on every system, from the last step of MurmurHash3.
float random_sign(std::size_t index);

// In the thin-slice model a pixel beside a detector is a thousand times stiffer than one in the middle, and a step that
// suits it moves nothing else. So each pixel has its own factor for the step, from 1 down to 0 off the support. The
// minimiser stays the same. `echo` is A'A of random signs on the support, which shows the length of each row of A'A.
Matrix step_factors(const Matrix& echo, const Matrix& support, double slack = kStiffnessSlack,
                    double caution = kStiffnessCaution, double least = kLeastStiffness);

// Under an array that lies to one side, most steps only fill in broad shapes. Pixels of twice the width find those in a
// quarter of the time, so TV starts from their image. It then only adds the detail, and ends at kLevel in place of
// kPlateau. The ring's operator is too fast to gain by this, and small objects in a volume would stay blurred.
bool gains_by_wider_pixels(const Geometry& geometry);

// Rays to a volume take a quarter of the time from a quarter of the detectors, whose image serves as a start likewise.
bool gains_by_fewer_detectors(const Geometry& geometry);

// Whether a volume is so far from the detectors that every factor is 1. Finding that out would take two operations.
bool takes_even_steps(const Geometry& geometry);

}  // namespace ringwave::plan

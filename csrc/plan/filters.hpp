// The design of every filter in time, for C++ and Python alike: the preprocessing, and the weights of a solver's
// misfit. Times and frequencies are in the scanner's own units. docs/command.md and docs/solvers.md have the formulas.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "plan/geometry.hpp"
#include "plan/special.hpp"

namespace ringwave::plan {

// Of a real FFT, whose length is even and has no prime factor above 5. One row serves every detector.
using Gains = std::vector<std::vector<Complex>>;  // (1 or detector, frequency)

// Linear steps along each detector's record, in their order. A vector may be empty, which leaves its step out.
struct FilterSteps {
  int samples = 0;  // in a record
  int first = 0;    // Samples before this one are dropped.

  // The baseline: the mean and these orthonormal shapes are taken off the rest, whose ends then fade.
  std::vector<double> drifts;  // (shape, samples − first)
  std::vector<double> fade;

  bool bridges = false;  // A straight line, and not zeros, joins the record's end to its start.
  Gains gains;

  int output_first = 0, output_step = 1, output_samples = 0;
};

// Returns the length of the steps' FFT, or of a record if they have none. Throws std::invalid_argument unless the steps
// fit together.
int checked_length(const FilterSteps& steps);

// A real record is filtered as a complex one of half the length, with the spectrum Z. Frequency k of the result is
// direct · Z(k) + mirror · conj Z(−k), which includes the scale of the inverse FFT.
struct PackedGain {
  Complex direct, mirror;
};
PackedGain packed_gain(const std::vector<Complex>& gains, int k);

// The type of a filter's input: that of its output, or a digitiser's.
enum class Number : std::uint8_t { own, int16, uint16 };

// One call of a filter. The output is multiplied by `scale`.
template <class T>
struct Rows {
  const void* input;
  Number number;
  const int* chosen;  // the input's row for each of the output, or null for all
  T* output;
  std::ptrdiff_t count;
  T scale;
};

// What lies between the wave and the signals that are solved for.
struct Probe {
  double band_low = 0, band_high = HUGE_VAL;
  Matrix response{};       // (1 or detector, tap), with time zero at columns / 2. It may be empty.
  double phase = 0;        // by which every frequency is advanced
  bool is_undone = false;  // The preprocessing takes the response and the phase out of the signals.
};

// The band, the response and the phase together, whether or not they are undone.
Gains probe_gains(const Probe& probe, double sampling_rate, int length);

// Wiener's filter for a response whose peak is 1. No frequency is raised more than 16 times.
Complex undoing(Complex response);
constexpr double kWienerFloor = 1e-3;  // of the response's peak power. What is weaker is mostly noise.

// Weights that raise all frequencies below the strongest to its strength, by at most `most_boost` in power.
std::vector<double> equalising_weights(std::vector<double> strengths, double most_boost);
constexpr double kMostBoost = 300;  // Frequencies that are damped more than this are mostly noise.

struct Cleanup {
  std::optional<double> blank;  // Samples from before this time hold the laser's spike.
  bool removes_baseline = false;
  std::vector<double> factors{};  // by sample: what the signals were multiplied by to undo a gain. It may be empty.
};

// `crossing` is the time that sound takes from the ring to its centre, and `clearance` the share of that distance which
// lies between the detectors and the grid.
double default_blank(double crossing, double clearance);
std::pair<double, double> default_band(double crossing, double sampling_rate);

// Of the scanner, only the record counts. Throws std::invalid_argument if the blank leaves nothing of it.
FilterSteps cleanup_steps(const Cleanup& cleanup, const Probe& probe, const Scanner& scanner);

// Plain least squares listens almost only to a probe's strongest frequencies. An uneven speed of sound spoils those
// most, and broad shapes take hundreds of steps. So a solver weights its misfit until all frequencies of the image
// count alike. It also fits only the samples that the grid can explain, and no more of them than the pixels need.
struct WeightedMisfit {
  Geometry geometry;            // with those samples
  FilterSteps of_signals;       // from preprocessed signals to them. It also undoes the probe's phase.
  FilterSteps of_model;         // which follows the wave operator, and is its own transpose
  std::vector<double> weights;  // at the frequencies of `of_signals`
  int all_detectors;            // in the preprocessed signals
  std::vector<int> detectors;   // the row of those for each of the geometry's
  // The same on wider pixels or fewer detectors, if TV is to start from its image. See solver_rules.hpp.
  std::shared_ptr<const WeightedMisfit> coarser{};
};
WeightedMisfit weighted_misfit(const Geometry& geometry, const Probe& probe, double sampling_rate);

}  // namespace ringwave::plan

// The weights of the balanced inverse, which counts every direction once. See "Arcs" in docs/method.md.
#pragma once

#include <vector>

#include "plan/rays.hpp"
#include "plan/surface.hpp"

namespace ringwave::plan {

// A weight for each direction in which sound can leave. Those of two opposite directions add up to 2.
class DirectionWeights {
 public:
  static constexpr int kDirections = 360;

  // `covered` has kDirections shares: how much of the sound that leaves in each direction meets a detector.
  explicit DirectionWeights(const std::vector<double>& covered);

  double at(double angle) const;
  bool are_even() const;

 private:
  std::vector<double> weights_;
};

// The same in space, for all the supported voxels at once.
class SphereWeights {
 public:
  SphereWeights(const Geometry& geometry, const std::vector<Patch>& patches);

  double at(double polar, double azimuth) const;
  bool are_even() const;

 private:
  std::vector<double> weights_;  // (latitude, azimuth)
};

// For all the supported pixels at once, since a ring of the spectrum has no place in the image.
DirectionWeights weights_on_rings(const Geometry& geometry);

// For each pair of a detector and a pixel.
NodeTable weights_of_rays(const Geometry& geometry);

// Later passes correct only the waves that the detectors sample well enough. On shorter ones they would add streaks.
double correction_gain(double wave_number, double highest);
double highest_corrected(const Geometry& geometry);
double highest_corrected(const Geometry& geometry, const std::vector<Patch>& patches);
constexpr double kCorrectionEnds = 1.7;  // times that wave number, where the gain is 2e-4

// Each pass takes about five sixths off the error. A support that comes near the ring leaves more to begin with.
inline int balanced_passes(const Geometry& geometry) {
  return !geometry.angles.empty() && geometry.support > 0.6 ? 4 : 2;
}

// The weights vary over some degrees, and so widen a ring's spectrum by this many harmonics.
constexpr int kSpareHarmonics = 24;

}  // namespace ringwave::plan

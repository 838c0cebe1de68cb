// From a scanner's raw frame to its image, with the preprocessing and the methods of `ringwave reconstruct`.
//
// It makes none of the command's automatic choices. The caller gives the speed of sound, the phase, the sign, the dead
// channels, the band, whether to keep aliases, and how far the object reaches. An HDF5 result of the command records
// them all. The band matters most for nnls and tv with no impulse response: the command then moves `band_low` up to
// where the probe's signals begin, because a solver that expects lower frequencies blacks out the inside of a body.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "ringwave/ringwave.hpp"

struct CUstream_st;  // a cudaStream_t points to one

namespace ringwave {

enum class Method {
  inverse,   // the back-projection
  nnls,      // least squares with no negative pixel
  tv,        // the same, with total variation
  balanced,  // the back-projection that counts every direction once, which an arc needs
};

// The steps of the preprocessing, in their order, and the method. The blank, the band and the tolerance default to the
// values that the command starts from, before it has looked at the signals.
struct Settings {
  std::vector<int> dead_channels;
  std::optional<double> blank;  // Samples from before this time hold the laser's spike, and are dropped.
  bool remove_baseline = true;  // each channel's best straight line
  std::optional<double> band_low, band_high;
  std::vector<double> impulse_response;  // at the scanner's sampling rate, with time zero at index size / 2
  double phase = 0;                      // in radians, by which the probe advances every frequency

  Method method = Method::balanced;
  bool keep_aliases = false;     // for the back-projections: keep the angular harmonics that few detectors alias
  std::optional<double> weight;  // for tv. By default it follows the noise in each frame
  std::optional<double> tolerance;
};

// What goes beyond point detectors with one response, on a ring at one speed of sound.
struct Setup {
  Rays rays;                              // With positions or a speed map, the operator works from travel times.
  bool has_response_by_detector = false;  // `impulse_response` is then (detectors, taps).

  // Every method but the inverse must explain all the sound, or it piles the rest on the image's border. So on a ring
  // it solves for a square that reaches this far from its centre, and returns the grid's part. The default is 0.308 of
  // the radius. With positions or a speed map, the grid itself must hold the object.
  std::optional<double> object_reach;
};

// What goes beyond point detectors with one response, for a volume. Its grid must hold the object.
struct Setup3D {
  bool by_rays = false;  // Detectors on a sphere then work from travel times too, as all others do.
  bool has_response_by_detector = false;
};

// Where a Reconstructor runs, in a library that was built with RINGWAVE_CUDA=ON.
struct Gpu {
  int device = 0;
  CUstream_st* stream = nullptr;  // of that device. A frame is read after the work that is queued there.
};

// It makes its plans, starts its threads and takes its memory when it is built. After that no call allocates. It serves
// one call at a time, and no frame's image depends on an earlier frame.
class Reconstructor {
 public:
  RINGWAVE_API Reconstructor(const Scanner& scanner, const Grid& grid, const Settings& settings = {}, int threads = 1);
  RINGWAVE_API Reconstructor(const Scanner& scanner, const Grid& grid, const Settings& settings, const Setup& setup,
                             int threads);
  RINGWAVE_API Reconstructor(const Scanner3D& scanner, const Grid3D& grid, const Settings& settings = {},
                             const Setup3D& setup = {}, int threads = 1);

  // These two do all the work on a GPU. A frame and an image may then each lie in the host's memory or in that GPU's.
  // They throw std::runtime_error, naming the cause, if CUDA is missing or fails.
  RINGWAVE_API Reconstructor(const Scanner& scanner, const Grid& grid, const Settings& settings, const Setup& setup,
                             Gpu gpu);
  RINGWAVE_API Reconstructor(const Scanner3D& scanner, const Grid3D& grid, const Settings& settings,
                             const Setup3D& setup, Gpu gpu);

  RINGWAVE_API Reconstructor(Reconstructor&& other) noexcept;
  RINGWAVE_API Reconstructor& operator=(Reconstructor&& other) noexcept;
  RINGWAVE_API ~Reconstructor();

  // One frame of (detectors, samples), dead channels included, to one image. The signals are multiplied by `scale`: one
  // over the pulse's energy, or −1 for an amplifier that inverts. Returns the solver's iterations once the image is
  // complete.
  RINGWAVE_API int run(View<const std::int16_t> frame, View<float> image, double scale = 1);
  RINGWAVE_API int run(View<const std::uint16_t> frame, View<float> image, double scale = 1);
  RINGWAVE_API int run(View<const float> frame, View<float> image, double scale = 1);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ringwave

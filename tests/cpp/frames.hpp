// Raw frames for the tests of the Reconstructor, from closed forms.
#pragma once

#include <cmath>
#include <vector>

#include "ringwave/reconstructor.hpp"
#include "samples.hpp"

namespace frames {

using ringwave::Method;
using ringwave::Settings;

constexpr double kCounts = 300;  // for a signal of 1
constexpr Method kMethods[] = {Method::inverse, Method::nnls, Method::tv, Method::balanced};

// The blob's exact signals, one sample late, on a baseline that drifts and differs by channel.
template <class Raw>
std::vector<Raw> digitised(double baseline) {
  const samples::Values exact = samples::blob_signals();
  const std::size_t length = samples::scanner().samples;
  std::vector<Raw> frame(exact.size());
  for (std::size_t i = 1; i < exact.size(); ++i)
    frame[i] =
        static_cast<Raw>(std::lround(baseline + static_cast<double>(i / length + i % length) + kCounts * exact[i - 1]));
  return frame;
}

inline Settings settings_for(Method method) {
  Settings settings;
  settings.method = method;
  settings.impulse_response = {0, 0, 1};
  settings.band_low = 0;
  return settings;
}

// A Gaussian blob in a volume, and its exact signals on a sphere that may be flattened. They too are one sample late.
struct Ball {
  explicit Ball(int detectors, double flattening = 1) {
    for (int d = 0; d < detectors; ++d) {
      const double z = 1 - (2 * d + 1.0) / detectors, across = std::sqrt(1 - z * z), turn = 2.399963229728653 * d;
      const double at[] = {kRadius * across * std::cos(turn), kRadius * across * std::sin(turn),
                           kRadius * z * flattening};
      scanner.positions.insert(scanner.positions.end(), at, at + 3);
      const double distance = std::hypot(at[0] - kX, at[1], at[2] - kZ);
      for (int n = 0; n < scanner.samples; ++n) {
        const double lag = distance - (n - 1) * scanner.speed_of_sound / scanner.sampling_rate;
        frame.push_back(static_cast<float>(900 + d + kCounts * lag * height_at(lag) / (2 * distance)));
      }
    }
    const auto along = [&](int index, int size) { return (index - (size - 1) / 2.0) * grid.voxel_size; };
    for (int k = 0; k < grid.slices; ++k)
      for (int i = 0; i < grid.rows; ++i)
        for (int j = 0; j < grid.columns; ++j)
          volume.push_back(
              height_at(std::hypot(along(j, grid.columns) - kX, along(i, grid.rows), along(k, grid.slices) - kZ)));
  }

  static double height_at(double distance) { return std::exp(-distance * distance / (2 * kSigma * kSigma)); }

  static constexpr double kRadius = 8e-3, kSigma = 5e-4, kX = 3e-4, kZ = -2e-4;
  ringwave::Scanner3D scanner{{}, 6e6, 64, 1500, 0};
  ringwave::Grid3D grid{11, 10, 12, 3.5e-4, 0, 0, 0, {}};
  std::vector<float> frame;
  samples::Values volume;
};

}  // namespace frames

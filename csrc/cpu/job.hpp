// What the engine hands to the stages, and the stages that each instruction set offers it.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <tuple>

#include "cpu/convolution.hpp"
#include "cpu/ray_tables.hpp"
#include "cpu/sphere_tables.hpp"
#include "cpu/tables.hpp"

namespace ringwave::cpu {

// Seconds by stage, for a call on one thread.
class Stopwatch {
 public:
  enum Stage : std::uint8_t { kSpectrum, kGather, kHarmonics, kDetectors, kTime, kStages };
  void lap(Stage stage);
  const std::array<double, kStages>& seconds() const { return seconds_; }

 private:
  std::array<double, kStages> seconds_{};
  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

// One image and its signals.
template <class T>
struct Job {
  const Tables<T>& tables;
  const T* input;
  T* output;
  // Between the two halves of the image's FFT: (frequency block, column, 2, lane). Between the rings and the time
  // stage: (detector block, time plan, ring, lane).
  T* staging;
  T* cells;
  Stopwatch* stopwatch;

  void lap(Stopwatch::Stage stage) const {
    if (stopwatch != nullptr) stopwatch->lap(stage);
  }
};

// Does one block. `local` is the thread's own scratch.
template <class T>
using Stage = void (*)(const Job<T>& job, int block, T* local);

template <class T>
struct Stages {
  int lanes;
  Stage<T> image_to_columns, columns_to_cells, cells_to_detectors, detectors_to_signals;
  Stage<T> signals_to_detectors, detectors_to_cells, cells_to_columns, columns_to_image;
  void (*filter_rows)(const FilterTables<T>& tables, const Rows<T>& rows, int block, T* local);

  RayStages<T> rays_of_one_frame, rays_of_several;
  SphereStages<T> volume_to_signals, signals_to_volume;
};

struct InstructionSet {
  const char* name;
  Stages<float> float32;
  Stages<double> float64;

  template <class T>
  const Stages<T>& stages() const {
    return std::get<const Stages<T>&>(std::tie(float32, float64));
  }
};

extern const InstructionSet portable_set, avx2_set, avx512_set;

}  // namespace ringwave::cpu

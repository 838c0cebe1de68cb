// A plan from travel times, in one precision and with one detector in each lane.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "cpu/convolution.hpp"
#include "plan/rays.hpp"

namespace ringwave::cpu {

template <class T>
struct RayTables {
  enum Field : std::uint8_t { kX, kY, kZ, kAlongX, kAlongY, kFacingX, kFacingY, kFacingZ, kFields };

  // A square of pixels is done at a time, so that the bins it reaches stay in the first cache.
  static constexpr int kTile = 16;

  struct Corner {
    int top, left;
  };

  struct Nodes {
    Nodes(const plan::NodeTable& table, int detectors, int lanes);

    int spacing, rows, columns;
    std::vector<T> values;  // (block, row, column, lane), or none
  };

  RayTables(const plan::RayPlan& plan, int lanes);

  std::ptrdiff_t image_size() const { return std::ptrdiff_t{slices} * rows * columns; }
  std::ptrdiff_t signal_size() const { return std::ptrdiff_t{detectors} * samples; }

  int slices, rows, columns, detectors, samples, bins;
  int blocks;
  std::vector<Corner> corners;  // of one slice's tiles
  int tiles;
  T pixel, shift;
  std::vector<plan::Span> support;

  std::vector<T> elements;  // (block, field, lane). Spare lanes repeat the last detector
  std::vector<plan::Node> parts;
  bool is_oblique;
  Nodes excess, balance;

  std::vector<T> by_bin, by_sample;
  plan::Span heard;
  int first_bin, step;
  FilterTables<T> filter, transposed_filter;
};

// So many frames of a batch share their rays.
constexpr int kRayFrames = 4;

// One frame, or up to kRayFrames that follow each other.
template <class T>
struct RayJob {
  const RayTables<T>& tables;
  const T* input;
  T* output;
  T* staging;  // The images as (pixel, frame) if there are several, or else the bins as (detector, bin, frame).
  int frames;
};

// A block of detectors goes all the way to signals, and back only as far as its bins. A tile takes it from there.
template <class T>
struct RayStages {
  using Stage = void (*)(const RayJob<T>& job, int index, T* local);
  Stage image_to_signals, signals_to_bins, bins_to_image;
};

}  // namespace ringwave::cpu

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

  struct Nodes {
    Nodes(const plan::NodeTable& table, int detectors, int lanes);

    int spacing, rows, columns;
    std::vector<T> values;  // (block, row, column, lane), or none
  };

  RayTables(const plan::RayPlan& plan, int lanes);

  int slices, rows, columns, detectors, samples, bins;
  int blocks, tile_columns, tiles;  // The tiles are those of one slice.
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

}  // namespace ringwave::cpu

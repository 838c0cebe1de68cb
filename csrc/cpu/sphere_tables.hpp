// A plan for a sphere, in one precision and laid out for vectors of a given number of lanes.
//
// The spectrum is kept for one octant and a margin, as cells of eight numbers: F(±x, y, z) and then F(±x, −y, z). The
// four points of a latitude that mirror each other then share their weights. From the gather to the amplitudes, each
// lane is a shell.
#pragma once

#include <cstddef>
#include <vector>

#include "cpu/tables.hpp"
#include "plan/sphere.hpp"

namespace ringwave::cpu {

constexpr int kCellSize = 8;
constexpr int kShellPair = 2 * plan::kShells;        // a complex number for each shell of a group, or two real ones
constexpr int kLatitudeTile = 48, kDegreeTile = 96;  // So many Legendre values stay in the first cache.
constexpr int kDetectorTile = 48;

template <class T>
struct SphereTables {
  // One frequency of an FFT, and the factor that it is read with.
  struct Frequency {
    int place;
    T re, im;
  };

  struct Axis {
    plan::Span voxels;
    int size;
    Fft<T> fft;  // of half the size along z, which is real
    std::vector<int> slots;
    std::vector<T> taper, series;
    int cells;
    std::vector<Frequency> frequencies;  // (cell, sign)
  };

  // The azimuths of a latitude.
  struct Circle {
    Fft<T> fft;
    std::vector<double> cosines, sines;  // in the first quadrant
    std::vector<Frequency> frequencies;  // (order, sign)
  };

  struct Group {
    std::vector<int> circles;  // by node
    std::vector<int> bands;    // Where each starts among the nodes. Only neighbouring bands share cells.
    std::vector<T> multipliers, around, along;
    Fft<T> lattice;
    std::vector<int> places;       // (order, sign)
    std::vector<int> first_lines;  // by row, and the end
    std::vector<T> times[2],
        transposed[2];       // the plan's time and quadrature, with `padded_samples`, and their transposes
    std::size_t order_size;  // of one order's harmonics
  };

  SphereTables(plan::SpherePlan given, int lanes);

  plan::SpherePlan plan;  // less the large tables that are here in their own precision
  int lanes, width, margin;
  Axis z, y, x;
  std::vector<Tap<T>> z_taps;
  int column_blocks, cell_blocks;  // A block of cells has half as many along y as there are lanes.
  std::vector<int> cells_used;     // along x, by (z, block)
  std::ptrdiff_t x_stride, z_stride;
  std::vector<Circle> circles;
  std::vector<Group> groups;
  int padded_samples;

  // In numbers. The staging is between the FFT's passes (z, row, column block, 2, lane), or holds a group's harmonics.
  std::size_t cells_size, staging_size, amplitudes_size, local_size;
};

// One volume and its signals.
template <class T>
struct SphereJob {
  const SphereTables<T>& tables;
  const T* input;
  T *output, *cells, *staging;
  T* amplitudes;  // (group, detector, part, shell)
  int group = 0;
  int turned = 0;  // 1 in a balanced plan's second pass
};

// Each does one row, plane, node, order, line or tile of detectors.
template <class T>
struct SphereStages {
  using Stage = void (*)(const SphereJob<T>& job, int index, T* local);
  Stage row, plane, node, order, line, time;
};

}  // namespace ringwave::cpu

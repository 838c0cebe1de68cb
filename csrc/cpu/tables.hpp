// A plan, laid out for vectors of a given number of lanes.
//
// The spectrum is kept as cells of four numbers, F(x, y) and F(−x, y), for one quadrant and a margin: a ring point and
// its mirror image then share their weights. A row of cells has one x. Every stage works on blocks of as many columns,
// frequencies, rings or detectors as there are lanes.
#pragma once

#include <cstddef>
#include <vector>

#include "cpu/fft_tables.hpp"
#include "plan/plan.hpp"

namespace ringwave::cpu {

constexpr int blocks_of(int count, int lanes) { return (count + lanes - 1) / lanes; }

// Four vectors hold as many cells as one has lanes. Transposing them in 4 x 4 squares puts this cell in `lane`.
constexpr int cell_in_lane(int lane, int lanes) { return lane % 4 * (lanes / 4) + lane / 4; }

// Of a cell's weight along y. One load holds those of four vectors, and none has to leave its quarter of the lanes.
constexpr int weight_place(int vector, int cell, int lanes) { return vector / 4 * lanes + cell * 4 + vector % 4; }

template <class T>
struct SpectrumTables {
  struct Line {
    int slot;  // in the FFT's input
    T taper;
    T first, end;  // the supported columns, from columns.first; as T, to be compared in vectors
  };
  struct Mirrors {
    int plus, minus;  // the places of x and −x after the FFT
  };

  plan::Span rows, columns;  // of the image
  int column_blocks = 0;
  std::vector<Line> lines;       // by row
  std::vector<T> column_tapers;  // padded to whole blocks
  Fft<T> y_fft;
  std::vector<Tap<T>> y_taps;  // (frequency block, lane)
  Fft<T> x_fft;
  std::vector<Mirrors> x_places;  // by row of cells
  std::vector<int> rows_used;     // by frequency block: the corner beyond the last ring is left out
  int stride = 0;                 // between rows of cells, in vectors
};

template <class T>
struct GroupTables {
  int points = 0;
  Fft<T> ring_fft, lattice_fft;
  std::vector<Tap<T>> ring_taps, lattice_taps;  // by harmonic
  std::vector<T> imbalance;                     // by point
  int width = 0;
  std::vector<int> starts;  // by detector
  std::vector<T> weights;   // (detector, width)
};

template <class T>
struct RingBlock {
  int group = 0;
  int first_ring = 0;
  double inner = 0, outer = 0;  // radii
  int harmonics = 0;
  std::vector<int> corners;    // (angle, pair): the first vector of cells that a pair of points reads
  std::vector<T> weights;      // (angle, pair): each point's along y, and then (row, point)
  std::vector<T> phases;       // (angle, 4, lane), or none
  std::vector<T> multipliers;  // (real or imaginary part, harmonic, lane)
  int parts = 1;
};

template <class T>
struct RingTables {
  int kernel_rows = 0;     // that a pair of points touches
  int kernel_vectors = 0;  // aligned ones, along a row
  std::vector<GroupTables<T>> groups;
  std::vector<RingBlock<T>> blocks;  // from the inside out
  std::vector<int> band_starts;      // and then the number of blocks. A band touches only its neighbours' cells
};

template <class T>
struct Dense {
  int rows = 0, columns = 0;
  std::vector<T> values;
};

template <class T>
struct TimeTables {
  struct Term {
    std::vector<Tap<T>> taps;  // by ring, from low_rings on
    std::vector<T> by_sample;
  };

  plan::Span samples;
  int low_rings = 0;
  Dense<T> moments, broad, early;
  Fft<T> fft;
  int fft_samples = 0;
  std::vector<Term> terms;
  std::vector<Tap<T>> moment_taps;  // with outgoing rings, for each pair of moments
};

template <class T>
struct Tables {
  Tables(const plan::Plan& plan, int lane_count, const plan::ForEach& for_each);

  int lanes;
  int rows, columns, detectors, samples;
  int detector_blocks, padded_rings, outgoing_rings;  // The second counts the rows of amplitudes.
  SpectrumTables<T> spectrum;
  RingTables<T> rings;
  std::vector<TimeTables<T>> times;  // The second is a balanced plan's quadrature.

  // In vectors: see Job.
  std::size_t staging_size() const;
  std::size_t cells_size() const;
  std::size_t local_size() const;
};

}  // namespace ringwave::cpu

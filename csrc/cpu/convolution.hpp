// Linear steps along every row of a matrix: the clean-up, and the filters in time of the measurement model.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "cpu/fft_tables.hpp"
#include "cpu/workspace.hpp"

namespace ringwave::cpu {

// The steps in their order. A vector may be empty, which leaves its step out.
struct FilterSteps {
  int samples = 0;  // in a row
  int first = 0;    // Samples before this one are dropped.

  // The baseline: the mean and these orthonormal shapes are taken off the rest, whose ends then fade.
  std::vector<double> drifts;  // (shape, samples − first)
  std::vector<double> fade;

  bool bridges = false;                     // A straight line, and not zeros, joins the row's end to its start.
  std::vector<std::complex<double>> gains;  // of a real FFT, whose length is even and has no prime factor above 5

  int output_first = 0, output_step = 1, output_samples = 0;
};

enum class Number : std::uint8_t { own, int16, uint16 };

template <class T>
struct Rows {
  const void* input;
  Number number;
  const int* chosen;  // the input's row for each of the output, or null for all
  T* output;
  std::ptrdiff_t count;
  T scale;
};

template <class T>
struct FilterTables {
  explicit FilterTables(const FilterSteps& given);

  FilterSteps steps;
  std::vector<T> drifts, fade;
  int length = 0;            // of the FFT, or of a row if there is none
  Fft<T> fft;                // of half the length
  std::vector<Tap<T>> taps;  // each gives a value of the filtered spectrum: frequency k, then −k, for k ≤ fft.size / 2
};

struct InstructionSet;

template <class T>
class Filter {
 public:
  Filter(const FilterSteps& steps, const InstructionSet& set) : tables_(steps), set_(set) {}

  const FilterSteps& steps() const { return tables_.steps; }
  std::size_t scratch_bytes(int threads) const;

  // The output may be the input, if their rows are equally long.
  void run(const Rows<T>& rows, Workspace& workspace) const;

 private:
  FilterTables<T> tables_;
  const InstructionSet& set_;
};

}  // namespace ringwave::cpu

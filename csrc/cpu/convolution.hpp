// Linear steps along every row of a matrix: the preprocessing, and the filters in time of the measurement model.
#pragma once

#include <cstddef>
#include <vector>

#include "cpu/fft_tables.hpp"
#include "cpu/workspace.hpp"
#include "plan/filters.hpp"

namespace ringwave::cpu {

using plan::FilterSteps;
using plan::Number;
using plan::Rows;

template <class T>
struct FilterTables {
  FilterTables(const FilterSteps& given, int lanes);

  FilterSteps steps;
  std::vector<T> drifts, fade;
  int length = 0;            // of the FFT, or of a row if there is none
  Fft<T> fft;                // of half the length
  std::vector<Tap<T>> taps;  // each gives a value of the filtered spectrum: frequency k, then −k, for k ≤ fft.size / 2
  std::vector<T> lane_taps;  // If each row has its own gains, the taps' four factors as (block, tap, factor, lane)
};

struct InstructionSet;

template <class T>
class Filter {
 public:
  Filter(const FilterSteps& steps, const InstructionSet& set);

  const FilterSteps& steps() const { return tables_.steps; }
  std::size_t scratch_bytes(int threads) const;

  // The output may be the input, if their rows are equally long. Gains for each detector repeat with each sinogram.
  void run(const Rows<T>& rows, Workspace& workspace) const;

 private:
  FilterTables<T> tables_;
  const InstructionSet& set_;
};

}  // namespace ringwave::cpu

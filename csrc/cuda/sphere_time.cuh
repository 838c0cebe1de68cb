// Between the amplitudes (detector, column) and the signals: one product with the waves of all the shells.
//
// In a balanced plan, the columns of the turned pass follow those of the plain one, and take the quadrature's waves.
#pragma once

#include <vector>

#include "cuda/tile.cuh"
#include "plan/sphere.hpp"

namespace ringwave::cuda {

// Writes left · right from the column `first` on, and zeros beside it.
template <class T>
__global__ void multiply_matrices(View<T> left, View<T> right, int first, int columns, T* __restrict__ product) {
  const Cell corner = block_corner(columns, kWarp);
  T sums[kShare] = {};
  add_product(sums, left, right, {corner.column - first, corner.row});
  const int column = corner.column + tile_column();
  const bool is_covered = column >= first && column < first + right.columns;
#pragma unroll
  for (int share = 0; share < kShare; ++share) {
    const int row = corner.row + tile_row(share);
    if (row < left.rows && column < columns) product[Index{row} * columns + column] = is_covered ? sums[share] : T(0);
  }
}

template <class T>
class SphereTime {
 public:
  SphereTime(const plan::SpherePlan& plan, Tables& tables)
      : detectors_(plan.detectors()), samples_(plan.samples), heard_(plan.heard) {
    std::vector<T> waves;
    for (const auto of_pass : {&plan::ShellGroup::time, &plan::ShellGroup::quadrature})
      for (const plan::ShellGroup& group : plan.groups) {
        const plan::Matrix& own = group.*of_pass;
        waves.insert(waves.end(), own.values.begin(), own.values.end());
        columns_ += own.rows;
      }
    std::vector<T> turned(waves.size());
    for (Index column = 0; column < columns_; ++column)
      for (Index n = 0; n < heard_.count; ++n) turned[n * columns_ + column] = waves[column * heard_.count + n];
    by_column_ = {tables.upload(waves), heard_.count, columns_, heard_.count};
    by_sample_ = {tables.upload(turned), columns_, heard_.count, columns_};
  }

  int detectors() const { return detectors_; }
  int columns() const { return columns_; }

  void apply(const T* amplitudes, T* signals, cudaStream_t stream) const {
    const View<T> left{amplitudes, columns_, detectors_, columns_};
    launch(multiply_matrices<T>, each_tile<T>(samples_, detectors_), stream, left, by_column_, heard_.first, samples_,
           signals);
  }

  void transpose(const T* signals, T* amplitudes, cudaStream_t stream) const {
    const View<T> left{signals + heard_.first, samples_, detectors_, heard_.count};
    launch(multiply_matrices<T>, each_tile<T>(columns_, detectors_), stream, left, by_sample_, 0, columns_, amplitudes);
  }

 private:
  int detectors_, samples_, columns_ = 0;
  plan::Span heard_;
  View<T> by_column_{}, by_sample_{};
};

}  // namespace ringwave::cuda

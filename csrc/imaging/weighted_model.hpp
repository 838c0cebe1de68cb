// The operator of a plan::WeightedMisfit, which is the wave operator and a filter in time, and its pixels' step
// factors.
#pragma once

#include <algorithm>
#include <vector>

#include "imaging/backends.hpp"
#include "plan/filters.hpp"
#include "plan/operation.hpp"
#include "plan/solver_rules.hpp"

namespace ringwave::imaging {

template <class Backend>
class WeightedModel {
 public:
  using T = typename Backend::Value;

  WeightedModel(const plan::WeightedMisfit& misfit, Index most_items, Backend& backend)
      : op_(misfit.geometry),
        of_signals_(backend.filter(misfit.of_signals)),
        of_model_(backend.filter(misfit.of_model)),
        all_detectors_(misfit.all_detectors),
        chosen_(uploaded(rows_in_a_batch(misfit, most_items), backend)) {
    backend.prepare(op_, plan::Operation::forward, most_items);
    backend.prepare(op_, plan::Operation::adjoint, most_items);
    backend.prepare(of_signals_, rows(most_items));
    backend.prepare(of_model_, rows(most_items));
  }

  const plan::Geometry& geometry() const { return op_.geometry(); }

  // The signals that `weigh` takes.
  plan::Stack preprocessed(Index items) const { return {items, all_detectors_, of_signals_.steps().samples}; }

  // Turns preprocessed signals into those that the model is to explain.
  void weigh(const T* given, T* signals, Index items, Backend& backend) const {
    const int* const chosen = geometry().detectors() < all_detectors_ ? chosen_.data() : nullptr;
    backend.run(of_signals_, {given, plan::Number::own, chosen, signals, rows(items), 1});
  }

  void forward(const T* images, T* signals, Index items, Backend& backend) const {
    backend.run(op_, plan::Operation::forward, images, signals, items);
    backend.run(of_model_, {signals, plan::Number::own, nullptr, signals, rows(items), 1});
  }

  // `spare` is as large as the signals, and may be the signals themselves.
  void adjoint(const T* signals, T* spare, T* images, Index items, Backend& backend) const {
    backend.run(of_model_, {signals, plan::Number::own, nullptr, spare, rows(items), 1});
    backend.run(op_, plan::Operation::adjoint, spare, images, items);
  }

  // Returns each pixel's factor for the step, on the host. It overwrites an image and a sinogram of the back end.
  std::vector<T> step_factors(T* spare_image, T* spare_signals, Backend& backend) const {
    std::vector<T> support = support_of(geometry());
    if (plan::takes_even_steps(geometry())) return support;
    std::vector<T> echo(support.size());
    for (std::size_t i = 0; i < echo.size(); ++i) echo[i] = plan::random_sign(i) * support[i];
    backend.copy(echo.data(), spare_image, echo.size());
    forward(spare_image, spare_signals, 1, backend);
    adjoint(spare_signals, spare_signals, spare_image, 1, backend);
    backend.copy(spare_image, echo.data(), echo.size());
    backend.wait();
    const plan::Matrix factors = plan::step_factors(as_matrix(echo), as_matrix(support));
    return {factors.values.begin(), factors.values.end()};
  }

 private:
  Index rows(Index items) const { return items * geometry().detectors(); }

  static std::vector<int> rows_in_a_batch(const plan::WeightedMisfit& misfit, Index items) {
    std::vector<int> rows;
    for (int item = 0; item < items; ++item)
      for (const int detector : misfit.detectors) rows.push_back(item * misfit.all_detectors + detector);
    return rows;
  }

  static std::vector<T> support_of(const plan::Geometry& geometry) {
    std::vector<T> support(geometry.pixels());
    for (int row = 0; row < geometry.slices * geometry.rows; ++row) {
      const plan::Span columns = geometry.supported_columns(row % geometry.rows, row / geometry.rows);
      std::fill_n(support.begin() + Index{row} * geometry.columns + columns.first, columns.count, T(1));
    }
    return support;
  }

  // A volume counts as one tall image.
  plan::Matrix as_matrix(const std::vector<T>& image) const {
    plan::Matrix matrix(geometry().slices * geometry().rows, geometry().columns);
    matrix.values.assign(image.begin(), image.end());
    return matrix;
  }

  typename Backend::Operator op_;
  typename Backend::Filter of_signals_, of_model_;
  int all_detectors_;
  ArrayOf<Backend, int> chosen_;
};

}  // namespace ringwave::imaging

// The image's oversampled FFT: its sizes, its kernels and its taper.
#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "plan/parts.hpp"

namespace ringwave::plan {
namespace {

// The error allowed along one axis. The two axes add in squares. An interpolation error is a faint ghost of the image,
// which can lie nearer to a detector than the image does, and in the thin-slice model nearness counts twice as much.
double allowed_error(const Layout& layout) {
  const bool louder = layout.kind == Kind::wave && layout.geometry.model == Model::thin_slice;
  return (louder ? 0.2 : 0.45) * layout.tolerance;
}

Axis make_axis(Span pixels, const Oversampling& oversampling, double origin, double pixel) {
  Axis axis{pixels, oversampling.size, oversampling.kernel, std::vector<double>(pixels.count), origin / pixel};
  if (std::abs(axis.shift) < 1e-12) axis.shift = 0;
  const int middle = pixels.count / 2;
  for (int i = 0; i < pixels.count; ++i)
    axis.taper[i] = 1 / axis.kernel.gain(static_cast<double>(i - middle) / axis.size);
  return axis;
}

// In multiply-adds, with weights fitted to measured times. Memory is read in aligned runs of two frequencies along y.
double cost(const Plan& plan, const Oversampling& y, const Oversampling& x, double columns, double points) {
  const int runs = (plan.pair_width(y.size, y.kernel) + 2) / 2;
  return columns * fft_cost(y.size) + 1.5 * y.size * fft_cost(x.size) +
         8 * points * runs * plan.pair_width(x.size, x.kernel);
}

}  // namespace

void add_axes(const Layout& layout, Plan& plan) {
  const Geometry& geometry = layout.geometry;
  const Span rows = geometry.supported_rows();
  Span columns;
  for (int row = rows.first; row < rows.end(); ++row) {
    plan.support.push_back(geometry.supported_columns(row));
    if (plan.support.back().count > columns.count) columns = plan.support.back();
  }

  double points = 0;
  for (const RingGroup& group : plan.groups) points += group.rings.count * (group.points / 4.0);
  const auto along_y = oversamplings(rows.count / 2, allowed_error(layout));
  const auto along_x = oversamplings(columns.count / 2, allowed_error(layout));
  const Oversampling *best_y = nullptr, *best_x = nullptr;
  double least = std::numeric_limits<double>::infinity();
  for (const Oversampling& y : along_y)
    for (const Oversampling& x : along_x)
      if (const double spent = cost(plan, y, x, columns.count, points); spent < least) {
        least = spent;
        best_y = &y;
        best_x = &x;
      }
  if (best_y == nullptr || best_x == nullptr) throw std::logic_error("no kernel reaches the tolerance");

  plan.y = make_axis(rows, *best_y, geometry.y(rows.first + rows.count / 2), geometry.pixel);
  plan.x = make_axis(columns, *best_x, geometry.x(columns.first + columns.count / 2), geometry.pixel);
}

}  // namespace ringwave::plan

// Cells <-> the orders of one latitude of a group's shells: interpolation with a short kernel, and an FFT round it.
//
// A table of weights would be many times the volume's size, so they are computed as they are needed, a shell in each
// lane.
#pragma once

#include "cpu/sphere_spectrum.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

template <class T>
struct CellOf {
  typedef T type
      __attribute__((vector_size(kCellSize * sizeof(T)), aligned(16), may_alias));  // NOLINT(modernize-use-using)
};

// The cells and the weights along one axis. Width is 0 if it is known only at run time.
template <class T, int Width>
struct Stencil {
  static constexpr int kMost = Width > 0 ? Width : plan::Kernel::kMostWidth;

  // For points at `share` of each lane's radius.
  RINGWAVE_INLINE Stencil(const SphereTables<T>& tables, const typename SphereTables<T>::Axis& axis,
                          const double* radii, double share) {
    const int width = Width > 0 ? Width : tables.width;
    const double scale = share * axis.size, offset = tables.margin + 1 - width / 2.0;
    T fractions[kLanes<T>];
    for (int lane = 0; lane < kLanes<T>; ++lane) {
      const double place = radii[lane] * scale + offset;
      first[lane] = static_cast<int>(place);
      fractions[lane] = static_cast<T>(place - first[lane]);
    }
    Vector<T> arguments[kMost], sums[kMost];
    for (int i = 0; i < width; ++i) {
      const Vector<T> across = (T(i + 1 - width / 2.0) - load(fractions)) * T(2.0 / width);
      arguments[i] = T(1) - across * across;
      sums[i] = Vector<T>{} + axis.series[0];
    }
    for (std::size_t term = 1; term < axis.series.size(); ++term)
      for (int i = 0; i < width; ++i) sums[i] = sums[i] * arguments[i] + axis.series[term];
    for (int i = 0; i < width; ++i) store(weights[i], sums[i]);
  }

  int first[kLanes<T>];
  T weights[kMost][kLanes<T>];
};

// Between the cells and `points`, which has a cell for each lane.
template <bool ToSignals, int Width, class T>
RINGWAVE_INLINE void interpolate(const SphereJob<T>& job, const Stencil<T, Width>& z, const Stencil<T, Width>& y,
                                 const Stencil<T, Width>& x, typename CellOf<T>::type* points) {
  using Cell = typename CellOf<T>::type;
  constexpr int kMost = Stencil<T, Width>::kMost;
  const int width = Width > 0 ? Width : job.tables.width;
  const std::ptrdiff_t z_stride = job.tables.z_stride / kCellSize, x_stride = job.tables.x_stride / kCellSize;
  T products[kMost][kMost][kLanes<T>];
  for (int a = 0; a < width; ++a)
    for (int b = 0; b < width; ++b) store(products[a][b], load(z.weights[a]) * load(x.weights[b]));
  for (int lane = 0; lane < kLanes<T>; ++lane) {
    Cell* plane =
        reinterpret_cast<Cell*>(job.cells) + z.first[lane] * z_stride + x.first[lane] * x_stride + y.first[lane];
    Cell sums[kMost];
    for (int c = 0; c < width; ++c) sums[c] = ToSignals ? Cell{} : points[lane] * y.weights[c][lane];
#pragma GCC unroll 1
    for (int a = 0; a < width; ++a, plane += z_stride)
      for (int b = 0; b < width; ++b) {
        Cell* const row = plane + b * x_stride;
        const T weight = products[a][b][lane];
        for (int c = 0; c < width; ++c) {
          if constexpr (ToSignals)
            sums[c] += row[c] * weight;
          else
            row[c] += sums[c] * weight;
        }
      }
    if constexpr (ToSignals) {
      Cell sum = sums[0] * y.weights[0][lane];
      for (int c = 1; c < width; ++c) sum += sums[c] * y.weights[c][lane];
      points[lane] = sum;
    }
  }
}

// Between the cells and `circles`, which is (vector of shells, point, 2).
template <bool ToSignals, int Width, class T>
void visit_points(const SphereJob<T>& job, int node, Vector<T>* circles) {
  const SphereTables<T>& tables = job.tables;
  const plan::ShellGroup& group = tables.plan.groups[job.group];
  const auto& circle = tables.circles[tables.groups[job.group].circles[node]];
  const std::ptrdiff_t count = group.points[node];
  const double sine = group.nodes.sines[node];
  for (int shell = 0; shell < plan::kShells; shell += kLanes<T>, circles += 2 * count) {
    const double* const radii = group.radii + shell;
    const Stencil<T, Width> z(tables, tables.z, radii, group.nodes.cosines[node]);
    for (int j = 0; j < count / 4; ++j) {
      const Stencil<T, Width> y(tables, tables.y, radii, sine * circle.sines[j]),
          x(tables, tables.x, radii, sine * circle.cosines[j]);
      typename CellOf<T>::type points[kLanes<T>];
      for (int side = 0; side < 2 && !ToSignals; ++side) {
        const Vector<T>*plus = circles + 2 * (side == 0 ? j : count - 1 - j),
              *minus = circles + 2 * (side == 0 ? count / 2 - 1 - j : count / 2 + j);
        write_fours<kCellSize>({plus[0], plus[1], minus[0], minus[1]}, reinterpret_cast<T*>(points) + 4 * side);
      }
      interpolate<ToSignals>(job, z, y, x, points);
      for (int side = 0; side < 2 && ToSignals; ++side) {
        const Fours<T> found = read_fours<kCellSize>(reinterpret_cast<T*>(points) + 4 * side);
        copy(found.parts, 2, circles + 2 * (side == 0 ? j : count - 1 - j));
        copy(found.parts + 2, 2, circles + 2 * (side == 0 ? count / 2 - 1 - j : count / 2 + j));
      }
    }
  }
}

template <bool ToSignals, int Width = 7, class T>
void visit_points_at_width(const SphereJob<T>& job, int node, Vector<T>* circles) {
  if constexpr (Width < 4)
    visit_points<ToSignals, 0>(job, node, circles);
  else if (job.tables.width == Width)
    visit_points<ToSignals, Width>(job, node, circles);
  else
    visit_points_at_width<ToSignals, Width - 1>(job, node, circles);
}

// The staging gets (order, node, parity of the degree, 2, shell): the orders of Re f, and then those of Im f.
template <bool ToSignals, class T>
void transform_node(const SphereJob<T>& job, int node, T* local) {
  constexpr int kVectors = plan::kShells / kLanes<T>;
  const plan::ShellGroup& group = job.tables.plan.groups[job.group];
  const auto& own = job.tables.groups[job.group];
  const auto& circle = job.tables.circles[own.circles[node]];
  const std::ptrdiff_t count = group.points[node];
  const T half = T(group.weights[node] / 2);
  Vector<T>* const circles = vectors(local);
  const auto turn = [&](Vector<T>* data) {
    for (int j = 0; j < count * job.turned; ++j) {
      const T factor = T(ToSignals ? group.imbalance[node][j] : -group.imbalance[node][j]);
      const Vector<T> re = data[2 * j];
      data[2 * j] = data[2 * j + 1] * -factor, data[2 * j + 1] = re * factor;
    }
  };

  if constexpr (ToSignals) {
    visit_points_at_width<true>(job, node, circles);
    for (int v = 0; v < kVectors; ++v) turn(circles + 2 * v * count), fft(circle.fft, circles + 2 * v * count);
  } else {
    clear(circles, 2 * kVectors * count);
  }
  for (int m = 0; m < group.nodes.orders[node]; ++m)
    for (int v = 0; v < kVectors; ++v) {
      Vector<T>*const data = circles + 2 * v * count, *const out = vectors(job.staging + m * own.order_size) +
                                                                   node * 4 * kVectors + v;
      const auto &plus = circle.frequencies[2 * m], &minus = circle.frequencies[2 * m + 1];
      if constexpr (ToSignals) {
        const auto a = read_at(plus, data) * half, b = read_at(minus, data) * half;
        out[0] = a.re + b.re, out[kVectors] = a.im - b.im, out[2 * kVectors] = a.im + b.im,
        out[3 * kVectors] = b.re - a.re;
      } else {
        add_at(plus, data, Complex<Vector<T>>{out[0] - out[3 * kVectors], out[kVectors] + out[2 * kVectors]} * half);
        add_at(minus, data, Complex<Vector<T>>{out[0] + out[3 * kVectors], out[2 * kVectors] - out[kVectors]} * half);
      }
    }
  if constexpr (!ToSignals) {
    for (int v = 0; v < kVectors; ++v)
      transposed_fft(circle.fft, circles + 2 * v * count), turn(circles + 2 * v * count);
    visit_points_at_width<false>(job, node, circles);
  }
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

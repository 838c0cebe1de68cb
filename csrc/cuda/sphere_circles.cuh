// The FFTs round the circles of latitude: from the shells' points to their orders, and from orders to the detectors'
// lines. The circles have dozens of lengths, so a block makes each FFT itself.
//
// Values by latitude are (part, order, latitude, shell) of Parities, and a group's lines are (line, point, part,
// shell).
#pragma once

#include <algorithm>
#include <vector>

#include "cuda/block_fft.cuh"
#include "cuda/sphere_round.hpp"
#include "cuda/sphere_spectrum.cuh"

namespace ringwave::cuda {

// What the even and the odd degrees give at one latitude.
template <class T>
struct alignas(16) Parities {
  Complex<T> even, odd;
};

// One latitude's values, for every order and shell.
struct Orders {
  Index start;  // in the buffer, counted in real numbers
  int count;    // of the group
  int own;      // The orders from this one on vanish at this latitude.
  int latitudes;

  template <class T>
  __device__ Parities<T>& at(T* by_latitude, int m, int shell) const {
    return reinterpret_cast<Parities<T>*>(by_latitude + start)[Index{m} * latitudes * kShells + shell];
  }
};

template <class T>
struct Node {
  Orders orders;
  int points, first_point;
  T weight;
  const Complex<T>*roots, *phases;  // The first point lies half a step from the x axis, which turns each order.
  const T* imbalance;               // by point, if the plan is balanced

  // The place round the node of a mirror image of its point j.
  __device__ int mirrored(int j, int mirror) const {
    return mirror == 0 ? j : mirror == 1 ? points / 2 - 1 - j : mirror == 2 ? points - 1 - j : points / 2 + j;
  }
};

// A job for each node and shell. Even degrees take Re f, and odd ones Im f. With `turned`, f is first multiplied by
// i · imbalance.
template <class T>
__global__ void points_to_orders(FftJobs<T> jobs, const Node<T>* nodes, bool turned, const Mirrors<T>* values,
                                 T* by_latitude) {
  jobs.each([&](Index job, Complex<T>* one, Complex<T>* two) {
    const Node<T> node = nodes[job / kShells];
    const int shell = static_cast<int>(job % kShells), thread = static_cast<int>(threadIdx.x);
    const Mirrors<T>* const own = values + node.first_point + shell * (node.points / 4);
    for (int i = thread; i < node.points; i += kThreads) {
      const int point = node.mirrored(i / kMirrors, i % kMirrors);
      const Complex<T> value = own[i / kMirrors].of[i % kMirrors];
      one[point] = turned ? node.imbalance[point] * times_i(value) : value;
    }
    const Complex<T>* const spectrum = block_fft(one, two, node.points, node.roots);
    for (int m = thread; m < node.orders.count; m += kThreads) {
      Parities<T> orders{};
      if (m < node.orders.own) {
        const Pair<T> parts = pair_at(spectrum, node.points, m);
        const Complex<T> factor = node.weight / 2 * node.phases[m];
        orders = {factor * parts.first, factor * parts.second};
      }
      node.orders.at(by_latitude, m, shell) = orders;
    }
  });
}

// The turned values are added to those of the plain pass.
template <class T>
__global__ void orders_to_points(FftJobs<T> jobs, const Node<T>* nodes, bool turned, T* by_latitude,
                                 Mirrors<T>* values) {
  jobs.each([&](Index job, Complex<T>* one, Complex<T>* two) {
    const Node<T> node = nodes[job / kShells];
    const int shell = static_cast<int>(job % kShells), thread = static_cast<int>(threadIdx.x);
    for (int m = thread; m <= node.points / 2; m += kThreads) {
      Pair<T> parts{};
      if (m < node.orders.own) {
        const Parities<T> orders = node.orders.at(by_latitude, m, shell);
        const Complex<T> factor = node.weight / 2 * conj(node.phases[m]);
        parts = {factor * orders.even, factor * orders.odd};
      }
      put_pair(one, node.points, m, parts);
    }
    const Complex<T>* const circle = block_fft(one, two, node.points, node.roots);
    Mirrors<T>* const own = values + node.first_point + shell * (node.points / 4);
    for (int i = thread; i < node.points; i += kThreads) {
      const int point = node.mirrored(i / kMirrors, i % kMirrors);
      Complex<T>& value = own[i / kMirrors].of[i % kMirrors];
      value = turned ? value - node.imbalance[point] * times_i(circle[point]) : circle[point];
    }
  });
}

// One part of one row of a group. It has a northern line, a southern one, or both.
template <class T>
struct LineRow {
  Orders orders;
  Index north, south;  // where this part of each line starts in the buffer, or −1
  int lattice, columns;
  const Complex<T>* roots;

  // Two neighbouring shells at one point of a line.
  __device__ Complex<T>& at(T* lines, Index line, int point, int shell) const {
    return *reinterpret_cast<Complex<T>*>(lines + line + Index{point} * columns + shell);
  }
};

constexpr int kShellCouples = kShells / 2;  // A line is real, so two shells share an FFT.

// A job for each row and couple of shells. A line holds Σ 2 Re v e^{imφ}, with v = even ± odd.
template <class T>
__global__ void orders_to_lines(FftJobs<T> jobs, const LineRow<T>* rows, T* by_latitude, T* lines) {
  jobs.each([&](Index job, Complex<T>* one, Complex<T>* two) {
    const LineRow<T> row = rows[job / kShellCouples];
    const int shell = 2 * static_cast<int>(job % kShellCouples), thread = static_cast<int>(threadIdx.x);
    for (int sign = 1; sign >= -1; sign -= 2) {
      const Index line = sign > 0 ? row.north : row.south;
      if (line < 0) continue;
      const auto on_line = [&](int m, int of_shell) {
        const Parities<T> orders = row.orders.at(by_latitude, m, of_shell);
        return orders.even + T(sign) * orders.odd;
      };
      for (int m = thread; m <= row.lattice / 2; m += kThreads)
        put_pair(one, row.lattice, m,
                 m < row.orders.own ? Pair<T>{on_line(m, shell), on_line(m, shell + 1)} : Pair<T>{});
      const Complex<T>* const circle = block_fft(one, two, row.lattice, row.roots);
      for (int n = thread; n < row.lattice; n += kThreads) row.at(lines, line, n, shell) = circle[n];
      __syncthreads();
    }
  });
}

template <class T>
__global__ void lines_to_orders(FftJobs<T> jobs, const LineRow<T>* rows, T* lines, T* by_latitude) {
  jobs.each([&](Index job, Complex<T>* one, Complex<T>* two) {
    const LineRow<T> row = rows[job / kShellCouples];
    const int shell = 2 * static_cast<int>(job % kShellCouples), thread = static_cast<int>(threadIdx.x);
    for (int sign = 1; sign >= -1; sign -= 2) {
      const Index line = sign > 0 ? row.north : row.south;
      if (line < 0) continue;
      const bool adds_to_north = sign < 0 && row.north >= 0;
      const auto store = [&](int m, int of_shell, Complex<T> value) {
        Parities<T>& orders = row.orders.at(by_latitude, m, of_shell);
        const Parities<T> before = adds_to_north ? orders : Parities<T>{};
        orders = {before.even + value, before.odd + T(sign) * value};
      };
      for (int n = thread; n < row.lattice; n += kThreads) one[n] = row.at(lines, line, n, shell);
      const Complex<T>* const spectrum = block_fft(one, two, row.lattice, row.roots);
      for (int m = thread; m < row.orders.count; m += kThreads) {
        const Pair<T> shells = m < row.orders.own ? pair_at(spectrum, row.lattice, m) : Pair<T>{};
        store(m, shell, shells.first);
        store(m, shell + 1, shells.second);
      }
      __syncthreads();
    }
  });
}

// The circles of one round. Each call's `spare` has room for `spare_count` real numbers.
template <class T>
class SphereCircles {
 public:
  SphereCircles(const Round& round, Roots<T>& roots, Tables& tables) {
    std::vector<Node<T>> nodes;
    std::vector<LineRow<T>> rows;
    for (const PlacedGroup& placed : round) {
      add_nodes(placed, roots, tables, nodes);
      add_rows(placed, roots, rows);
      round_nodes_.longest = std::max(round_nodes_.longest, placed.group.points.back());
      round_lines_.longest = std::max(round_lines_.longest, placed.group.lattice);
    }
    round_nodes_.count = static_cast<Index>(nodes.size()) * kShells;
    round_lines_.count = static_cast<Index>(rows.size()) * kShellCouples;
    nodes_ = tables.upload(nodes);
    rows_ = tables.upload(rows);
  }

  Index spare_count() const { return std::max(round_nodes_.spare_count(), round_lines_.spare_count()); }

  void from_points(bool turned, const Mirrors<T>* values, T* by_latitude, T* spare, cudaStream_t stream) const {
    launch(points_to_orders<T>, round_nodes_.cover(), stream, round_nodes_.with_spare(spare), nodes_, turned, values,
           by_latitude);
  }

  void to_points(bool turned, T* by_latitude, Mirrors<T>* values, T* spare, cudaStream_t stream) const {
    launch(orders_to_points<T>, round_nodes_.cover(), stream, round_nodes_.with_spare(spare), nodes_, turned,
           by_latitude, values);
  }

  void to_lines(T* by_latitude, T* lines, T* spare, cudaStream_t stream) const {
    launch(orders_to_lines<T>, round_lines_.cover(), stream, round_lines_.with_spare(spare), rows_, by_latitude, lines);
  }

  void from_lines(T* lines, T* by_latitude, T* spare, cudaStream_t stream) const {
    launch(lines_to_orders<T>, round_lines_.cover(), stream, round_lines_.with_spare(spare), rows_, lines, by_latitude);
  }

 private:
  static Orders orders_at(const PlacedGroup& placed, const plan::Latitudes& latitudes, int part, int latitude) {
    const int count = static_cast<int>(latitudes.orders.size()), orders = placed.group.orders;
    const Index start = placed.start + (Index{part} * orders * count + latitude) * 2 * kShellPair;
    return {start, orders, latitudes.orders[latitude], count};
  }

  static void add_nodes(const PlacedGroup& placed, Roots<T>& roots, Tables& tables, std::vector<Node<T>>& nodes) {
    const plan::ShellGroup& group = placed.group;
    int first_point = placed.first_point;
    for (int i = 0; i < static_cast<int>(group.points.size()); ++i) {
      const int points = group.points[i];
      const T* const imbalance = group.imbalance.empty() ? nullptr : tables.upload_as<T>(group.imbalance[i]);
      nodes.push_back({orders_at(placed, group.nodes, 0, i), points, first_point, T(group.weights[i]), roots.of(points),
                       roots.of(2 * points), imbalance});
      first_point += kShells * points / 4;
    }
  }

  static void add_rows(const PlacedGroup& placed, Roots<T>& roots, std::vector<LineRow<T>>& rows) {
    const plan::ShellGroup& group = placed.group;
    const int columns = group.parts * kShells;
    for (int part = 0; part < group.parts; ++part) {
      const std::size_t first_row = rows.size();
      for (int i = 0; i < static_cast<int>(group.rows.orders.size()); ++i)
        rows.push_back(
            {orders_at(placed, group.rows, part, i), -1, -1, group.lattice, columns, roots.of(group.lattice)});
      Index start = placed.start + part * kShells;
      for (const plan::ShellGroup::Line& line : group.lines) {
        LineRow<T>& row = rows[first_row + line.row];
        (line.is_south ? row.south : row.north) = start;
        start += Index{group.lattice} * columns;
      }
    }
  }

  FftJobs<T> round_nodes_{0, 0}, round_lines_{0, 0};
  const Node<T>* nodes_ = nullptr;
  const LineRow<T>* rows_ = nullptr;
};

}  // namespace ringwave::cuda

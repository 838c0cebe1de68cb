// Between the cells and the points of a group's shells, which are (node, real or imaginary part, shell, azimuth).
//
// The transpose has a thread for each cell, which looks up the points that reach it. So it needs no atomic sums, and
// gives the same bits on every run.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "cuda/fft.hpp"
#include "cuda/sphere_spectrum.cuh"

namespace ringwave::cuda {

using plan::kShells;
constexpr int kShellPair = 2 * kShells;  // two real numbers for each shell of a group, which fill a warp

template <class T>
struct Shells {
  struct Node {
    double cosine, sine;
    int points, orders;
    int first_point, first_frequency;  // in a list of all the nodes' points, and of their half spectra
    T weight;
  };
  struct Azimuth {
    double cosine, sine;
    int node;
  };

  int node_count, quarter_count;
  const Node* nodes;
  const Azimuth* azimuths;  // of the points in the first quadrant, node by node
  const T* imbalance;       // by point, if the plan is balanced
  const double* radii;

  // The place in a node's list of a mirror image of its point j.
  __device__ static int mirrored(int points, int j, int mirror) {
    return mirror == 0 ? j : mirror == 1 ? points / 2 - 1 - j : mirror == 2 ? points - 1 - j : points / 2 + j;
  }
  __device__ static Index index(const Node& node, int part, int shell, int point) {
    return Index{node.first_point} * kShellPair + (part * kShells + shell) * node.points + point;
  }
};

// The cells that a point reaches along one axis.
template <class T>
struct Stencil {
  // `share` is the point's coordinate over its radius.
  __device__ Stencil(const Octant<T>& octant, const typename Octant<T>::Axis& axis, double radius, double share)
      : series(axis.series), terms(axis.terms), width(octant.width) {
    const double place = radius * (share * axis.size) + (octant.margin + 1 - 0.5 * width);
    first = static_cast<int>(place);
    fraction = static_cast<T>(place - first);
  }

  __device__ T weight(int cell) const {
    const T across = (T(cell - first + 1) - T(0.5) * T(width) - fraction) * (T(2) / T(width));
    T sum = 0;
    for (int term = 0; term < terms; ++term) sum = sum * (1 - across * across) + series[term];
    return sum;
  }

  const T* series;
  int terms, width, first;
  T fraction;
};

// The first index below `count` at which a condition holds that, once true, stays true.
template <class Holds>
__device__ int first_where(int count, Holds holds) {
  int low = 0;
  for (int high = count; low < high;) {
    const int middle = (low + high) / 2;
    holds(middle) ? high = middle : low = middle + 1;
  }
  return low;
}

// With `turned`, each value is multiplied by i · imbalance.
template <class T>
__global__ void gather_shells(Octant<T> octant, Shells<T> shells, bool turned, const Complex<T>* __restrict__ cells,
                              T* __restrict__ points) {
  const int quarter = my_index(), shell = static_cast<int>(my_layer());
  if (quarter >= shells.quarter_count) return;
  const auto azimuth = shells.azimuths[quarter];
  const auto node = shells.nodes[azimuth.node];
  const double radius = shells.radii[shell];
  const Stencil<T> z(octant, octant.z, radius, node.cosine), y(octant, octant.y, radius, node.sine * azimuth.sine);
  const Stencil<T> x(octant, octant.x, radius, node.sine * azimuth.cosine);
  T* const weights_x = shared_values<T>() + threadIdx.x;  // Their number varies, so registers cannot hold them.
  for (int j = 0; j < x.width; ++j) weights_x[j * kThreads] = x.weight(x.first + j);

  Complex<T> sums[kMirrors] = {};
  for (int k = z.first; k < z.first + z.width; ++k) {
    const T weight_z = z.weight(k);
    for (int i = y.first; i < y.first + y.width; ++i) {
      const T weight = weight_z * y.weight(i);
      const Complex<T>* cell = cells + octant.index(k, i, x.first);
      for (int j = 0; j < x.width; ++j, cell += kMirrors)
#pragma unroll
        for (int mirror = 0; mirror < kMirrors; ++mirror)
          sums[mirror] += weight * weights_x[j * kThreads] * cell[mirror];
    }
  }
#pragma unroll
  for (int mirror = 0; mirror < kMirrors; ++mirror) {
    const int point = shells.mirrored(node.points, quarter - node.first_point / 4, mirror);
    const Complex<T> value =
        turned ? sums[mirror] * Complex<T>{0, shells.imbalance[node.first_point + point]} : sums[mirror];
    points[shells.index(node, 0, shell, point)] = value.re;
    points[shells.index(node, 1, shell, point)] = value.im;
  }
}

// The cells that a group can reach, and the radii between which they lie, in cycles a voxel.
struct Reach {
  int z, y, x;
  float inner, outer;
};

template <class T>
__global__ void spread_shells(Octant<T> octant, Shells<T> shells, Reach reach, bool turned,
                              const T* __restrict__ points, Complex<T>* __restrict__ cells) {
  const auto [cell_x, row] = my_cell(reach.x);
  if (cell_x >= reach.x || row >= reach.z * reach.y) return;
  const int cell_z = row / reach.y, cell_y = row % reach.y, width = octant.width;
  const auto square = [&](int cell, int size) {
    return 1.0F * (cell - octant.margin) * (cell - octant.margin) / size / size;
  };
  const float distance = square(cell_z, octant.z.size) + square(cell_y, octant.y.size) + square(cell_x, octant.x.size);
  if (distance < reach.inner * reach.inner || distance > reach.outer * reach.outer) return;

  Complex<T> sums[kMirrors] = {};
  for (int shell = 0; shell < kShells; ++shell) {
    const double radius = shells.radii[shell];
    const auto along_z = [&](int i) { return Stencil<T>(octant, octant.z, radius, shells.nodes[i].cosine); };
    // z falls from node to node, and x from point to point, while y rises.
    for (int i = first_where(shells.node_count, [&](int at) { return along_z(at).first <= cell_z; });
         i < shells.node_count && along_z(i).first + width > cell_z; ++i) {
      const auto node = shells.nodes[i];
      const auto* const azimuths = shells.azimuths + node.first_point / 4;
      const auto along_y = [&](int j) { return Stencil<T>(octant, octant.y, radius, node.sine * azimuths[j].sine); };
      const auto along_x = [&](int j) { return Stencil<T>(octant, octant.x, radius, node.sine * azimuths[j].cosine); };
      const auto has_come = [&, column = cell_x](int j) {
        return along_x(j).first <= column && along_y(j).first + width > cell_y;
      };
      const T weight_z = along_z(i).weight(cell_z);
      for (int j = first_where(node.points / 4, has_come); j < node.points / 4; ++j) {
        const Stencil<T> y = along_y(j), x = along_x(j);
        if (x.first + width <= cell_x || y.first > cell_y) break;
        const T weight = weight_z * y.weight(cell_y) * x.weight(cell_x);
#pragma unroll
        for (int mirror = 0; mirror < kMirrors; ++mirror) {
          const int point = shells.mirrored(node.points, j, mirror);
          const Complex<T> value{points[shells.index(node, 0, shell, point)],
                                 points[shells.index(node, 1, shell, point)]};
          sums[mirror] +=
              weight * (turned ? value * Complex<T>{0, -shells.imbalance[node.first_point + point]} : value);
        }
      }
    }
  }
#pragma unroll
  for (int mirror = 0; mirror < kMirrors; ++mirror)
    cells[octant.index(cell_z, cell_y, cell_x) + mirror] += sums[mirror];
}

template <class T>
class SphereGather {
 public:
  SphereGather(const plan::SpherePlan& plan, const plan::ShellGroup& group, Tables& tables) {
    std::vector<typename Shells<T>::Node> nodes;
    std::vector<typename Shells<T>::Azimuth> azimuths;
    std::vector<T> imbalance;
    for (int i = 0, frequencies = 0; i < static_cast<int>(group.points.size()); ++i) {
      const int points = group.points[i];
      nodes.push_back({group.nodes.cosines[i], group.nodes.sines[i], points, group.nodes.orders[i],
                       4 * static_cast<int>(azimuths.size()), frequencies, T(group.weights[i])});
      frequencies += points / 2 + 1;
      for (int j = 0; j < points / 4; ++j)
        azimuths.push_back(
            {std::cos(2 * plan::kPi * (j + 0.5) / points), std::sin(2 * plan::kPi * (j + 0.5) / points), i});
      if (plan.is_balanced) imbalance.insert(imbalance.end(), group.imbalance[i].begin(), group.imbalance[i].end());
      if (i == 0 || points != group.points[i - 1]) runs_.push_back({1, points, 0});
      runs_.back().count += kShellPair;
    }
    shells_ = {static_cast<int>(nodes.size()), static_cast<int>(azimuths.size()),
               tables.upload(nodes),           tables.upload(azimuths),
               tables.upload(imbalance),       tables.upload(std::vector<double>(group.radii, group.radii + kShells))};
    const double outer = group.radii[kShells - 1], slack = 0.51 * plan.stencil_diagonal();
    reach_ = {plan.cells_within(outer, plan.z), plan.cells_within(outer, plan.y), plan.cells_within(outer, plan.x),
              static_cast<float>(std::max(group.radii[0] - slack, 0.0)), static_cast<float>(outer + slack)};
  }

  const Shells<T>& shells() const { return shells_; }
  const std::vector<FftRun>& ffts() const { return runs_; }  // round the nodes: one for each run of equal lengths

  void apply(const Octant<T>& octant, bool turned, const Complex<T>* cells, T* points, cudaStream_t stream) const {
    Cover cover = each_of(shells_.quarter_count, kShells);
    cover.shared_bytes = sizeof(T) * kThreads * octant.width;
    launch(gather_shells<T>, cover, stream, octant, shells_, turned, cells, points);
  }

  // Adds to the cells.
  void transpose(const Octant<T>& octant, bool turned, const T* points, Complex<T>* cells, cudaStream_t stream) const {
    launch(spread_shells<T>, each_cell(reach_.x, Index{reach_.z} * reach_.y, 1), stream, octant, shells_, reach_,
           turned, points, cells);
  }

 private:
  Shells<T> shells_{};
  Reach reach_{};
  std::vector<FftRun> runs_;
};

}  // namespace ringwave::cuda

// From the orders at a group's nodes, through the spherical harmonics, to those at the detectors' lines, and back.
//
// A warp's lanes are (shell, real or imaginary part). Values by latitude are as in sphere_circles.cuh, and values by
// degree are (part, order, degree, lane). Each layer of a launch takes one group of the round.
#pragma once

#include <algorithm>
#include <vector>

#include "cuda/sphere_round.hpp"
#include "cuda/tile.cuh"

namespace ringwave::cuda {

// A plan::Recurrence on the device.
struct Recurrence {
  int stride;
  const double *steps, *scales;
};

// The Legendre functions at some latitudes. Tables of them would take a gigabyte, so a block makes a tile at a time.
// One warp runs the recurrence, while the multiprocessor's other blocks multiply.
struct Legendre {
  Recurrence recurrence;
  Index start;  // of the group in either buffer
  int parts, orders, degrees, count;
  const double *cosines, *seeds;

  // A layer is one order of one part.
  __device__ Index at_latitude(int layer, int latitude, int parity) const {
    const int shell = tile_column() / 2, is_imaginary = tile_column() % 2;
    return start + (((Index{layer} * count + latitude) * kShells + shell) * 2 + parity) * 2 + is_imaginary;
  }
  __device__ Index at_degree(int layer, int l) const {
    return start + (Index{layer} * degrees + l) * kShellPair + tile_column();
  }

  // Calls visit(first degree, tile) for tiles of (degree, latitude − first). All threads of a block must take part.
  template <class T, class Visit>
  __device__ void each_tile(int m, int first, Visit visit) const {
    const int latitude = first + tile_column();
    const double cosine = latitude < count ? cosines[latitude] : 0;
    double now = latitude < count ? seeds[m * count + latitude] : 0, before = 0;
    Tile<T>& tile = shared_tile<T>(0);
    for (int l = m; l < degrees; l += kWarp) {
      for (int i = 0; threadIdx.y == 0 && i < min(kWarp, degrees - l); ++i) {
        tile[i][tile_column()] = static_cast<T>(now);
        const double next = cosine * recurrence.steps[m * recurrence.stride + l + i + 1] * now - before;
        before = now, now = next;
      }
      __syncthreads();
      visit(l, tile);
      __syncthreads();
    }
  }
};

// A block for each part and order. Each sum belongs to one thread throughout.
template <class T>
__global__ void latitudes_to_degrees(const Legendre* groups, const T* __restrict__ by_latitude,
                                     T* __restrict__ by_degree) {
  const Legendre legendre = groups[my_layer()];
  const int layer = static_cast<int>(blockIdx.x);
  if (layer >= legendre.parts * legendre.orders) return;
  for (int first = 0; first < legendre.count; first += kWarp)
    legendre.each_tile<T>(layer % legendre.orders, first, [&](int l, const Tile<T>& tile) {
      for (int i = static_cast<int>(threadIdx.y); i < min(kWarp, legendre.degrees - l); i += kBlockRows) {
        T sum = first == 0 ? 0 : by_degree[legendre.at_degree(layer, l + i)];
        for (int j = 0; j < min(kWarp, legendre.count - first); ++j)
          sum += tile[i][j] * by_latitude[legendre.at_latitude(layer, first + j, (l + i) % 2)];
        by_degree[legendre.at_degree(layer, l + i)] = sum;
      }
    });
}

// A block for each part, order and tile of latitudes.
template <class T>
__global__ void degrees_to_latitudes(const Legendre* groups, int most_latitudes, const T* __restrict__ by_degree,
                                     T* __restrict__ by_latitude) {
  const Legendre legendre = groups[my_layer()];
  const Cell corner = block_corner(most_latitudes, 1);
  const int layer = corner.row, first = corner.column;
  if (layer >= legendre.parts * legendre.orders || first >= legendre.count) return;
  T even[kShare] = {}, odd[kShare] = {};
  legendre.each_tile<T>(layer % legendre.orders, first, [&](int l, const Tile<T>& tile) {
    for (int i = 0; i < min(kWarp, legendre.degrees - l); ++i) {
      const T value = by_degree[legendre.at_degree(layer, l + i)];
      const T if_even = (l + i) % 2 == 0 ? value : 0, if_odd = value - if_even;
#pragma unroll
      for (int share = 0; share < kShare; ++share)
        even[share] += tile[i][tile_row(share)] * if_even, odd[share] += tile[i][tile_row(share)] * if_odd;
    }
  });
#pragma unroll
  for (int share = 0; share < kShare; ++share) {
    if (first + tile_row(share) >= legendre.count) continue;
    by_latitude[legendre.at_latitude(layer, first + tile_row(share), 0)] = even[share];
    by_latitude[legendre.at_latitude(layer, first + tile_row(share), 1)] = odd[share];
  }
}

template <class T>
struct Multipliers {
  Recurrence recurrence;
  Index start;
  int parts, orders, degrees;
  const T *by_degree, *by_order;  // The first is (degree, part, shell).
};

// Between one part and all of them.
template <class T, bool ToSignals>
__global__ void multiply_harmonics(const Multipliers<T>* groups, T* plain, T* multiplied) {
  const Multipliers<T> table = groups[my_layer()];
  const auto [lane, row] = my_cell(kShellPair);
  const int m = row / table.degrees, l = row % table.degrees;
  if (m >= table.orders || l < m) return;
  const double scale = table.recurrence.scales[m * table.recurrence.stride + l];
  const Index at = table.start + Index{row} * kShellPair + lane;
  const Index part_size = Index{table.orders} * table.degrees * kShellPair;
  T sum = 0;
  for (int part = 0; part < table.parts; ++part) {
    const T factor =
        table.by_degree[(l * table.parts + part) * kShells + lane / 2] * T(scale * scale) * table.by_order[m];
    if constexpr (ToSignals)
      multiplied[part * part_size + at] = plain[at] * factor;
    else
      sum += multiplied[part * part_size + at] * factor;
  }
  if constexpr (!ToSignals) plain[at] = sum;
}

// The Legendre transforms of one round, at its nodes or at its rows.
template <class T>
class LegendreTransforms {
 public:
  LegendreTransforms(const Round& round, bool at_nodes, Recurrence recurrence, Tables& tables)
      : count_(static_cast<int>(round.size())) {
    std::vector<Legendre> groups;
    for (const PlacedGroup& placed : round) {
      const plan::ShellGroup& group = placed.group;
      const plan::Latitudes& latitudes = at_nodes ? group.nodes : group.rows;
      const int parts = at_nodes ? 1 : group.parts, count = static_cast<int>(latitudes.cosines.size());
      groups.push_back({recurrence, placed.start, parts, group.orders, group.degrees, count,
                        tables.upload(latitudes.cosines), tables.upload(latitudes.seeds.values)});
      most_layers_ = std::max(most_layers_, parts * group.orders);
      most_latitudes_ = std::max(most_latitudes_, count);
    }
    groups_ = tables.upload(groups);
  }

  void to_degrees(const T* from, T* to, cudaStream_t stream) const {
    launch(latitudes_to_degrees<T>, cover(kWarp), stream, groups_, from, to);
  }

  void to_latitudes(const T* from, T* to, cudaStream_t stream) const {
    launch(degrees_to_latitudes<T>, cover(most_latitudes_), stream, groups_, most_latitudes_, from, to);
  }

 private:
  Cover cover(int columns) const { return {columns, most_layers_, count_, kWarp, 1, sizeof(Tile<T>)}; }

  const Legendre* groups_ = nullptr;
  int count_, most_layers_ = 0, most_latitudes_ = 0;
};

template <class T>
class SphereHarmonics {
 public:
  SphereHarmonics(const Round& round, Recurrence recurrence, Tables& tables)
      : nodes_(round, true, recurrence, tables), rows_(round, false, recurrence, tables) {
    std::vector<Multipliers<T>> multipliers;
    Index most_harmonics = 0;
    for (const PlacedGroup& placed : round) {
      const plan::ShellGroup& group = placed.group;
      multipliers.push_back({recurrence, placed.start, group.parts, group.orders, group.degrees,
                             tables.upload_as<T>(group.multipliers.values), tables.upload_as<T>(group.by_order)});
      most_harmonics = std::max(most_harmonics, Index{group.orders} * group.degrees);
    }
    multipliers_ = tables.upload(multipliers);
    each_harmonic_ = each_cell(kShellPair, most_harmonics, static_cast<int>(round.size()));
  }

  // The values at the nodes become those at the rows. Both buffers are overwritten on the way.
  void apply(T* at_nodes, T* at_rows, cudaStream_t stream) const {
    nodes_.to_degrees(at_nodes, at_rows, stream);
    launch(multiply_harmonics<T, true>, each_harmonic_, stream, multipliers_, at_rows, at_nodes);
    rows_.to_latitudes(at_nodes, at_rows, stream);
  }

  void transpose(T* at_rows, T* at_nodes, cudaStream_t stream) const {
    rows_.to_degrees(at_rows, at_nodes, stream);
    launch(multiply_harmonics<T, false>, each_harmonic_, stream, multipliers_, at_rows, at_nodes);
    nodes_.to_latitudes(at_rows, at_nodes, stream);
  }

 private:
  LegendreTransforms<T> nodes_, rows_;
  const Multipliers<T>* multipliers_ = nullptr;
  Cover each_harmonic_{};
};

}  // namespace ringwave::cuda

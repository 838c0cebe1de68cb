// From the spectra round a group's nodes, through the spherical harmonics, to those round the detectors' lines, and
// back.
//
// In between, a warp's lanes are (real or imaginary part, shell). Values by latitude are (part, order, latitude, parity
// of the degree, lane), and values by degree are (part, order, degree, lane).
#pragma once

#include <algorithm>
#include <vector>

#include "cuda/sphere_gather.cuh"
#include "cuda/tile.cuh"

namespace ringwave::cuda {

// A plan::Recurrence on the device.
struct Recurrence {
  int stride;
  const double *steps, *scales;
};

// The Legendre functions at some latitudes. Tables of them would take a gigabyte, so a block makes a tile at a time.
struct Legendre {
  Recurrence recurrence;
  int orders, degrees, count;
  const double *cosines, *seeds;

  __device__ Index at_latitude(int m, int latitude, int parity) const {
    return (((my_layer() * orders + m) * count + latitude) * 2 + parity) * kShellPair + tile_column();
  }
  __device__ Index at_degree(int m, int l) const {
    return ((my_layer() * orders + m) * degrees + l) * kShellPair + tile_column();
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

// A block for each order. Each sum belongs to one thread throughout.
template <class T>
__global__ void latitudes_to_degrees(Legendre legendre, const T* __restrict__ by_latitude, T* __restrict__ by_degree) {
  const int m = static_cast<int>(blockIdx.x);
  for (int first = 0; first < legendre.count; first += kWarp)
    legendre.each_tile<T>(m, first, [&](int l, const Tile<T>& tile) {
      for (int i = static_cast<int>(threadIdx.y); i < min(kWarp, legendre.degrees - l); i += kBlockRows) {
        T sum = first == 0 ? 0 : by_degree[legendre.at_degree(m, l + i)];
        for (int j = 0; j < min(kWarp, legendre.count - first); ++j)
          sum += tile[i][j] * by_latitude[legendre.at_latitude(m, first + j, (l + i) % 2)];
        by_degree[legendre.at_degree(m, l + i)] = sum;
      }
    });
}

// A block for each order and tile of latitudes.
template <class T>
__global__ void degrees_to_latitudes(Legendre legendre, const T* __restrict__ by_degree, T* __restrict__ by_latitude) {
  const Cell corner = block_corner(legendre.count, 1);
  const int m = corner.row, first = corner.column;
  T even[kShare] = {}, odd[kShare] = {};
  legendre.each_tile<T>(m, first, [&](int l, const Tile<T>& tile) {
    for (int i = 0; i < min(kWarp, legendre.degrees - l); ++i) {
      const T value = by_degree[legendre.at_degree(m, l + i)];
      const T if_even = (l + i) % 2 == 0 ? value : 0, if_odd = value - if_even;
#pragma unroll
      for (int share = 0; share < kShare; ++share)
        even[share] += tile[i][tile_row(share)] * if_even, odd[share] += tile[i][tile_row(share)] * if_odd;
    }
  });
#pragma unroll
  for (int share = 0; share < kShare; ++share) {
    if (first + tile_row(share) >= legendre.count) continue;
    by_latitude[legendre.at_latitude(m, first + tile_row(share), 0)] = even[share];
    by_latitude[legendre.at_latitude(m, first + tile_row(share), 1)] = odd[share];
  }
}

// A thread for each (node, parity, shell) and frequency. Even degrees take Re f, and odd ones Im f.
template <class T, bool ToSignals>
__global__ void exchange_node_orders(Shells<T> shells, const Complex<T>* __restrict__ phases, int orders, int longest,
                                     Complex<T>* spectra, T* by_latitude) {
  const auto [m, row] = my_cell(longest);
  if (m >= longest || row >= shells.node_count * kShellPair) return;
  const int i = row / kShellPair, parity = row / kShells % 2, shell = row % kShells;
  const auto node = shells.nodes[i];
  const Index at = ((Index{m} * shells.node_count + i) * 2 + parity) * kShellPair + shell;
  const Index frequency = Index{node.first_frequency} * kShellPair + row % kShellPair * (node.points / 2 + 1) + m;
  Complex<T> value{};
  if constexpr (ToSignals) {
    if (m < node.orders) value = node.weight * (spectra[frequency] * phases[node.first_frequency + m]);
    if (m < orders) by_latitude[at] = value.re, by_latitude[at + kShells] = value.im;
  } else if (m <= node.points / 2) {
    if (m < node.orders)
      value = node.weight *
              (Complex<T>{by_latitude[at], by_latitude[at + kShells]} * conj(phases[node.first_frequency + m]));
    spectra[frequency] = m == 0 ? Complex<T>{value.re, 0} : T(0.5) * value;
  }
}

template <class T>
struct Multipliers {
  Recurrence recurrence;
  int orders, degrees, parts;
  const T *by_degree, *by_order;  // The first is (degree, part, shell).
};

// Between one part and all of them.
template <class T, bool ToSignals>
__global__ void multiply_harmonics(Multipliers<T> table, T* plain, T* multiplied) {
  const auto [lane, row] = my_cell(kShellPair);
  const int m = row / table.degrees, l = row % table.degrees;
  if (m >= table.orders || l < m) return;
  const double scale = table.recurrence.scales[m * table.recurrence.stride + l];
  const Index at = Index{row} * kShellPair + lane, part_size = Index{table.orders} * table.degrees * kShellPair;
  T sum = 0;
  for (int part = 0; part < table.parts; ++part) {
    const T factor =
        table.by_degree[(l * table.parts + part) * kShells + lane % kShells] * T(scale * scale) * table.by_order[m];
    if constexpr (ToSignals)
      multiplied[part * part_size + at] = plain[at] * factor;
    else
      sum += multiplied[part * part_size + at] * factor;
  }
  if constexpr (!ToSignals) plain[at] = sum;
}

// The lines' half spectra are (line, part, shell, frequency).
struct Lines {
  struct Row {
    int orders;
    int north, south;  // its lines, or −1
  };

  int orders, parts, row_count, half;
  const Row* rows;
};

// A thread for each (row, shell), frequency and part. A line holds Σ 2 Re v e^{imφ}, with v = even ± odd.
template <class T, bool ToSignals>
__global__ void exchange_line_orders(Lines lines, T* by_latitude, Complex<T>* spectra) {
  const auto [m, index] = my_cell(lines.half);
  if (m >= lines.half || index >= lines.row_count * kShells) return;
  const Lines::Row row = lines.rows[index / kShells];
  const int shell = index % kShells;
  const Index at = ((my_layer() * lines.orders + m) * lines.row_count + index / kShells) * 2 * kShellPair + shell;
  const auto of_line = [&, order = m](int line) {
    return ((line * lines.parts + my_layer()) * kShells + shell) * lines.half + order;
  };
  Complex<T> even{}, odd{};
  if constexpr (ToSignals) {
    if (m < row.orders) {
      even = {by_latitude[at], by_latitude[at + kShells]};
      odd = {by_latitude[at + kShellPair], by_latitude[at + kShellPair + kShells]};
    }
    if (m == 0) even = {2 * even.re, 0}, odd = {2 * odd.re, 0};
    if (row.north >= 0) spectra[of_line(row.north)] = even + odd;
    if (row.south >= 0) spectra[of_line(row.south)] = even + T(-1) * odd;
  } else if (m < lines.orders) {
    if (m < row.orders && row.north >= 0) even = odd = T(2) * spectra[of_line(row.north)];
    if (m < row.orders && row.south >= 0)
      even += T(2) * spectra[of_line(row.south)], odd += T(-2) * spectra[of_line(row.south)];
    by_latitude[at] = even.re, by_latitude[at + kShells] = even.im;
    by_latitude[at + kShellPair] = odd.re, by_latitude[at + kShellPair + kShells] = odd.im;
  }
}

template <class T>
class SphereHarmonics {
 public:
  SphereHarmonics(const plan::ShellGroup& group, Recurrence recurrence, Tables& tables)
      : nodes_(legendre_of(group, group.nodes, recurrence, tables)),
        rows_(legendre_of(group, group.rows, recurrence, tables)),
        multipliers_{recurrence,
                     group.orders,
                     group.degrees,
                     group.parts,
                     tables.upload_as<T>(group.multipliers.values),
                     tables.upload_as<T>(group.by_order)},
        longest_(std::max(group.points.back() / 2 + 1, group.orders)) {
    std::vector<Complex<T>> phases;  // The first point of a node lies half a step from the x axis.
    for (const int points : group.points)
      for (int m = 0; m <= points / 2; ++m)
        phases.push_back(Complex<T>::from(std::polar(1.0, -plan::kPi * m / points)));
    phases_ = tables.upload(phases);
    std::vector<Lines::Row> rows;
    rows.reserve(group.rows.orders.size());
    for (const int orders : group.rows.orders) rows.push_back({orders, -1, -1});
    for (int index = 0; index < static_cast<int>(group.lines.size()); ++index) {
      const plan::ShellGroup::Line& line = group.lines[index];
      (line.is_south ? rows[line.row].south : rows[line.row].north) = index;
    }
    lines_ = {group.orders, group.parts, rows_.count, group.lattice / 2 + 1, tables.upload(rows)};
  }

  // The numbers that `values` and `spare` must each have room for, beside the spectra.
  Index count() const {
    return Index{kShellPair} * lines_.orders *
           std::max({2 * nodes_.count, lines_.parts * 2 * rows_.count, lines_.parts * nodes_.degrees});
  }

  // The nodes' spectra in `values` become the lines' spectra in `spare`.
  void apply(const Shells<T>& shells, T* values, T* spare, cudaStream_t stream) const {
    exchange_nodes<true>(shells, values, spare, stream);
    to_degrees(nodes_, 1, spare, values, stream);
    multiply<true>(values, spare, stream);
    to_latitudes(rows_, lines_.parts, spare, values, stream);
    exchange_lines<true>(values, spare, stream);
  }

  // The lines' spectra in `spare` become the nodes' spectra in `values`.
  void transpose(const Shells<T>& shells, T* spare, T* values, cudaStream_t stream) const {
    exchange_lines<false>(values, spare, stream);
    to_degrees(rows_, lines_.parts, values, spare, stream);
    multiply<false>(values, spare, stream);
    to_latitudes(nodes_, 1, values, spare, stream);
    exchange_nodes<false>(shells, values, spare, stream);
  }

 private:
  static Legendre legendre_of(const plan::ShellGroup& group, const plan::Latitudes& latitudes, Recurrence recurrence,
                              Tables& tables) {
    return {recurrence,
            group.orders,
            group.degrees,
            static_cast<int>(latitudes.cosines.size()),
            tables.upload(latitudes.cosines),
            tables.upload(latitudes.seeds.values)};
  }

  static void to_degrees(const Legendre& legendre, int parts, const T* from, T* to, cudaStream_t stream) {
    launch(latitudes_to_degrees<T>, Cover{kWarp, legendre.orders, parts, kWarp, 1, sizeof(Tile<T>)}, stream, legendre,
           from, to);
  }

  static void to_latitudes(const Legendre& legendre, int parts, const T* from, T* to, cudaStream_t stream) {
    launch(degrees_to_latitudes<T>, Cover{legendre.count, legendre.orders, parts, kWarp, 1, sizeof(Tile<T>)}, stream,
           legendre, from, to);
  }

  template <bool ToSignals>
  void exchange_nodes(const Shells<T>& shells, T* spectra, T* by_latitude, cudaStream_t stream) const {
    launch(exchange_node_orders<T, ToSignals>, each_cell(longest_, Index{shells.node_count} * kShellPair, 1), stream,
           shells, phases_, lines_.orders, longest_, as_complex(spectra), by_latitude);
  }

  template <bool ToSignals>
  void multiply(T* plain, T* multiplied, cudaStream_t stream) const {
    launch(multiply_harmonics<T, ToSignals>, each_cell(kShellPair, Index{lines_.orders} * nodes_.degrees, 1), stream,
           multipliers_, plain, multiplied);
  }

  template <bool ToSignals>
  void exchange_lines(T* by_latitude, T* spectra, cudaStream_t stream) const {
    launch(exchange_line_orders<T, ToSignals>, each_cell(lines_.half, Index{rows_.count} * kShells, lines_.parts),
           stream, lines_, by_latitude, as_complex(spectra));
  }

  Legendre nodes_, rows_;
  Multipliers<T> multipliers_;
  int longest_;  // of the nodes' half spectra, or of the orders
  const Complex<T>* phases_ = nullptr;
  Lines lines_{};
};

}  // namespace ringwave::cuda

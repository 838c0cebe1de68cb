// Volume <-> cells: a real FFT along z, and then complex ones along y and x in each plane. No FFT is made of the zero
// padding, nor of frequencies that no shell reads.
#pragma once

#include "cpu/fft.hpp"
#include "cpu/sphere_tables.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

template <class Frequency, class V>
RINGWAVE_INLINE Complex<V> read_at(const Frequency& frequency, const V* data) {
  return times(Complex<V>{data[2 * frequency.place], data[2 * frequency.place + 1]}, frequency.re, frequency.im);
}

template <class Frequency, class V>
RINGWAVE_INLINE void add_at(const Frequency& frequency, V* data, Complex<V> value) {
  value = times(value, frequency.re, -frequency.im);
  data[2 * frequency.place] += value.re;
  data[2 * frequency.place + 1] += value.im;
}

template <class T>
RINGWAVE_INLINE Vector<T>* staged(const SphereJob<T>& job, std::ptrdiff_t z, int row, int block) {
  return vectors(job.staging) + ((z * job.tables.y.voxels.count + row) * job.tables.column_blocks + block) * 2;
}

// One row of every slice, a block of columns at a time.
template <bool ToSignals, class T>
void transform_row(const SphereJob<T>& job, int row, T* local) {
  const SphereTables<T>& tables = job.tables;
  const std::ptrdiff_t area = std::ptrdiff_t{tables.plan.rows} * tables.plan.columns;
  Vector<T>* const data = vectors(local);
  for (int block = 0; block < tables.column_blocks; ++block) {
    const int first = tables.x.voxels.first + block * kLanes<T>, count = tables.x.voxels.count - block * kLanes<T>;
    const std::ptrdiff_t start =
        tables.z.voxels.first * area + std::ptrdiff_t{tables.y.voxels.first + row} * tables.plan.columns + first;
    const Vector<T> taper = load(tables.x.taper.data() + block * kLanes<T>) * tables.y.taper[row];
    Vector<T> column{};
    for (int lane = 0; lane < kLanes<T>; ++lane) column[lane] = T(first + lane);
    const auto windowed = [&](int slice,
                              Vector<T> voxels) {  // It selects, since a voxel outside the support may be NaN.
      const plan::Span support = tables.plan.support[slice * tables.y.voxels.count + row];
      return ((column >= T(support.first)) & (column < T(support.first + support.count)))
                 ? voxels * (taper * tables.z.taper[slice])
                 : Vector<T>{};
    };

    clear(data, tables.z.size);
    if constexpr (ToSignals) {
      for (int slice = 0; slice < tables.z.voxels.count; ++slice)
        data[tables.z.slots[slice]] = windowed(slice, load(job.input + start + slice * area, count));
      fft(tables.z.fft, data);
      for (int z = 0; z < tables.z.cells; ++z) {
        const auto value = read(tables.z_taps[z], data);
        staged(job, z, row, block)[0] = value.re;
        staged(job, z, row, block)[1] = value.im;
      }
    } else {
      for (int z = 0; z < tables.z.cells; ++z)
        add(tables.z_taps[z], data, {staged(job, z, row, block)[0], staged(job, z, row, block)[1]});
      transposed_fft(tables.z.fft, data);
      for (int slice = 0; slice < tables.z.voxels.count; ++slice)
        store(job.output + start + slice * area, windowed(slice, data[tables.z.slots[slice]]), count);
    }
  }
}

// Between the staging and `plane`, which is (block of cells, column, 2) with a frequency and its sign in each lane.
template <bool ToSignals, class T>
void transform_along_y(const SphereJob<T>& job, int z, int blocks, Vector<T>* plane, Vector<T>* data) {
  constexpr int kWidth = kLanes<T>;
  const SphereTables<T>& tables = job.tables;
  for (int column_block = 0; column_block < tables.column_blocks; ++column_block) {
    clear(data, 2 * tables.y.size);
    if constexpr (ToSignals) {
      for (int row = 0; row < tables.y.voxels.count; ++row)
        copy(staged(job, z, row, column_block), 2, data + 2 * tables.y.slots[row]);
      fft(tables.y.fft, data);
    }
    for (int block = 0; block < blocks; ++block) {
      Vector<T> re[kWidth],
          im[kWidth], *const columns = plane + (block * tables.column_blocks + column_block) * 2 * kWidth;
      const auto* const frequencies = tables.y.frequencies.data() + block * kWidth;
      if constexpr (ToSignals) {
        for (int lane = 0; lane < kWidth; ++lane) {
          const auto value = read_at(frequencies[lane], data);
          re[lane] = value.re, im[lane] = value.im;
        }
        transpose(re, 1, columns, 2);
        transpose(im, 1, columns + 1, 2);
      } else {
        transpose(columns, 2, re, 1);
        transpose(columns + 1, 2, im, 1);
        for (int lane = 0; lane < kWidth; ++lane) add_at(frequencies[lane], data, {re[lane], im[lane]});
      }
    }
    if constexpr (!ToSignals) {
      transposed_fft(tables.y.fft, data);
      for (int row = 0; row < tables.y.voxels.count; ++row)
        copy(data + 2 * tables.y.slots[row], 2, staged(job, z, row, column_block));
    }
  }
}

// Between one block of `plane` and its cells.
template <bool ToSignals, class T>
void transform_along_x(const SphereTables<T>& tables, int used, Vector<T>* columns, T* cells, Vector<T>* data) {
  const std::ptrdiff_t size = tables.x.size, left = tables.x.voxels.count / 2, right = tables.x.voxels.count - left;
  if constexpr (ToSignals) {
    copy(columns + 2 * left, 2 * right, data);
    clear(data + 2 * right, 2 * (size - left - right));
    copy(columns, 2 * left, data + 2 * (size - left));
    fft(tables.x.fft, data);
  } else {
    clear(data, 2 * size);
  }
  for (int x = 0; x < used; ++x, cells += tables.x_stride) {
    const auto &plus = tables.x.frequencies[2 * x], &minus = tables.x.frequencies[2 * x + 1];
    if constexpr (ToSignals) {
      const auto one = read_at(plus, data), other = read_at(minus, data);
      write_fours<4>({one.re, one.im, other.re, other.im}, cells);
    } else {
      const auto [one_re, one_im, other_re, other_im] = read_fours<4>(cells).parts;
      add_at(plus, data, {one_re, one_im});
      add_at(minus, data, {other_re, other_im});
    }
  }
  if constexpr (!ToSignals) {
    transposed_fft(tables.x.fft, data);
    copy(data + 2 * (size - left), 2 * left, columns);
    copy(data, 2 * right, columns + 2 * left);
    clear(columns + 2 * (left + right), 2 * (tables.column_blocks * kLanes<T> - left - right));
  }
}

template <bool ToSignals, class T>
void transform_plane(const SphereJob<T>& job, int z, T* local) {
  const SphereTables<T>& tables = job.tables;
  const int* const used = tables.cells_used.data() + std::ptrdiff_t{z} * tables.cell_blocks;
  const std::ptrdiff_t block_size = std::ptrdiff_t{2} * tables.column_blocks * kLanes<T>;
  Vector<T>*const plane = vectors(local), *const data = plane + tables.cell_blocks * block_size;
  int blocks = 0;
  while (blocks < tables.cell_blocks && used[blocks] > 0) ++blocks;
  if constexpr (ToSignals) transform_along_y<true>(job, z, blocks, plane, data);
  for (int block = 0; block < blocks; ++block)
    transform_along_x<ToSignals>(tables, used[block], plane + block * block_size,
                                 job.cells + z * tables.z_stride + block * 4 * kLanes<T>, data);
  if constexpr (!ToSignals) transform_along_y<false>(job, z, blocks, plane, data);
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

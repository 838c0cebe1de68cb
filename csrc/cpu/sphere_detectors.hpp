// A line's orders <-> its detectors' amplitudes, and the amplitudes <-> the signals.
#pragma once

#include "cpu/dense.hpp"
#include "cpu/fft.hpp"
#include "cpu/sphere_tables.hpp"

namespace ringwave::cpu {
inline namespace RINGWAVE_SIMD {

// The two parts are real round a line, so they are the real and the imaginary part of one FFT.
template <bool ToSignals, class T>
void transform_line(const SphereJob<T>& job, int index, T* local) {
  constexpr int kVectors = plan::kShells / kLanes<T>;
  const plan::ShellGroup& group = job.tables.plan.groups[job.group];
  const plan::ShellGroup::Line& line = group.lines[index];
  const auto& own = job.tables.groups[job.group];
  const int width = group.around.columns, length = 2 * (group.lattice + width);
  Vector<T>* const lattices =
      vectors(local);  // (vector of shells, point, part), with the first points again at the end

  const auto orders = [&] {
    for (int part = 0; part < group.parts; ++part)
      for (int m = 0; m < group.rows.orders[line.row]; ++m)
        for (int v = 0; v < kVectors; ++v) {
          Vector<T>* const value =
              vectors(job.staging + m * own.order_size) + (index * group.parts + part) * 2 * kVectors + v;
          Vector<T>*const plus = lattices + v * length + 2 * own.places[2 * m], *const minus =
                                                                                    lattices + v * length +
                                                                                    2 * own.places[2 * m + 1];
          const T sign = T(1 - 2 * part);  // The second part is multiplied by i.
          if constexpr (ToSignals) {
            plus[part] += value[0], plus[1 - part] += value[kVectors] * sign;
            minus[part] += value[0], minus[1 - part] -= value[kVectors] * sign;
          } else {
            value[0] = plus[part] + minus[part], value[kVectors] = (plus[1 - part] - minus[1 - part]) * sign;
          }
        }
  };

  clear(lattices, kVectors * length);
  if constexpr (ToSignals) {
    orders();
    for (Vector<T>* data = lattices; data != lattices + kVectors * length; data += length) {
      transposed_fft(own.lattice, data);
      copy(data, 2 * width, data + 2 * group.lattice);
    }
  }
  Vector<T>* const amplitudes =
      vectors(job.amplitudes) + std::ptrdiff_t{job.group} * job.tables.plan.sorted.size() * 2 * kVectors;
  for (std::size_t i = 0; i < line.visits.size(); ++i) {
    const plan::ShellGroup::Visit visit = line.visits[i];
    for (std::ptrdiff_t d = visit.detectors.first; d < visit.detectors.first + visit.detectors.count; ++d) {
      const int start = group.starts[d] + visit.turn;
      const T share = own.along[d * group.along.columns + visit.tap - group.first_taps[d]], *const weights =
                                                                                                own.around.data() +
                                                                                                d * width;
      Vector<T>*point = lattices + 2 * (start < group.lattice ? start : start - group.lattice), *const amplitude =
                                                                                                    amplitudes +
                                                                                                    d * 2 * kVectors;
      Vector<T> sums[2 * kVectors];
      for (int v = 0; v < 2 * kVectors; ++v) sums[v] = ToSignals ? Vector<T>{} : amplitude[v] * share;
      for (int w = 0; w < width; ++w, point += 2) {
        const T weight = weights[w];
        for (int v = 0; v < 2 * kVectors; ++v) {
          if constexpr (ToSignals)
            sums[v] += point[v % kVectors * length + v / kVectors] * weight;
          else
            point[v % kVectors * length + v / kVectors] += sums[v] * weight;
        }
      }
      if constexpr (ToSignals)
        for (int v = 0; v < 2 * kVectors; ++v) amplitude[v] += sums[v] * share;
    }
  }
  if constexpr (!ToSignals) {
    for (Vector<T>* data = lattices; data != lattices + kVectors * length; data += length) {
      for (int i = 0; i < 2 * width; ++i) data[i] += data[2 * group.lattice + i];
      fft(own.lattice, data);
    }
    orders();
  }
}

// A dense product, which serves any sampling rate and any delay.
template <bool ToSignals, class T>
void transform_time(const SphereJob<T>& job, int tile, T* local) {
  constexpr int kVectors = kShellPair / kLanes<T>;
  const SphereTables<T>& tables = job.tables;
  const plan::SpherePlan& plan = tables.plan;
  const std::ptrdiff_t detectors = plan.sorted.size(), first = tile * kDetectorTile, stride = tables.padded_samples;
  const int count = static_cast<int>(smaller<std::ptrdiff_t>(kDetectorTile, detectors - first)),
            heard = plan.heard.count;
  const auto signals = [&] {
    for (int i = 0; i < count; ++i) {
      const std::ptrdiff_t start = std::ptrdiff_t{plan.sorted[first + i]} * plan.samples;
      const T scale = T(plan.scales[first + i]);
      if (ToSignals && job.turned == 0) clear(job.output + start, plan.samples);
      for (int n = 0; n < heard; ++n) {
        if constexpr (ToSignals)
          job.output[start + plan.heard.first + n] += local[i * stride + n] * scale;
        else
          local[i * stride + n] = job.input[start + plan.heard.first + n] * scale;
      }
    }
  };

  ToSignals ? clear(local, count * stride) : signals();
  for (std::size_t index = 0; index < plan.groups.size(); ++index) {
    T* const amplitudes = job.amplitudes + (index * detectors + first) * kShellPair;
    const auto& own = tables.groups[index];
    if constexpr (ToSignals) {
      add_wide_product(View<T>{amplitudes, count, plan.groups[index].parts * plan::kShells, kShellPair, 1},
                       own.times[job.turned].data(), stride, vectors(local), stride / kLanes<T>,
                       (stride - plan::kShells) / kLanes<T>);
    } else {
      clear(amplitudes, count * kShellPair);
      add_wide_product(View<T>{local, count, heard, stride, 1}, own.transposed[job.turned].data(), kShellPair,
                       vectors(amplitudes), kVectors, kVectors);
    }
  }
  if constexpr (ToSignals) signals();
}

}  // namespace RINGWAVE_SIMD
}  // namespace ringwave::cpu

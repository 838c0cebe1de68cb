// Where on a detector's fine axis each pixel is heard, and how strongly. plan/rays.hpp has the formula.
#pragma once

#include <cmath>
#include <vector>

#include "cuda/launch.cuh"
#include "plan/rays.hpp"

namespace ringwave::cuda {

// A plan::NodeTable on the device.
struct Nodes {
  int spacing;
  Index by_detector, by_row, by_column;  // the strides
  const float* values;

  template <class T>
  __device__ T at(int detector, int row, int column, T otherwise) const {
    if (spacing == 0) return otherwise;
    const float* near = values + detector * by_detector + row / spacing * by_row + column / spacing * by_column;
    const float* far = near + by_row;
    const T down = T(row % spacing) / T(spacing), across = T(column % spacing) / T(spacing);
    const T left = near[0] + down * (T(far[0]) - near[0]);
    const T right = near[by_column] + down * (T(far[by_column]) - near[by_column]);
    return left + across * (right - left);
  }
};

// What the lanes of a warp differ in. The tables are laid out so that they read neighbouring values.
enum class Lanes { pixels, detectors };

inline Nodes nodes_of(const plan::NodeTable& table, Lanes lanes, Tables& tables) {
  const Index nodes = Index{table.rows} * table.columns;
  if (lanes == Lanes::pixels || nodes == 0)
    return {table.spacing, nodes, table.columns, 1, tables.upload(table.values)};
  const Index detectors = static_cast<Index>(table.values.size()) / nodes;
  std::vector<float> turned(table.values.size());
  for (Index detector = 0; detector < detectors; ++detector)
    for (Index node = 0; node < nodes; ++node)
      turned[node * detectors + detector] = table.values[detector * nodes + node];
  return {table.spacing, 1, table.columns * detectors, detectors, tables.upload(turned)};
}

// One of the points that stand for an element.
template <class T>
struct Receiver {
  int detector;
  T x, y, z, facing_x, facing_y, facing_z, weight;
};

// A pixel reaches the four bins from `bin` on.
template <class T>
struct Ray {
  int bin;
  T weights[4];
};

template <class T>
struct Paths {
  struct alignas(16) Element {
    T x, y, z, along_x, along_y, facing_x, facing_y, facing_z;
  };
  struct Part {
    T at, weight;
  };

  int slices, rows, columns, detectors, part_count;
  T pixel, shift;
  bool is_oblique;
  const plan::Span* support;
  const Element* elements;
  const Part* parts;
  Nodes excess, balance;

  __device__ Receiver<T> receiver(int detector, int part_index) const {
    const Element element = elements[detector];
    const Part part = parts[part_index];
    const T x = element.x + part.at * element.along_x, y = element.y + part.at * element.along_y;
    return {detector, x, y, element.z, element.facing_x, element.facing_y, element.facing_z, part.weight};
  }

  __device__ Ray<T> ray(const Receiver<T>& to, int slice, int row, int column) const {
    const T dx = T(column) * pixel - to.x, dy = T(row) * pixel - to.y, dz = T(slice) * pixel - to.z;
    const T place = std::sqrt(dx * dx + (dy * dy + dz * dz)) + (excess.at(to.detector, row, column, T(0)) - shift);
    const T facing = to.facing_x * dx + to.facing_y * dy + to.facing_z * dz;
    const T factor = is_oblique ? balance.at(to.detector, row, column, T(1)) * std::abs(facing) : to.weight;
    Ray<T> found{static_cast<int>(place), {}};
    plan::spline<T>(place - T(found.bin), found.weights);
#pragma unroll
    for (int k = 0; k < 4; ++k) found.weights[k] *= factor;
    return found;
  }
};

template <class T>
Paths<T> paths_of(const plan::RayPlan& plan, Lanes lanes, Tables& tables) {
  std::vector<typename Paths<T>::Element> elements;
  elements.reserve(plan.elements.size());
  for (const auto& [position, along, share] : plan.elements) {
    const plan::Point facing = plan.facing[elements.size()];
    elements.push_back(
        {T(position.x), T(position.y), T(position.z), T(along.x), T(along.y), T(facing.x), T(facing.y), T(facing.z)});
  }
  std::vector<typename Paths<T>::Part> parts;
  parts.reserve(plan.parts.size());
  for (const plan::Node& part : plan.parts) parts.push_back({T(part.at), T(part.weight)});
  return {plan.slices,
          plan.rows,
          plan.columns,
          plan.detectors(),
          static_cast<int>(parts.size()),
          T(plan.pixel),
          T(plan.shift),
          plan.is_oblique,
          tables.upload(plan.support),
          tables.upload(elements),
          tables.upload(parts),
          nodes_of(plan.excess, lanes, tables),
          nodes_of(plan.balance, lanes, tables)};
}

}  // namespace ringwave::cuda

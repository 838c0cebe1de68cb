// How the groups of a sphere's plan share launches.
//
// One group is too little work for a GPU. So the groups of a round go through each stage together, side by side in
// two buffers that the stages read and write in turn. A round takes as many groups as fit into those buffers.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

#include "plan/sphere.hpp"

namespace ringwave::cuda {

using plan::kShells;
constexpr int kShellPair = 2 * kShells;  // a complex number for each shell of a group, which fills a warp

// Where a group's values lie.
struct PlacedGroup {
  const plan::ShellGroup& group;
  std::int64_t start;  // in either buffer, counted in real numbers
  int first_point;     // among the points of the first octant
  int first_column;    // of the amplitudes, which have one for each part and shell
};

using Round = std::vector<PlacedGroup>;

// The real numbers that a group needs in each buffer.
inline std::int64_t room_for(const plan::ShellGroup& group) {
  const auto nodes = static_cast<std::int64_t>(group.points.size());
  const auto rows = static_cast<std::int64_t>(group.rows.cosines.size());
  const std::int64_t by_order =
      std::max({2 * nodes, 2 * rows * group.parts, std::int64_t{group.degrees} * group.parts});
  const std::int64_t on_lines = static_cast<std::int64_t>(group.lines.size()) * group.lattice * group.parts * kShells;
  return std::max(by_order * group.orders * kShellPair, on_lines);
}

// `room` is the real numbers of a buffer, and must be enough for each group alone.
inline std::vector<Round> rounds_of(const plan::SpherePlan& plan, std::int64_t room) {
  std::vector<Round> rounds;
  std::int64_t start = 0;
  int points = 0, columns = 0;
  for (const plan::ShellGroup& group : plan.groups) {
    if (rounds.empty() || start + room_for(group) > room) {
      rounds.emplace_back();
      start = 0;
    }
    rounds.back().push_back({group, start, points, columns});
    start += room_for(group);
    points += kShells * std::accumulate(group.points.begin(), group.points.end(), 0) / 4;
    columns += group.parts * kShells;
  }
  return rounds;
}

}  // namespace ringwave::cuda

// Arrays with a row for each ring and item, whose length depends on the ring.
#pragma once

#include <algorithm>
#include <vector>

#include "cuda/launch.cuh"
#include "plan/plan.hpp"

namespace ringwave::cuda {

// The order is (ring, item, value).
struct Row {
  Index before;  // the values of the rings before this one, for one item
  int length;

  __device__ Index start(int items, Index item) const { return items * before + item * length; }
};

// For each row of the amplitudes, its group.
inline std::vector<const plan::RingGroup*> groups_by_row(const plan::Plan& plan) {
  std::vector<const plan::RingGroup*> groups;
  for (const plan::RingGroup& group : plan.groups) groups.insert(groups.end(), group.rings.count, &group);
  for (int ring = plan.rings - plan.outgoing_rings; ring < plan.rings; ++ring) groups.push_back(groups[ring]);
  return groups;
}

struct Rows {
  const Row* by_ring = nullptr;  // on the device
  int longest = 0;
  Index values = 0;  // for one item

  Rows(const plan::Plan& plan, int count, int plan::RingGroup::* length_of, Tables& tables) {
    std::vector<Row> rows;
    for (const plan::RingGroup* group : groups_by_row(plan)) {
      if (static_cast<int>(rows.size()) == count) break;
      rows.push_back({values, group->*length_of});
      values += rows.back().length;
      longest = std::max(longest, rows.back().length);
    }
    by_ring = tables.upload(rows);
  }
};

}  // namespace ringwave::cuda

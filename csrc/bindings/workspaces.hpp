// Workspaces for calls from Python, which has none to pass.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <memory>

#include "cpu/workspace.hpp"

namespace ringwave::bindings {

// Borrows a workspace for one call. A few are kept between calls, because starting threads and touching fresh pages
// cost more than a small call does. There is no lock that a fork could leave held.
class Lease {
 public:
  explicit Lease(int threads) {
    threads = std::clamp(threads, 1, kMostThreads);
    for (auto& slot : kept_) {
      workspace_.reset(slot.exchange(nullptr));
      if (!workspace_) continue;
      if (workspace_->team().size() == threads) return;
      workspace_.reset(slot.exchange(workspace_.release()));  // a caller with another number of threads may be back
    }
    workspace_ = std::make_unique<cpu::Workspace>(threads);
  }

  ~Lease() {
    if (workspace_->capacity() > kMostKeptBytes) return;
    cpu::Workspace* const returned = workspace_.release();
    for (auto& slot : kept_)
      if (cpu::Workspace* empty = nullptr; slot.compare_exchange_strong(empty, returned)) return;
    workspace_.reset(kept_.back().exchange(returned));
  }

  Lease(const Lease&) = delete;
  Lease& operator=(const Lease&) = delete;

  cpu::Workspace& workspace() { return *workspace_; }

 private:
  static constexpr int kMostThreads = 256;
  static constexpr std::size_t kMostKeptBytes = std::size_t{1} << 30;  // which holds the scratch of 256³ voxels
  static inline std::array<std::atomic<cpu::Workspace*>, 4> kept_{};   // never freed: joining threads at exit can hang

  std::unique_ptr<cpu::Workspace> workspace_;
};

}  // namespace ringwave::bindings

// What a call needs beside its plan: threads and scratch memory.
#pragma once

#include <cstddef>
#include <cstring>
#include <memory>
#include <new>

#include "cpu/team.hpp"

namespace ringwave::cpu {

// It serves one call at a time, of any operator.
class Workspace {
 public:
  explicit Workspace(int threads) : team_(threads) {}

  Team& team() { return team_; }
  std::size_t capacity() const { return capacity_; }

  // At least `bytes`, aligned for any vector. Allocates only to grow.
  void* reserve(std::size_t bytes) {
    if (bytes > capacity_) {
      memory_.reset();
      capacity_ = 0;
      memory_.reset(::operator new(bytes, kAlignment));
      capacity_ = bytes;
    }
    return memory_.get();
  }

  // The same, so that the first call takes no page faults either.
  void touch(std::size_t bytes) { std::memset(reserve(bytes), 0, bytes); }

 private:
  static constexpr std::align_val_t kAlignment{64};
  struct Free {
    void operator()(void* memory) const { ::operator delete(memory, kAlignment); }
  };

  Team team_;
  std::unique_ptr<void, Free> memory_;
  std::size_t capacity_ = 0;
};

}  // namespace ringwave::cpu

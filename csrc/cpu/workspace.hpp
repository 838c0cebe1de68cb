// What a call needs beside its plan: threads and scratch memory.
#pragma once

#include <cstddef>
#include <cstring>
#include <memory>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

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
      ask_for_large_pages(memory_.get(), bytes);
      capacity_ = bytes;
    }
    return memory_.get();
  }

  // The same, so that the first call takes no page faults either.
  void touch(std::size_t bytes) { std::memset(reserve(bytes), 0, bytes); }

 private:
  // A volume's stages stride through hundreds of megabytes, and would otherwise wait for the page tables.
  static void ask_for_large_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t kPage = std::size_t{2} << 20;
    if (bytes > 16 * kPage && std::align(kPage, kPage, memory, bytes) != nullptr)
      madvise(memory, bytes / kPage * kPage, MADV_HUGEPAGE);
#endif
  }

  static constexpr std::align_val_t kAlignment{64};
  struct Free {
    void operator()(void* memory) const { ::operator delete(memory, kAlignment); }
  };

  Team team_;
  std::unique_ptr<void, Free> memory_;
  std::size_t capacity_ = 0;
};

}  // namespace ringwave::cpu

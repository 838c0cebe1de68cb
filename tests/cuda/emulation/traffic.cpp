// Counts the device memory that each launch touches.
#include <dlfcn.h>

#include <unordered_map>
#include <unordered_set>

#include "machine.hpp"

namespace emulation {
namespace {

constexpr std::uintptr_t kSector = 32;  // the bytes that a GPU moves at once

struct Direction {
  std::unordered_set<std::uintptr_t> sectors;                 // of the launch
  std::unordered_map<std::uintptr_t, std::uint32_t> by_warp;  // of the block: the bytes used, by sector and warp
  std::size_t used = 0, moved = 0;                            // summed over the warps

  void end_block() {
    for (const auto& [key, bytes] : by_warp) {
      sectors.insert(key / 32);
      used += __builtin_popcount(bytes);
      moved += kSector;
    }
    by_warp.clear();
  }
};

bool tracing = false;
int current_thread = 0;
std::size_t blocks = 0, all_loads = 0, most_loads = 0, threads = 0;
std::unordered_map<int, std::size_t> loads_by_thread;  // of the block
Direction loads, stores;
std::string report;

void add_line(const char* name, std::initializer_list<std::size_t> numbers) {
  report += name;
  for (const std::size_t number : numbers) report += " " + std::to_string(number);
  report += "\n";
}

}  // namespace

void trace_thread(int thread) {
  current_thread = thread;
  if (tracing) loads_by_thread[thread];
}

void trace_access(bool store, std::uintptr_t address, std::size_t bytes) {
  if (!tracing || !is_on_a_device(reinterpret_cast<void*>(address))) return;
  loads_by_thread[current_thread] += !store;
  Direction& direction = store ? stores : loads;
  for (const std::uintptr_t end = address + bytes; address < end; address += 4)
    direction.by_warp[address / kSector * 32 + current_thread / 32] |= 0xfU << address % kSector;
}

void trace_block_end() {
  if (!tracing) return;
  loads.end_block();
  stores.end_block();
  ++blocks;
  threads += loads_by_thread.size();
  for (const auto& [thread, number] : loads_by_thread) {
    all_loads += number;
    most_loads = std::max(most_loads, number);
  }
  loads_by_thread.clear();
}

void trace_kernel_end(const void* kernel) {
  if (!tracing) return;
  Dl_info info{};
  dladdr(kernel, &info);
  add_line(info.dli_sname != nullptr ? info.dli_sname : "?",
           {loads.sectors.size() * kSector, stores.sectors.size() * kSector, loads.used + stores.used,
            loads.moved + stores.moved, blocks, most_loads * threads, all_loads});
  loads = stores = {};
  blocks = all_loads = most_loads = threads = 0;
}

void trace_transform(std::size_t read, std::size_t written) {
  if (tracing) add_line("cuFFT", {read, written, 1, 1, 0, 1, 1});
}

}  // namespace emulation

using namespace emulation;

// Starts a trace, or ends it. A line for each launch: the name, the bytes read and written, and two sums over the
// warps: the bytes that each one used, and the bytes of the sectors that those lay in. Then the blocks, and two
// numbers whose ratio is the busiest thread's loads over the mean.
extern "C" [[gnu::visibility("default")]] const char* emulation_trace(int on) {
  tracing = on != 0;
  if (tracing) report.clear();
  return report.c_str();
}

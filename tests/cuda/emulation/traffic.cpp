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

// A warp's request is one instruction, at the same turn of each of its lanes. Only its sectors move together.
struct Requests {
  std::unordered_map<std::uint64_t, std::uint32_t> turns;  // of the block, by instruction and thread
  std::unordered_set<std::uint64_t> sectors;               // of the block, each mixed with its request
  std::size_t asked = 0, moved = 0;                        // bytes

  void add(const void* instruction, int thread, std::uintptr_t address, std::size_t bytes) {
    const auto mixed = [](std::uint64_t key, std::uint64_t more) {
      return (key ^ key >> 29) * 0x9E3779B97F4A7C15 + more;
    };
    const auto place = reinterpret_cast<std::uintptr_t>(instruction);
    const std::uint64_t request = mixed(mixed(place, thread / 32), turns[mixed(place, thread)]++);
    for (std::uintptr_t sector = address / kSector; sector * kSector < address + bytes; ++sector)
      moved += sectors.insert(mixed(request, sector)).second ? kSector : 0;
    asked += bytes;
  }

  void end_block() {
    turns.clear();
    sectors.clear();
  }
};

bool tracing = false, listing = false;
Requests requests;
int current_thread = 0;
std::size_t blocks = 0, all_loads = 0, most_loads = 0, threads = 0;
std::unordered_map<int, std::size_t> loads_by_thread;  // of the block
Direction loads, stores;
std::string report;

const char* name_of(const void* kernel) {
  Dl_info info{};
  dladdr(kernel, &info);
  return info.dli_sname != nullptr ? info.dli_sname : "?";
}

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

void list_launch(const void* kernel, std::size_t launched_blocks) {
  if (listing) add_line(name_of(kernel), {launched_blocks});
}

void trace_access(bool store, std::uintptr_t address, std::size_t bytes, const void* instruction) {
  if (!tracing || !is_on_a_device(reinterpret_cast<void*>(address))) return;
  loads_by_thread[current_thread] += !store;
  requests.add(instruction, current_thread, address, bytes);
  Direction& direction = store ? stores : loads;
  for (const std::uintptr_t end = address + bytes; address < end; address += 4)
    direction.by_warp[address / kSector * 32 + current_thread / 32] |= 0xfU << address % kSector;
}

void trace_block_end() {
  if (!tracing) return;
  loads.end_block();
  stores.end_block();
  requests.end_block();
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
  add_line(name_of(kernel),
           {loads.sectors.size() * kSector, stores.sectors.size() * kSector, loads.used + stores.used,
            loads.moved + stores.moved, blocks, most_loads * threads, all_loads, requests.asked, requests.moved});
  requests = {};
  loads = stores = {};
  blocks = all_loads = most_loads = threads = 0;
}

void trace_transform(std::size_t read, std::size_t written) {
  if (tracing) add_line("cuFFT", {read, written, 1, 1, 0, 1, 1, 0, 0});
}

}  // namespace emulation

using namespace emulation;

// Starts a trace, or ends it. A line for each launch: the name, the bytes read and written, and two sums over the
// warps: the bytes that each one used, and the bytes of the sectors that those lay in. Then the blocks, and two
// numbers whose ratio is the busiest thread's loads over the mean. Last, the bytes that the lanes asked for, and those
// of the sectors that their requests moved.
extern "C" [[gnu::visibility("default")]] const char* emulation_trace(int on) {
  tracing = on != 0;
  if (tracing) report.clear();
  return report.c_str();
}

// The same in any build, with a line for each launch as it is queued: the name and the blocks.
extern "C" [[gnu::visibility("default")]] const char* emulation_list_launches(int on) {
  listing = on != 0;
  if (listing) report.clear();
  return report.c_str();
}

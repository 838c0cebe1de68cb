// Device memory: a range of addresses for each device, with a gap on both sides of every allocation.
#include <sys/mman.h>
#include <unistd.h>

#include <map>

#include "machine.hpp"

extern "C" {
[[gnu::weak, gnu::visibility("default")]] void __asan_poison_memory_region(const void*, std::size_t);
[[gnu::weak, gnu::visibility("default")]] void __asan_unpoison_memory_region(const void*, std::size_t);
}

namespace emulation {
namespace {

constexpr std::size_t kCapacity = std::size_t{4} << 30, kAlignment = 256, kGap = 1024;
const std::size_t kPage = sysconf(_SC_PAGESIZE);

std::size_t rounded_up(std::size_t value, std::size_t step) { return (value + step - 1) / step * step; }

struct Arena {
  char* start = static_cast<char*>(mmap(nullptr, kCapacity, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  std::map<std::size_t, std::shared_ptr<const std::size_t>> sizes;  // by offset

  std::size_t offset(const void* address) const {
    return reinterpret_cast<std::uintptr_t>(address) - reinterpret_cast<std::uintptr_t>(start);
  }
  bool holds(const void* address) const { return offset(address) < kCapacity; }
  std::size_t used() const { return sizes.empty() ? 0 : sizes.rbegin()->first + *sizes.rbegin()->second + kGap; }

  void protect(std::size_t from, std::size_t to, bool mapped) const {
    from -= from % kPage;
    mprotect(start + from, rounded_up(to, kPage) - from, mapped ? PROT_READ | PROT_WRITE : PROT_NONE);
  }

  void* allocate(std::size_t bytes) {
    std::size_t at = kGap;
    for (const auto& [taken, size] : sizes) {
      if (at + bytes + kGap <= taken) break;
      at = rounded_up(taken + *size + kGap, kAlignment);
    }
    require(bytes < kCapacity && at + bytes + kGap <= kCapacity, cudaErrorMemoryAllocation, "out of memory");
    sizes[at] = std::make_shared<const std::size_t>(bytes);
    const std::size_t from = at - kGap, to = at + bytes + kGap;
    protect(from, to, true);
    set_addressable(start + from, to - from, true);
    std::memset(start + from, kPoison, to - from);
    set_addressable(start + from, to - from, false);
    set_addressable(start + at, bytes, true);
    protect(from, to, false);
    return start + at;
  }

  void free(const void* address) {
    const auto block = sizes.find(offset(address));
    const std::size_t bytes = *block->second, from = rounded_up(block->first, kPage);
    set_addressable(address, bytes, false);
    if (bytes > 64 * kPage) madvise(start + from, (block->first + bytes - from) / kPage * kPage, MADV_DONTNEED);
    count("bytes in use", -static_cast<long long>(bytes));
    sizes.erase(block);
  }
};

Arena* const arenas = new Arena[kDevices];

// Rows of bytes that start a pitch apart. The host's memory counts as pageable.
struct Copy {
  char* to;
  const char* from;
  std::size_t bytes, rows = 1, to_pitch = 0, from_pitch = 0;

  std::size_t extent(std::size_t pitch) const { return (rows - 1) * pitch + bytes; }
  void run(const char* source) const {
    for (std::size_t row = 0; row < rows; ++row) std::memcpy(to + row * to_pitch, source + row * from_pitch, bytes);
  }
};

void enqueue_copy(Copy copy, cudaMemcpyKind kind, cudaStream_t stream) {
  if (copy.bytes == 0) return;
  count("copies");
  const bool reads_device = kind == cudaMemcpyDefault ? is_on_a_device(copy.from) : kind == cudaMemcpyDeviceToHost;
  const bool writes_device = kind == cudaMemcpyDefault ? is_on_a_device(copy.to) : kind == cudaMemcpyHostToDevice;
  require((reads_device || !is_on_a_device(copy.from)) && (writes_device || !is_on_a_device(copy.to)),
          cudaErrorInvalidValue, "a copy's host pointer is to a device");
  require(copy.to >= copy.from + copy.extent(copy.from_pitch) || copy.from >= copy.to + copy.extent(copy.to_pitch),
          cudaErrorInvalidValue, "a copy's arrays overlap");
  Work work{{}, [copy] { copy.run(copy.from); }};
  if (writes_device) work.needs.push_back(lease(copy.to, copy.extent(copy.to_pitch)));
  if (reads_device)
    work.needs.push_back(lease(copy.from, copy.extent(copy.from_pitch)));
  else
    work.run = [copy, staged = std::string(copy.from, copy.extent(copy.from_pitch))] { copy.run(staged.data()); };
  enqueue(stream, std::move(work));
  if (!writes_device) wait_for(stream);
}

}  // namespace

bool is_on_a_device(const void* address) { return arenas[0].holds(address) || arenas[1].holds(address); }

Lease lease(const void* address, std::size_t bytes) {
  const Arena& arena = arenas[current_device()];
  require(is_on_a_device(address), cudaErrorIllegalAddress, "a host pointer was given to a device");
  require(arena.holds(address), cudaErrorIllegalAddress, "a pointer is to another device");
  auto block = arena.sizes.upper_bound(arena.offset(address));
  const bool inside =
      block != arena.sizes.begin() && (--block, arena.offset(address) + bytes <= block->first + *block->second);
  require(inside, cudaErrorIllegalAddress, "an array is not inside an allocation");
  return block->second;
}

bool is_pointer(std::uintptr_t word) {
  if (is_on_a_device(reinterpret_cast<void*>(word))) return true;
  // Two ints make a low address, where only AddressSanitizer's shadow is mapped.
  if (word >> (__asan_poison_memory_region != nullptr ? 45 : 40) == 0) return false;
  unsigned char resident = 0;
  return mincore(reinterpret_cast<void*>(word - word % kPage), 1, &resident) == 0;
}

void set_mapped(int device, bool mapped) { arenas[device].protect(0, arenas[device].used(), mapped); }

void set_addressable(const void* address, std::size_t bytes, bool addressable) {
  const auto set = addressable ? __asan_unpoison_memory_region : __asan_poison_memory_region;
  if (set != nullptr) set(address, bytes);
}

}  // namespace emulation

using namespace emulation;

static long long memory_limit = -1;

void emulation_limit_memory(long long bytes) { memory_limit = bytes; }

cudaError_t cudaMalloc(void** address, std::size_t bytes) {
  return call([&] {
    forbid_during_capture("allocating");
    require(memory_limit < 0 || emulation_count("bytes in use") + static_cast<long long>(bytes) <= memory_limit,
            cudaErrorMemoryAllocation, "out of memory");
    *address = arenas[current_device()].allocate(bytes);
    count("allocations");
    count("calls of cudaMalloc");
    count("bytes in use", static_cast<long long>(bytes));
  });
}

cudaError_t cudaFree(void* address) {
  return call_to_release([&] {
    forbid_during_capture("freeing");
    Arena& arena = arenas[arenas[1].holds(address) ? 1 : 0];
    require(arena.sizes.count(arena.offset(address)) == 1, cudaErrorInvalidValue, "freeing what was not allocated");
    arena.free(address);
  });
}

cudaError_t cudaMemcpy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) {
  return call([&] {
    forbid_during_capture("a synchronous copy");
    enqueue_copy({static_cast<char*>(to), static_cast<const char*>(from), bytes}, kind, nullptr);
  });
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) {
  return cudaMemcpy2DAsync(to, bytes, from, bytes, bytes, 1, kind, stream);
}

cudaError_t cudaMemcpy2DAsync(void* to, std::size_t to_pitch, const void* from, std::size_t from_pitch,
                              std::size_t bytes, std::size_t rows, cudaMemcpyKind kind, cudaStream_t stream) {
  return call([&] {
    require(bytes <= to_pitch && bytes <= from_pitch, cudaErrorInvalidValue,
            "a copy's rows are longer than their pitch");
    enqueue_copy({static_cast<char*>(to), static_cast<const char*>(from), bytes, rows, to_pitch, from_pitch}, kind,
                 stream);
  });
}

cudaError_t cudaMemsetAsync(void* values, int byte, std::size_t bytes, cudaStream_t stream) {
  return call([&] { enqueue(stream, {{lease(values, bytes)}, [=] { std::memset(values, byte, bytes); }}); });
}

// Sees every load and store of the translated kernels. It remembers who last read and wrote each word, so it finds a
// race whatever the order in which the threads happen to run.
#include <array>
#include <memory>
#include <unordered_map>

#include "instructions.hpp"

namespace ptx {
namespace {

using emulation::running_launch;

constexpr int kSeveral = -1;
constexpr std::uint64_t kWordBytes = 4, kPageBytes = 4096;
constexpr std::uint64_t kSharedBytes = 2 * 48 * 1024;  // as kernels.cpp reserves, which leaves room to see overruns

struct Visitor {
  int block, thread, barriers_passed;
};

// Nothing orders two blocks, and only a barrier orders two threads of one. Each block has its own shared memory.
bool may_overlap(Visitor one, Visitor other, bool is_shared) {
  if (one.block != other.block) return !is_shared;
  return one.thread != other.thread && one.barriers_passed == other.barriers_passed;
}

struct Word {
  long launch = 0;  // The rest holds only for this one.
  bool is_written = false, is_read = false, is_cached = false;
  Visitor writer{}, reader{};

  void note_reader(Visitor visitor, bool is_shared) {
    if (!is_read || !may_overlap(reader, visitor, is_shared))
      reader = visitor;
    else if (reader.block != visitor.block)
      reader.block = kSeveral;
    else
      reader.thread = kSeveral;
    is_read = true;
  }
};

Word& word_at(std::uint64_t address) {
  using Page = std::array<Word, kPageBytes / kWordBytes>;
  static std::unordered_map<std::uint64_t, Page> pages;
  static std::array<std::pair<std::uint64_t, Page*>, 256> recent{};  // The map alone would take most of the time.
  auto& [number, page] = recent[address / kPageBytes % recent.size()];
  if (number != address / kPageBytes) page = &pages[number = address / kPageBytes];
  Word& word = (*page)[address % kPageBytes / kWordBytes];
  if (word.launch != running_launch.number) word = {running_launch.number};
  return word;
}

constexpr const char* kUnset = "a kernel read unset shared memory";

// The first fault stands. But memory may be unset only because its writer lost a race, which is then the cause.
void forbid(bool happened, const char* fault) {
  if (happened && (running_launch.fault == nullptr || running_launch.fault == kUnset)) running_launch.fault = fault;
}

}  // namespace

std::uint64_t watched(std::uint64_t address, int bytes, Access access, int barriers_passed) {
  const cudaLaunchConfig_t& config = running_launch.config;
  const std::uint64_t offset = address - in_shared_memory(0);
  const bool is_shared = offset < kSharedBytes;
  forbid(address % bytes != 0, "a kernel's access is misaligned");
  forbid(is_shared && offset + bytes > config.dynamicSmemBytes, "a kernel reached beyond its shared memory");

  const Visitor me{static_cast<int>(blockIdx.x + config.gridDim.x * (blockIdx.y + config.gridDim.y * blockIdx.z)),
                   static_cast<int>(threadIdx.x + config.blockDim.x * threadIdx.y), barriers_passed};
  for (std::uint64_t at = address; at < address + bytes; at += kWordBytes) {
    Word& word = word_at(at);
    forbid(word.is_written && may_overlap(word.writer, me, is_shared), "a race: another thread writes this word");
    if (access == Access::store) {
      forbid(word.is_read && may_overlap(word.reader, me, is_shared), "a race: another thread reads this word");
      word.is_written = true;
      word.writer = me;
    } else {
      forbid(is_shared && !(word.is_written && word.writer.block == me.block), kUnset);
      word.is_cached |= access == Access::cached_load;
      word.note_reader(me, is_shared);
    }
    forbid(word.is_cached && word.is_written, "a kernel writes what it reads through the read-only cache");
  }
  return address;
}

}  // namespace ptx

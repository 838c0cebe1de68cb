#include "cpu/instruction_sets.hpp"

#include <algorithm>
#include <atomic>
#include <cctype>
#include <cstdlib>
#include <stdexcept>

#include "cpu/self_check.hpp"

namespace ringwave::cpu {
namespace {

// What the comparison found for one precision. Threads that race to it store the same values. A lock would spare that
// work, but could be held for good in a forked child.
struct Verdict {
  std::atomic<const InstructionSet*> trusted{nullptr}, wrong_set{nullptr};
  std::atomic<const char*> wrong_kernels{nullptr};
};

template <class T>
Verdict verdict;

// The processor's sets, from the one that the user has chosen downwards.
std::vector<const InstructionSet*> allowed_sets() {
  std::vector<const InstructionSet*> sets = instruction_sets();
  const char* const variable = std::getenv("RINGWAVE_INSTRUCTION_SET");  // NOLINT(concurrency-mt-unsafe): only read
  std::string name;
  for (const unsigned char letter : std::string(variable == nullptr ? "" : variable))
    if (std::isalnum(letter) != 0) name += static_cast<char>(std::tolower(letter));  // "AVX-512" is avx512.
  if (name.empty()) return sets;
  try {
    return {std::find(sets.begin(), sets.end(), &instruction_set_named(name)), sets.end()};
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(std::string("RINGWAVE_INSTRUCTION_SET is wrong: ") + error.what());
  }
}

}  // namespace

std::vector<const InstructionSet*> instruction_sets() {
  std::vector<const InstructionSet*> sets;
#ifdef RINGWAVE_X86
  __builtin_cpu_init();
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl"))
    sets.push_back(&avx512_set);
  if (avx2) sets.push_back(&avx2_set);
#endif
  sets.push_back(&portable_set);
  return sets;
}

const InstructionSet& instruction_set_named(const std::string& name) {
  std::string available;
  for (const InstructionSet* set : instruction_sets()) {
    if (name == set->name) return *set;
    available += (available.empty() ? "" : ", ") + std::string(set->name);
  }
  throw std::invalid_argument("this processor does not run " + name + ", but only " + available);
}

template <class T>
const InstructionSet& trusted_set() {
  if (const InstructionSet* const known = verdict<T>.trusted) return *known;
  const InstructionSet* chosen = &portable_set;
  for (const InstructionSet* set : allowed_sets()) {
    if (set == &portable_set) break;
    const char* const wrong_kernels = first_wrong_kernels<T>(*set);
    if (wrong_kernels == nullptr) {
      chosen = set;
      break;
    }
    verdict<T>.wrong_kernels = wrong_kernels;
    verdict<T>.wrong_set = set;
  }
  verdict<T>.trusted = chosen;
  return *chosen;
}

template const InstructionSet& trusted_set<float>();
template const InstructionSet& trusted_set<double>();

std::string fallback_warning() {
  for (const Verdict* each : {&verdict<float>, &verdict<double>}) {
    const InstructionSet *const trusted = each->trusted, *const wrong_set = each->wrong_set;
    if (trusted == nullptr || wrong_set == nullptr) continue;
    return std::string("this build's ") + wrong_set->name + " code for " + each->wrong_kernels.load() +
           " gives wrong numbers, so ringwave uses its slower " + trusted->name +
           " code, and its results are right. Build it with another compiler, or set RINGWAVE_INSTRUCTION_SET=" +
           trusted->name + " to accept the slower code";
  }
  return {};
}

}  // namespace ringwave::cpu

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
template <class T>
Verdict sphere_verdict;

std::vector<const InstructionSet*> sets_from(const InstructionSet& widest) {
  const std::vector<const InstructionSet*> sets = instruction_sets();
  return {std::find(sets.begin(), sets.end(), &widest), sets.end()};
}

// The processor's sets, from the one that the user has chosen downwards.
std::vector<const InstructionSet*> allowed_sets() {
  const char* const variable = std::getenv("RINGWAVE_INSTRUCTION_SET");  // NOLINT(concurrency-mt-unsafe): only read
  std::string name;
  for (const unsigned char letter : std::string(variable == nullptr ? "" : variable))
    if (std::isalnum(letter) != 0) name += static_cast<char>(std::tolower(letter));  // "AVX-512" is avx512.
  if (name.empty()) return instruction_sets();
  try {
    return sets_from(instruction_set_named(name));
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(std::string("RINGWAVE_INSTRUCTION_SET is wrong: ") + error.what());
  }
}

// The list ends with the portable set, which needs no check.
const InstructionSet& widest_right_set(const std::vector<const InstructionSet*>& sets,
                                       const char* (*find_wrong_kernels)(const InstructionSet&), Verdict& found) {
  const InstructionSet* const* set = sets.data();
  for (; *set != &portable_set; ++set) {
    const char* const wrong_kernels = find_wrong_kernels(**set);
    if (wrong_kernels == nullptr) break;
    found.wrong_kernels = wrong_kernels;
    found.wrong_set = *set;
  }
  found.trusted = *set;
  return **set;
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
  return widest_right_set(allowed_sets(), first_wrong_kernels<T>, verdict<T>);
}

template <class T>
const InstructionSet& trusted_sphere_set() {
  if (const InstructionSet* const known = sphere_verdict<T>.trusted) return *known;
  // The sphere shares the FFT, so a narrower set that has not been compared yet must pass both checks.
  const auto wrong_kernels = [](const InstructionSet& set) {
    const char* const shared = &set == &trusted_set<T>() ? nullptr : first_wrong_kernels<T>(set);
    return shared != nullptr ? shared : wrong_sphere_kernels<T>(set);
  };
  return widest_right_set(sets_from(trusted_set<T>()), wrong_kernels, sphere_verdict<T>);
}

template const InstructionSet& trusted_set<float>();
template const InstructionSet& trusted_set<double>();
template const InstructionSet& trusted_sphere_set<float>();
template const InstructionSet& trusted_sphere_set<double>();

std::string fallback_warning() {
  for (const Verdict* each : {&sphere_verdict<float>, &sphere_verdict<double>, &verdict<float>, &verdict<double>}) {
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

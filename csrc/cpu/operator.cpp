#include "cpu/operator.hpp"

#include <memory>
#include <stdexcept>
#include <utility>

namespace ringwave::cpu {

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
  for (const InstructionSet* set : instruction_sets())
    if (name == set->name) return *set;
  throw std::invalid_argument("this processor does not run " + name);
}

Operator::Operator(plan::Geometry geometry, const InstructionSet& set) : geometry_(std::move(geometry)), set_(set) {}

Operator::~Operator() {
  for (const auto& slot : std::get<Slots<float>>(engines_)) delete slot.load();
  for (const auto& slot : std::get<Slots<double>>(engines_)) delete slot.load();
}

// Threads that race to a first call each make the plan, and one is kept. A lock would spare that work, but could be
// held for good in a forked child.
template <class T>
const Engine<T>& Operator::engine(plan::Operation operation) const {
  const plan::Kind kind = plan::kind_of(operation);
  auto& slot = std::get<Slots<T>>(engines_)[static_cast<int>(kind)];
  const Engine<T>* existing = slot.load();
  if (existing != nullptr) return *existing;
  auto made = geometry_.by_rays ? engine_of(plan::make_ray_plan(geometry_, kind), set_.stages<T>())
                                : engine_of(plan::make_plan(geometry_, kind, plan::kPrecisionOf<T>), set_.stages<T>());
  return slot.compare_exchange_strong(existing, made.get()) ? *made.release() : *existing;
}

template const Engine<float>& Operator::engine(plan::Operation) const;
template const Engine<double>& Operator::engine(plan::Operation) const;

}  // namespace ringwave::cpu

#include "cpu/operator.hpp"

#include <memory>
#include <utility>

namespace ringwave::cpu {

Operator::Operator(plan::Geometry geometry, const InstructionSet* set) : geometry_(std::move(geometry)), set_(set) {}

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
  const auto stages = [&](const auto& trusted) -> const Stages<T>& {
    return (set_ != nullptr ? *set_ : trusted()).template stages<T>();
  };
  std::unique_ptr<const Engine<T>> made;
  if (geometry_.by_rays)
    made = engine_of(plan::make_ray_plan(geometry_, kind), stages(trusted_set<T>));
  else if (geometry_.is_volume)
    made = engine_of(plan::make_sphere_plan(geometry_, kind, plan::kPrecisionOf<T>), stages(trusted_sphere_set<T>));
  else
    made = engine_of(plan::make_plan(geometry_, kind, plan::kPrecisionOf<T>), stages(trusted_set<T>));
  return slot.compare_exchange_strong(existing, made.get()) ? *made.release() : *existing;
}

template const Engine<float>& Operator::engine(plan::Operation) const;
template const Engine<double>& Operator::engine(plan::Operation) const;

}  // namespace ringwave::cpu

#include "cpu/operator.hpp"

#include <exception>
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
const Engine<T>& Operator::engine(plan::Operation operation, Team& team) const {
  const plan::Kind kind = plan::kind_of(operation);
  auto& slot = std::get<Slots<T>>(engines_)[static_cast<int>(kind)];
  const Engine<T>* existing = slot.load();
  if (existing != nullptr) return *existing;
  const auto stages = [&](const auto& trusted) -> const Stages<T>& {
    return (set_ != nullptr ? *set_ : trusted()).template stages<T>();
  };
  const plan::ForEach for_each = [&team](int count, const std::function<void(int)>& task) {
    std::vector<std::exception_ptr> errors(team.size());
    team.run(count, [&](int index, int member) {
      try {
        task(index);
      } catch (...) {
        errors[member] = std::current_exception();
      }
    });
    for (const std::exception_ptr& error : errors)
      if (error) std::rethrow_exception(error);
  };
  std::unique_ptr<const Engine<T>> made;
  if (geometry_.by_rays)
    made = engine_of(plan::make_ray_plan(geometry_, kind, for_each), stages(trusted_set<T>));
  else if (geometry_.is_volume)
    made = engine_of(plan::make_sphere_plan(geometry_, kind, plan::kPrecisionOf<T>), stages(trusted_sphere_set<T>));
  else
    made =
        engine_of(plan::make_plan(geometry_, kind, plan::kPrecisionOf<T>, for_each), stages(trusted_set<T>), for_each);
  return slot.compare_exchange_strong(existing, made.get()) ? *made.release() : *existing;
}

template const Engine<float>& Operator::engine(plan::Operation, Team&) const;
template const Engine<double>& Operator::engine(plan::Operation, Team&) const;

}  // namespace ringwave::cpu

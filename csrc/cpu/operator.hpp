// The operations of a geometry on the CPU. Each plan is made when it is first used.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <tuple>

#include "cpu/engine.hpp"
#include "cpu/instruction_sets.hpp"
#include "plan/operation.hpp"

namespace ringwave::cpu {

class Operator {
 public:
  // Only tests name a set. Without one, each precision takes its trusted set.
  explicit Operator(plan::Geometry geometry, const InstructionSet* set = nullptr);
  ~Operator();
  Operator(const Operator&) = delete;
  Operator& operator=(const Operator&) = delete;

  const plan::Geometry& geometry() const { return geometry_; }

  // The team makes the plan, if there is none yet.
  template <class T>
  const Engine<T>& engine(plan::Operation operation, Team& team) const;

  // `input` and `output` are contiguous and do not overlap.
  template <class T>
  void run(plan::Operation operation, const T* input, T* output, std::size_t batch, Workspace& workspace) const {
    if (batch > 0)
      engine<T>(operation, workspace.team())
          .run(plan::makes_signals(operation), input, output, batch, workspace, nullptr);
  }

 private:
  template <class T>
  using Slots = std::array<std::atomic<const Engine<T>*>, plan::kKinds>;  // by plan::Kind

  plan::Geometry geometry_;
  const InstructionSet* set_;
  mutable std::tuple<Slots<float>, Slots<double>> engines_{};
};

}  // namespace ringwave::cpu

// The four operations of a geometry on the CPU. Each plan is made when it is first used.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <string>
#include <tuple>
#include <vector>

#include "cpu/engine.hpp"
#include "plan/operation.hpp"

namespace ringwave::cpu {

// Those that this processor runs, the fastest first.
std::vector<const InstructionSet*> instruction_sets();
const InstructionSet& instruction_set_named(const std::string& name);

class Operator {
 public:
  explicit Operator(plan::Geometry geometry, const InstructionSet& set = *instruction_sets().front());
  ~Operator();
  Operator(const Operator&) = delete;
  Operator& operator=(const Operator&) = delete;

  const plan::Geometry& geometry() const { return geometry_; }
  const InstructionSet& instruction_set() const { return set_; }

  template <class T>
  const Engine<T>& engine(plan::Operation operation) const;

  // `input` and `output` are contiguous and do not overlap.
  template <class T>
  void run(plan::Operation operation, const T* input, T* output, std::size_t batch, Workspace& workspace) const {
    if (batch > 0) engine<T>(operation).run(plan::makes_signals(operation), input, output, batch, workspace, nullptr);
  }

 private:
  template <class T>
  using Slots = std::array<std::atomic<const Engine<T>*>, 2>;  // by plan::Kind

  plan::Geometry geometry_;
  const InstructionSet& set_;
  mutable std::tuple<Slots<float>, Slots<double>> engines_{};
};

}  // namespace ringwave::cpu

// One plan on the CPU, in one precision. Immutable, so any number of threads can share it.
#pragma once

#include <cstddef>
#include <memory>

#include "cpu/job.hpp"
#include "cpu/workspace.hpp"

namespace ringwave::cpu {

template <class T>
class Engine {
 public:
  Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  // Enough for any batch.
  virtual std::size_t scratch_bytes(int threads) const = 0;

  // The result's bits depend on neither the batch nor the threads. A stopwatch needs a workspace of one thread.
  virtual void run(bool to_signals, const T* input, T* output, std::size_t batch, Workspace& workspace,
                   Stopwatch* stopwatch) const = 0;
};

template <class T>
std::unique_ptr<const Engine<T>> engine_of(const plan::Plan& plan, const Stages<T>& stages,
                                           const plan::ForEach& for_each = plan::in_turn);
template <class T>
std::unique_ptr<const Engine<T>> engine_of(const plan::RayPlan& plan, const Stages<T>& stages);
template <class T>
std::unique_ptr<const Engine<T>> engine_of(plan::SpherePlan plan, const Stages<T>& stages);

}  // namespace ringwave::cpu

// A solver's step on the CPU. No result depends on the number of threads.
#pragma once

#include <cstddef>

#include "cpu/instruction_sets.hpp"
#include "cpu/workspace.hpp"
#include "plan/steps.hpp"

namespace ringwave::cpu {

template <class T>
void descend(plan::Stack stack, const plan::Descent<T>& descent, Workspace& workspace,
             const InstructionSet& set = trusted_set<T>());

template <class T>
void arrive(plan::Stack stack, const plan::Arrival<T>& arrival, Workspace& workspace,
            const InstructionSet& set = trusted_set<T>());

template <class T>
void survey(plan::Stack stack, const plan::Survey<T>& job, Workspace& workspace,
            const InstructionSet& set = trusted_set<T>());

template <class T>
void rescale(plan::Stack stack, const plan::Rescaling<T>& job, Workspace& workspace,
             const InstructionSet& set = trusted_set<T>());

template <class T>
void refine(plan::Stack stack, const plan::Refining<T>& job, Workspace& workspace,
            const InstructionSet& set = trusted_set<T>());

template <class T>
void denoise(plan::Stack stack, const plan::Denoising<T>& problem, Workspace& workspace,
             const InstructionSet& set = trusted_set<T>());

// What `denoise` asks of a workspace.
std::size_t denoising_values(plan::Stack stack, int iterations, int threads);

}  // namespace ringwave::cpu

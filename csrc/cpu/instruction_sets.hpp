// Which copy of the kernels runs: the widest that the processor has and that this build compiled correctly.
#pragma once

#include <string>
#include <vector>

#include "cpu/job.hpp"

namespace ringwave::cpu {

// The sets that this processor runs, the widest first. None of them has been checked.
std::vector<const InstructionSet*> instruction_sets();
const InstructionSet& instruction_set_named(const std::string& name);

// The widest set whose kernels for T agree with the portable ones. The environment variable RINGWAVE_INSTRUCTION_SET
// names the widest to try. The first call for each T runs the comparison, and later calls only read its result.
template <class T>
const InstructionSet& trusted_set();

// The widest set, from that one downwards, whose kernels for a sphere agree too.
template <class T>
const InstructionSet& trusted_sphere_set();

// Says which kernels these two have found to be wrong so far. It is empty if there were none.
std::string fallback_warning();

}  // namespace ringwave::cpu

// Compares an instruction set's kernels with the portable ones, because compilers do get vector code wrong.
#pragma once

#include "cpu/job.hpp"

namespace ringwave::cpu {

// The name of the first family of kernels whose results differ from the portable ones by more than rounding, or null.
// It takes about a millisecond, on the calling thread.
template <class T>
const char* first_wrong_kernels(const InstructionSet& set);

// The same for the sphere's kernels, which most programs never need.
template <class T>
const char* wrong_sphere_kernels(const InstructionSet& set);

}  // namespace ringwave::cpu

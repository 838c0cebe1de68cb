// Plain loops, compiled once for each instruction set.
#pragma once

#include "cpu/job.hpp"

#define RINGWAVE_INLINED __attribute__((always_inline))

namespace ringwave::cpu {

// `loops` and all that it calls must be RINGWAVE_INLINED.
#ifdef RINGWAVE_X86
template <class Loops>
__attribute__((target("avx2,fma"))) void with_avx2(const Loops& loops) {
  loops();
}

template <class Loops>
__attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl"))) void with_avx512(const Loops& loops) {
  loops();
}

template <class Loops>
void with_vectors_of(const InstructionSet& set, const Loops& loops) {
  if (&set == &avx512_set) return with_avx512(loops);
  &set == &avx2_set ? with_avx2(loops) : loops();
}
#else
template <class Loops>
void with_vectors_of(const InstructionSet& /*set*/, const Loops& loops) {
  loops();
}
#endif

template <class T>
inline RINGWAVE_INLINED T larger(T a, T b) {
  return a > b ? a : b;
}

}  // namespace ringwave::cpu

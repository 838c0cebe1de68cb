// Plain loops, compiled for the baseline and for AVX2, of which the processor's widest is run.
#pragma once

#define RINGWAVE_INLINED __attribute__((always_inline))

namespace ringwave::cpu {

// `loops` and all that it calls must be RINGWAVE_INLINED. GCC does not align the stack for AVX on Windows.
#if defined(__x86_64__) && !defined(_WIN32)
template <class Loops>
__attribute__((target("avx2,fma"))) void with_avx2(const Loops& loops) {
  loops();
}

template <class Loops>
void with_widest_vectors(const Loops& loops) {
  __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? with_avx2(loops) : loops();
}
#else
template <class Loops>
void with_widest_vectors(const Loops& loops) {
  loops();
}
#endif

template <class T>
inline RINGWAVE_INLINED T larger(T a, T b) {
  return a > b ? a : b;
}

}  // namespace ringwave::cpu

// Marks a small function that the CPU's loops and a GPU's kernels both call.
#pragma once

#ifdef __CUDACC__
#define RINGWAVE_ANYWHERE __host__ __device__ __forceinline__
#else
#define RINGWAVE_ANYWHERE inline __attribute__((always_inline))
#endif

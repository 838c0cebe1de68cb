// The proximal map of total variation on a GPU. This header needs no CUDA toolkit.
#pragma once

#include <cstdint>

#include "cuda/queue.hpp"

namespace ringwave::cuda {

// Approaches argmin ½Σ(u − values)²/step_factors + weight·Σ|∇u| over u ≥ 0 that vanish where the factor is zero, by
// Beck and Teboulle's fast gradient projection. All arrays are contiguous and on the queue's device:
//
//   values, result  (batch, rows, columns)
//   weights         (batch), not negative
//   step_factors          (rows, columns), from 0 to 1
//   dual            (batch, 2, rows, columns): zero at first; each call goes on from it and updates it
//   scratch         like dual, with any content
template <class T>
void total_variation(const T* values, const T* weights, const T* step_factors, T* dual, T* scratch, T* result,
                     std::int64_t batch, int rows, int columns, int iterations, Queue queue);

}  // namespace ringwave::cuda

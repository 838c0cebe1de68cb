// A solver's step on a GPU. No call uploads or waits. This header needs no CUDA toolkit.
#pragma once

#include "cuda/queue.hpp"
#include "plan/steps.hpp"

namespace ringwave::cuda {

constexpr int kDenoisingScratch = 8;  // images or volumes for each item

template <class T>
void descend(plan::Stack stack, const plan::Descent<T>& descent, Queue queue);

template <class T>
void arrive(plan::Stack stack, const plan::Arrival<T>& arrival, Queue queue);

template <class T>
void survey(plan::Stack stack, const plan::Survey<T>& job, Queue queue);

template <class T>
void rescale(plan::Stack stack, const plan::Rescaling<T>& job, Queue queue);

template <class T>
void refine(plan::Stack stack, const plan::Refining<T>& job, Queue queue);

template <class T>
void denoise(plan::Stack stack, const plan::Denoising<T>& problem, T* scratch, Queue queue);

}  // namespace ringwave::cuda

#include <cmath>
#include <limits>
#include <stdexcept>

#include "cuda/denoise_image.cuh"
#include "cuda/denoise_volume.cuh"
#include "cuda/steps.hpp"

// The kernels are in no anonymous namespace, because tests/cuda/ptx finds them by their names.
namespace ringwave::cuda {

// The same without its pointer to the host.
template <class T>
plan::Course<T> for_kernel(plan::Course<T> course) {
  course.inertia = nullptr;
  return course;
}

inline int checked_size(plan::Stack stack) {
  if (stack.item_size() > std::numeric_limits<int>::max())
    throw std::invalid_argument("an image or a sinogram is too large for one CUDA launch");
  return static_cast<int>(stack.item_size());
}

template <class T>
__global__ void step_down(plan::Descent<T> descent, Numbers<T> inertia, Numbers<T> steps, Index first, Index size) {
  const Index pixel = my_index(), at = (first + my_layer()) * size + pixel;
  if (pixel >= size) return;
  const T now = descent.course.now[at];
  T value = now + inertia.of[my_layer()] * (now - descent.course.before[at]);
  if (descent.gradient != nullptr) {
    const T factor = descent.course.step_factors[pixel];
    value -= steps.of[my_layer()] * factor * descent.gradient[at];
    if (descent.projects && (factor == 0 || value < 0)) value = 0;
  }
  descent.result[at] = value;
}

// Each block makes one part of the sums.
template <class T>
__global__ void sum_step(plan::Arrival<T> arrival, Numbers<T> inertia, Index first, int rows, int columns) {
  const plan::Course<T>& course = arrival.course;
  const Index size = Index{rows} * columns, start = (first + my_layer()) * size;
  T sums[plan::kSums] = {};
  for (Index pixel = my_index(); pixel < size; pixel += plan::kSumParts * kThreads) {
    const Index at = start + pixel;
    T next = arrival.values[at], stiffness = 1;
    if (arrival.subtracted != nullptr) arrival.next[at] = next -= arrival.subtracted[at];
    const T velocity = next - course.now[at];
    const T move = velocity - inertia.of[my_layer()] * (course.now[at] - course.before[at]);
    if (course.step_factors != nullptr) {
      stiffness = course.step_factors[pixel] > 0 ? 1 / course.step_factors[pixel] : 0;
      if (pixel + columns < size && pixel % columns + 1 < columns) {
        const auto beside = [&](Index offset) { return arrival.values[at + offset] - course.now[at + offset]; };
        const T broad = (velocity + beside(1) + beside(columns) + beside(columns + 1)) / 4;
        sums[plan::kBroadVelocitySquared] += broad * broad;
      }
    }
    sums[plan::kMoveSquared] += stiffness * move * move;
    sums[plan::kMoveTimesVelocity] += stiffness * move * velocity;
    sums[plan::kVelocitySquared] += velocity * velocity;
    sums[plan::kNextSquared] += next * next;
  }

  T* const by_thread = shared_values<T>();
  for (int sum = 0; sum < plan::kSums; ++sum) by_thread[threadIdx.x * plan::kSums + sum] = sums[sum];
  __syncthreads();
  if (threadIdx.x >= plan::kSums) return;
  double total = 0;
  for (int thread = 0; thread < kThreads; ++thread) total += by_thread[thread * plan::kSums + threadIdx.x];
  arrival.sums[((first + my_layer()) * plan::kSumParts + blockIdx.x) * plan::kSums + threadIdx.x] = total;
}

// Each block makes one part of the sizes.
template <class T>
__global__ void survey_part(plan::Survey<T> job, Index first, Index size) {
  const T* const values = job.values + (first + my_layer()) * size;
  double sizes[plan::kSums] = {};
  for (Index pixel = my_index(); pixel < size; pixel += plan::kSumParts * kThreads) {
    const double value = values[pixel], product = job.step_factors == nullptr ? value : job.step_factors[pixel] * value;
    sizes[plan::kPeak] = max(sizes[plan::kPeak], std::abs(value));
    sizes[plan::kSquares] += value * value;
    sizes[plan::kSquaresTimesFactors] += product * value;
    sizes[plan::kSquaresOfProducts] += product * product;
  }

  double* const by_thread = shared_values<double>();
  for (int kind = 0; kind < plan::kSums; ++kind) by_thread[threadIdx.x * plan::kSums + kind] = sizes[kind];
  __syncthreads();
  if (threadIdx.x >= plan::kSums) return;
  double total = 0;
  for (int thread = 0; thread < kThreads; ++thread) {
    const double own = by_thread[thread * plan::kSums + threadIdx.x];
    total = threadIdx.x == plan::kPeak ? max(total, own) : total + own;
  }
  job.sums[((first + my_layer()) * plan::kSumParts + blockIdx.x) * plan::kSums + threadIdx.x] = total;
}

// Finding the peak takes a thread dozens of loads, so each one rescales several values.
constexpr int kRescaledByThread = 16;

template <class T>
__global__ void rescale_values(plan::Rescaling<T> job, Index first, int size, int columns) {
  const Index start = (first + my_layer()) * size;
  const T peak = plan::divisor_of<T>(job.survey, first + my_layer());
  for (int turn = 0; turn < kRescaledByThread; ++turn) {
    const Index pixel = (Index{blockIdx.x} * kRescaledByThread + turn) * kThreads + threadIdx.x;
    if (pixel >= size) return;
    T value = job.values[start + pixel] / peak * T(job.number);
    if (job.row_factors != nullptr) value *= job.row_factors[static_cast<int>(pixel) / columns];
    if (job.step_factors != nullptr) value *= job.step_factors[pixel];
    job.result[start + pixel] = job.added == nullptr ? value : job.added[start + pixel] + value;
  }
}

template <class T>
__global__ void refine_pixels(plan::Refining<T> job, plan::Stack stack, Index first, int size) {
  if (my_index() >= size) return;
  const int pixel = static_cast<int>(my_index());
  const Index item = first + my_layer();
  job.result[item * size + pixel] =
      plan::refined(stack, job.values, item, pixel / stack.columns, pixel % stack.columns);
}

template <class T>
void descend(plan::Stack stack, const plan::Descent<T>& descent, Queue queue) {
  const plan::Descent<T> job{for_kernel(descent.course), descent.gradient, nullptr, descent.projects, descent.result};
  in_launches(stack, queue, [&](Index first, int count) {
    launch(step_down<T>, each_of(stack.item_size(), count), queue.stream, job,
           numbers_from<T>(descent.course.inertia, first, count), numbers_from<T>(descent.steps, first, count), first,
           Index{stack.item_size()});
  });
}

template <class T>
void arrive(plan::Stack stack, const plan::Arrival<T>& arrival, Queue queue) {
  plan::Arrival<T> job = arrival;
  job.course = for_kernel(job.course);
  in_launches(stack, queue, [&](Index first, int count) {
    launch(sum_step<T>, each_block(plan::kSumParts, count, sizeof(T) * kThreads * plan::kSums), queue.stream, job,
           numbers_from<T>(arrival.course.inertia, first, count), first, stack.rows, stack.columns);
  });
}

template <class T>
void survey(plan::Stack stack, const plan::Survey<T>& job, Queue queue) {
  in_launches(stack, queue, [&](Index first, int count) {
    launch(survey_part<T>, each_block(plan::kSumParts, count, sizeof(double) * kThreads * plan::kSums), queue.stream,
           job, first, Index{stack.item_size()});
  });
}

template <class T>
void rescale(plan::Stack stack, const plan::Rescaling<T>& job, Queue queue) {
  const int size = checked_size(stack);
  const Index threads = (Index{size} + kRescaledByThread - 1) / kRescaledByThread;
  in_launches(stack, queue, [&](Index first, int count) {
    launch(rescale_values<T>, each_of(threads, count), queue.stream, job, first, size, stack.columns);
  });
}

template <class T>
void refine(plan::Stack stack, const plan::Refining<T>& job, Queue queue) {
  const int size = checked_size(stack);
  in_launches(stack, queue, [&](Index first, int count) {
    launch(refine_pixels<T>, each_of(size, count), queue.stream, job, stack, first, size);
  });
}

template <class T>
void denoise(plan::Stack stack, const plan::Denoising<T>& problem, T* scratch, Queue queue) {
  (stack.axes() == 3 ? denoise_volumes<T> : denoise_images<T>)(stack, problem, scratch, queue);
}

template void refine(plan::Stack, const plan::Refining<float>&, Queue);
template void refine(plan::Stack, const plan::Refining<double>&, Queue);
template void survey(plan::Stack, const plan::Survey<float>&, Queue);
template void survey(plan::Stack, const plan::Survey<double>&, Queue);
template void rescale(plan::Stack, const plan::Rescaling<float>&, Queue);
template void rescale(plan::Stack, const plan::Rescaling<double>&, Queue);
template void descend(plan::Stack, const plan::Descent<float>&, Queue);
template void descend(plan::Stack, const plan::Descent<double>&, Queue);
template void arrive(plan::Stack, const plan::Arrival<float>&, Queue);
template void arrive(plan::Stack, const plan::Arrival<double>&, Queue);
template void denoise(plan::Stack, const plan::Denoising<float>&, float*, Queue);
template void denoise(plan::Stack, const plan::Denoising<double>&, double*, Queue);

}  // namespace ringwave::cuda

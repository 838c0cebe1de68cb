// The proximal map of total variation for volumes, with one launch for each iteration.
//
// A cube with a margin would be mostly margin. So a thread finds the image at its own voxel and at the next one along
// each axis itself, from values that its neighbours have brought into the cache.
#pragma once

#include <cmath>
#include <limits>

#include "cuda/items.cuh"

namespace ringwave::cuda {

// A voxel's indices, or a vector of the dual field, along z, y and x.
template <class Value>
struct Triple {
  Value along[3];
};

template <class T>
struct VolumeDenoiser {
  const T *values, *step_factors;
  const T *ahead, *dual;  // Fields are (item, axis, voxel).
  T *next_ahead, *next_dual, *result;
  Triple<int> sizes;
  T momentum, tiny, one_and_softness;
};

// One item of a launch.
template <class T>
class DenoisedVolume {
 public:
  __device__ DenoisedVolume(const VolumeDenoiser<T>& job, Index item, T weight)
      : job_(job), size_(stride(0) * job.sizes.along[0]), item_(item), weight_(weight) {}

  __device__ Index in_field(int axis, Triple<int> voxel) const { return (3 * item_ + axis) * size_ + index(voxel); }
  __device__ Index in_image(Triple<int> voxel) const { return item_ * size_ + index(voxel); }

  // Returns u = max(0, v + weight·factor·div field), or zero where the factor is. The field is field(axis, voxel).
  template <class Field>
  __device__ T image(Triple<int> voxel, Field field) const {
    T divergence = 0;
#pragma unroll
    for (int axis = 0; axis < 3; ++axis)
      divergence += field(axis, voxel) - (voxel.along[axis] > 0 ? field(axis, moved(voxel, axis, -1)) : T(0));
    const T factor = job_.step_factors[index(voxel)],
            value = job_.values[in_image(voxel)] + factor * weight_ * divergence;
    return factor == 0 || value < 0 ? T(0) : value;
  }

  // Returns the next dual: a step up the gradient from the field ahead, and back onto the unit ball.
  __device__ Triple<T> ascended(Triple<int> voxel) const {
    const auto ahead = [&](int axis, Triple<int> at) { return job_.ahead[in_field(axis, at)]; };
    const T here = image(voxel, ahead);
    Triple<T> field;
    T square = 0;
#pragma unroll
    for (int axis = 0; axis < 3; ++axis) {
      const T slope =
          voxel.along[axis] + 1 < job_.sizes.along[axis] ? image(moved(voxel, axis, 1), ahead) - here : T(0);
      field.along[axis] = weight_ * ahead(axis, voxel) + slope * (T(1) / 12);
      square += field.along[axis] * field.along[axis];
    }
    const T shrink = 1 / max(max(weight_ * job_.one_and_softness, job_.tiny), sqrt(square));
#pragma unroll
    for (int axis = 0; axis < 3; ++axis) field.along[axis] *= shrink;
    return field;
  }

 private:
  __device__ Index stride(int axis) const {
    return axis == 0 ? Index{job_.sizes.along[1]} * job_.sizes.along[2] : axis == 1 ? job_.sizes.along[2] : 1;
  }
  __device__ Index index(Triple<int> voxel) const {
    return voxel.along[0] * stride(0) + voxel.along[1] * stride(1) + voxel.along[2];
  }
  __device__ static Triple<int> moved(Triple<int> voxel, int axis, int steps) {
    voxel.along[axis] += steps;
    return voxel;
  }

  VolumeDenoiser<T> job_;
  Index size_, item_;
  T weight_;
};

enum class VolumePass {
  iterates,           // It writes the next dual and the field ahead of it.
  iterates_and_ends,  // It writes the next dual and its image.
  ends,               // It writes the image of the dual as it is, and copies that dual if it has a place to go.
};

template <class T, VolumePass Pass>
__global__ void denoise_voxels(VolumeDenoiser<T> job, Numbers<T> weights, Index first) {
  const auto [column, row] = my_cell(job.sizes.along[2]);
  if (column >= job.sizes.along[2] || row >= job.sizes.along[0] * job.sizes.along[1]) return;
  const Triple<int> voxel{{row / job.sizes.along[1], row % job.sizes.along[1], column}};
  const DenoisedVolume<T> volume(job, first + my_layer(), weights.of[my_layer()]);

  if constexpr (Pass == VolumePass::ends) {
    const auto dual = [&](int axis, Triple<int> at) { return job.dual[volume.in_field(axis, at)]; };
    job.result[volume.in_image(voxel)] = volume.image(voxel, dual);
#pragma unroll
    for (int axis = 0; axis < 3; ++axis)
      if (job.next_dual != nullptr) job.next_dual[volume.in_field(axis, voxel)] = dual(axis, voxel);
  } else {
    const Triple<T> next = volume.ascended(voxel);
    if constexpr (Pass == VolumePass::iterates_and_ends) {
      // The image needs the next dual at the voxels before this one, which other threads have yet to write.
      const auto dual = [&](int axis, Triple<int> at) {
        return at.along[axis] == voxel.along[axis] ? next.along[axis] : volume.ascended(at).along[axis];
      };
      job.result[volume.in_image(voxel)] = volume.image(voxel, dual);
    }
#pragma unroll
    for (int axis = 0; axis < 3; ++axis) {
      const Index at = volume.in_field(axis, voxel);
      if (job.next_ahead != nullptr)
        job.next_ahead[at] = next.along[axis] + job.momentum * (next.along[axis] - job.dual[at]);
      job.next_dual[at] = next.along[axis];
    }
  }
}

// A voxel reads its neighbours' field ahead, so two such fields take turns in the scratch. The dual stays in its place.
template <class T>
void denoise_volumes(plan::Stack stack, const plan::Denoising<T>& problem, T* scratch, Queue queue) {
  const Index field = 3 * stack.items * stack.item_size();
  const Triple<int> sizes{{stack.rows / stack.slice_rows, stack.slice_rows, stack.columns}};
  in_launches(stack, queue, [&](Index first, int count) {
    VolumeDenoiser<T> job{problem.values,
                          problem.step_factors,
                          problem.dual,
                          problem.dual,
                          nullptr,
                          nullptr,
                          problem.result,
                          sizes,
                          0,
                          std::sqrt(std::numeric_limits<T>::min()),
                          T(1 + problem.softness)};
    const auto run = [&](auto kernel) {
      launch(kernel, each_cell(stack.columns, stack.rows, count), queue.stream, job,
             numbers_from<T>(problem.weights, first, count), first);
    };
    if (problem.iterations > 0) {
      // The first iteration has no momentum, so its dual is also the field ahead.
      job.next_dual = scratch;
      run(denoise_voxels<T, VolumePass::iterates>);
      job.ahead = job.dual = scratch;
      job.next_dual = problem.dual;
    }
    for (int k = 1; k + 1 < problem.iterations; ++k) {
      job.next_ahead = scratch + k % 2 * field;
      job.momentum = T(k) / T(k + 3);
      run(denoise_voxels<T, VolumePass::iterates>);
      job.ahead = job.next_ahead;
      job.dual = problem.dual;
    }
    job.next_ahead = nullptr;
    run(problem.iterations > 1 ? denoise_voxels<T, VolumePass::iterates_and_ends>
                               : denoise_voxels<T, VolumePass::ends>);
  });
}

}  // namespace ringwave::cuda

// cuFFT's plans, and the rules of its manual.
#include <cufft.h>

#include <map>
#include <utility>

#include "machine.hpp"
#include "transforms.hpp"

namespace emulation {
namespace {

struct Plan {
  int device = current_device();
  bool allocates = true;
  cufftType type = CUFFT_R2C;
  RealShape shape;
  std::size_t work_bytes = 0;
  std::shared_ptr<bool> uploaded = std::make_shared<bool>(false);  // its twiddle factors
  cudaStream_t stream = nullptr;
  void* work = nullptr;
};

std::map<cufftHandle, Plan> plans;
cufftHandle last_handle = 0;
cufftResult status_of_next_plan = CUFFT_SUCCESS;

cufftResult with_plan(cufftHandle handle, cufftResult failed, const std::function<void(Plan&)>& body) {
  const cudaError_t status = call([&] {
    const auto plan = plans.find(handle);
    require(plan != plans.end(), cudaErrorInvalidValue, "there is no such plan");
    require(has_context(), cudaErrorInvalidValue, "cuFFT was called by a thread without a context");
    require(plan->second.device == current_device(), cudaErrorInvalidValue, "the plan belongs to another device");
    body(plan->second);
  });
  return status == cudaSuccess ? CUFFT_SUCCESS : failed;
}

struct Array {
  char* start;
  std::size_t bytes, alignment;

  bool overlaps(const Array& other) const { return start < other.start + other.bytes && other.start < start + bytes; }
};

template <class T>
cufftResult execute(cufftHandle handle, cufftType type, T* reals, void* complexes) {
  return with_plan(handle, CUFFT_EXEC_FAILED, [&](const Plan& plan) {
    const RealShape shape = plan.shape;
    require(shape.batch > 0 && plan.type == type, cudaErrorInvalidValue, "the plan is not for this type of transform");
    require(plan.work != nullptr, cudaErrorInvalidValue, "the plan has no work area");
    const std::size_t rows = shape.all_rows(), pair = 2 * sizeof(T);
    const Array real{reinterpret_cast<char*>(reals), rows * shape.length * sizeof(T), pair};
    const Array complex{static_cast<char*>(complexes), rows * shape.half() * pair, pair};
    const Array scratch{static_cast<char*>(plan.work), plan.work_bytes, 256};
    require(!real.overlaps(complex) && !real.overlaps(scratch) && !complex.overlaps(scratch), cudaErrorInvalidValue,
            "a transform's arrays overlap");

    Work work{{plan.uploaded}, {}};
    for (const Array& array : {real, complex, scratch}) {
      require(reinterpret_cast<std::uintptr_t>(array.start) % array.alignment == 0, cudaErrorInvalidValue,
              "a transform's array is misaligned");
      work.needs.push_back(lease(array.start, array.bytes));
    }
    work.run = [=, uploaded = plan.uploaded.get()] {
      require(*uploaded, cudaErrorLaunchFailure, "a transform ran before its plan had reached the device");
      auto* spectra = static_cast<std::complex<T>*>(complexes);
      std::memset(scratch.start, kPoison, scratch.bytes);
      if (type == CUFFT_R2C || type == CUFFT_D2Z) {
        shape.to_complex(reals, spectra);
        return trace_transform(real.bytes, complex.bytes);
      }
      require(shape.is_hermitian(spectra), cudaErrorLaunchFailure, "the input of a C2R transform is not Hermitian");
      shape.to_real(spectra, reals);
      std::memset(complex.start, kPoison, complex.bytes);
      trace_transform(complex.bytes, real.bytes);
    };
    enqueue(plan.stream, std::move(work));
    count("transforms");
  });
}

}  // namespace
}  // namespace emulation

using namespace emulation;

void emulation_fail_next_plan(int status) { status_of_next_plan = static_cast<cufftResult>(status); }

cufftResult cufftCreate(cufftHandle* handle) {
  const cudaError_t status = call([&] {
    plans[*handle = ++last_handle];
    count("plans in use");
  });
  return status == cudaSuccess ? CUFFT_SUCCESS : CUFFT_ALLOC_FAILED;
}

cufftResult cufftDestroy(cufftHandle handle) {
  const cudaError_t status = call_to_release([&] {
    forbid_during_capture("destroying a plan");
    require(plans.erase(handle) == 1, cudaErrorInvalidValue, "there is no such plan");
    count("plans in use", -1);
  });
  return status == cudaSuccess ? CUFFT_SUCCESS : CUFFT_INVALID_PLAN;
}

cufftResult cufftSetAutoAllocation(cufftHandle handle, int automatic) {
  return with_plan(handle, CUFFT_INVALID_PLAN, [&](Plan& plan) { plan.allocates = automatic != 0; });
}

cufftResult cufftMakePlanMany64(cufftHandle handle, int rank, long long* sizes, long long* input_embedding, long long,
                                long long, long long* output_embedding, long long, long long, cufftType type,
                                long long batch, std::size_t* work_bytes) {
  if (status_of_next_plan != CUFFT_SUCCESS) return std::exchange(status_of_next_plan, CUFFT_SUCCESS);
  return with_plan(handle, CUFFT_INVALID_SIZE, [&](Plan& plan) {
    forbid_during_capture("planning");
    require(plan.shape.batch == 0, cudaErrorInvalidValue, "a handle was planned twice");
    require(!plan.allocates, cudaErrorInvalidValue, "the work area must come from the caller");
    require(input_embedding == nullptr && output_embedding == nullptr && rank >= 1 && rank <= 3, cudaErrorInvalidValue,
            "only the basic layout of rank 1 to 3 is emulated");
    require(batch > 0 && sizes[0] > 0 && sizes[rank - 1] > 0, cudaErrorInvalidValue, "an empty transform");
    plan.type = type;
    plan.shape = {std::size_t(batch), std::size_t(rank > 1 ? sizes[rank - 2] : 1), std::size_t(sizes[rank - 1]),
                  std::size_t(rank == 3 ? sizes[0] : 1)};
    const std::size_t pair = type == CUFFT_R2C || type == CUFFT_C2R ? 8 : 16;
    *work_bytes = plan.work_bytes = plan.shape.all_rows() * plan.shape.half() * pair;
    enqueue(nullptr, {{}, [uploaded = Lease(plan.uploaded), flag = plan.uploaded.get()] {
                        if (!uploaded.expired()) *flag = true;
                      }});
    count("allocations");
    count("plans");
  });
}

cufftResult cufftSetStream(cufftHandle handle, cudaStream_t stream) {
  return with_plan(handle, CUFFT_INVALID_PLAN, [&](Plan& plan) { plan.stream = stream; });
}

cufftResult cufftSetWorkArea(cufftHandle handle, void* work) {
  return with_plan(handle, CUFFT_INVALID_PLAN, [&](Plan& plan) { plan.work = work; });
}

cufftResult cufftExecR2C(cufftHandle handle, cufftReal* input, cufftComplex* output) {
  return execute(handle, CUFFT_R2C, input, output);
}

cufftResult cufftExecC2R(cufftHandle handle, cufftComplex* input, cufftReal* output) {
  return execute(handle, CUFFT_C2R, output, input);
}

cufftResult cufftExecD2Z(cufftHandle handle, cufftDoubleReal* input, cufftDoubleComplex* output) {
  return execute(handle, CUFFT_D2Z, input, output);
}

cufftResult cufftExecZ2D(cufftHandle handle, cufftDoubleComplex* input, cufftDoubleReal* output) {
  return execute(handle, CUFFT_Z2D, output, input);
}

#include <algorithm>
#include <map>
#include <mutex>
#include <stdexcept>
#include <string>
#include <tuple>

#include "cuda/operator.hpp"
#include "cuda/rays.cuh"
#include "cuda/rings.cuh"
#include "cuda/sphere.cuh"

namespace ringwave::cuda {
namespace {

// cuFFT plans for each size of chunk, so there are few: the powers of two. A solver's batch shrinks as it converges.
template <class T>
int next_chunk(const Pipeline<T>& pipeline, Index left) {
  int items = pipeline.largest_chunk();
  while (items > left) items /= 2;
  return items;
}

template <class T>
std::size_t bytes_needed(const Pipeline<T>& pipeline, bool to_signals, Index batch, cudaStream_t stream) {
  std::size_t bytes = 0;
  for (Index left = batch; left > 0; left %= next_chunk(pipeline, left)) {
    const int items = next_chunk(pipeline, left);
    bytes = std::max(bytes, pipeline.workspace_bytes(pipeline.transforms(items, to_signals, stream), items));
  }
  return bytes;
}

bool is_empty(Index batch) {
  if (batch < 0) throw std::invalid_argument("expected a batch of 0 or more, got " + std::to_string(batch));
  return batch == 0;
}

}  // namespace

void check_device(int device) {
  constexpr int kBuiltFor[] = {__CUDA_ARCH_LIST__};
  int major = 0, minor = 0;
  check(cudaDeviceGetAttribute(&major, cudaDevAttrComputeCapabilityMajor, device), "cudaDeviceGetAttribute");
  check(cudaDeviceGetAttribute(&minor, cudaDevAttrComputeCapabilityMinor, device), "cudaDeviceGetAttribute");
  const int own = 10 * major + minor;
  if (10 * own >= kBuiltFor[0]) return;
  const std::string remedy = own < 75 ? kRebuildWithCuda12 : "install ringwave again on this machine";
  throw std::runtime_error("GPU " + std::to_string(device) + " has compute capability " + std::to_string(major) + "." +
                           std::to_string(minor) + ", and ringwave was built for newer ones: " + remedy);
}

struct Operator::State {
  explicit State(const plan::Geometry& checked) : geometry(checked) {}

  // The queue's device must be current.
  template <class T>
  std::shared_ptr<const Pipeline<T>> pipeline(plan::Kind kind, Queue queue) {
    const std::lock_guard<std::mutex> lock(mutex);
    auto& slot = pipelines[{queue.device, kind, plan::kPrecisionOf<T>}];
    if (slot == nullptr) {
      refuse_capture(queue.stream);
      check_device(queue.device);
      release_unused();
      std::shared_ptr<const Pipeline<T>> made;
      if (geometry.by_rays)
        made = std::make_shared<const RayPipeline<T>>(plan::make_ray_plan(geometry, kind));
      else if (geometry.is_volume)
        made = std::make_shared<const SpherePipeline<T>>(plan::make_sphere_plan(geometry, kind, plan::kPrecisionOf<T>));
      else
        made = std::make_shared<const RingPipeline<T>>(plan::make_plan(geometry, kind, plan::kPrecisionOf<T>));
      keep_until_unused(made, queue.device);
      slot = made;
    }
    return std::static_pointer_cast<const Pipeline<T>>(slot);
  }

  const plan::Geometry geometry;
  std::mutex mutex;
  std::map<std::tuple<int, plan::Kind, plan::Precision>, std::shared_ptr<const void>> pipelines;
};

Operator::Operator(const plan::Geometry& geometry) : state_(std::make_unique<State>(geometry)) {}
Operator::~Operator() = default;

const plan::Geometry& Operator::geometry() const { return state_->geometry; }

template <class T>
std::size_t Operator::prepare(plan::Operation operation, std::int64_t batch, Queue queue) const {
  if (is_empty(batch)) return 0;
  const DeviceGuard guard(queue.device);
  const auto pipeline = state_->pipeline<T>(plan::kind_of(operation), queue);
  return bytes_needed(*pipeline, plan::makes_signals(operation), batch, queue.stream);
}

template <class T>
void Operator::run(plan::Operation operation, const T* input, T* output, std::int64_t batch, void* workspace,
                   std::size_t workspace_bytes, Queue queue) const {
  if (is_empty(batch)) return;
  if (input == nullptr || output == nullptr || workspace == nullptr)
    throw std::invalid_argument("expected an input, an output and a workspace, got a null pointer");
  const DeviceGuard guard(queue.device);
  const bool to_signals = plan::makes_signals(operation);
  const auto pipeline = state_->pipeline<T>(plan::kind_of(operation), queue);
  if (const std::size_t needed = bytes_needed(*pipeline, to_signals, batch, queue.stream); workspace_bytes < needed)
    throw std::invalid_argument("expected a workspace of " + std::to_string(needed) + " bytes, got " +
                                std::to_string(workspace_bytes));
  share_with_graph(pipeline, queue.stream);

  const plan::Geometry& geometry = state_->geometry;
  const Index image = static_cast<Index>(geometry.pixels()), signals = Index{geometry.detectors()} * geometry.samples;
  for (Index done = 0; done < batch; done += next_chunk(*pipeline, batch - done)) {
    const Chunk chunk{next_chunk(*pipeline, batch - done), queue.stream};
    const auto& ffts = pipeline->transforms(chunk.items, to_signals, queue.stream);
    if (to_signals)
      pipeline->to_signals(input + done * image, output + done * signals, ffts, workspace, chunk);
    else
      pipeline->to_image(input + done * signals, output + done * image, ffts, workspace, chunk);
  }
}

template std::size_t Operator::prepare<float>(plan::Operation, std::int64_t, Queue) const;
template std::size_t Operator::prepare<double>(plan::Operation, std::int64_t, Queue) const;
template void Operator::run(plan::Operation, const float*, float*, std::int64_t, void*, std::size_t, Queue) const;
template void Operator::run(plan::Operation, const double*, double*, std::int64_t, void*, std::size_t, Queue) const;

}  // namespace ringwave::cuda

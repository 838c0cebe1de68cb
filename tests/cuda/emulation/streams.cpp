// Streams, their capture into graphs, and the objects that graphs own.
#include <algorithm>
#include <deque>
#include <utility>

#include "machine.hpp"

struct CUuserObject_st {
  void* value;
  cudaHostFn_t destroy;

  ~CUuserObject_st() { destroy(value); }
};

struct CUgraph_st {
  std::vector<emulation::Work> nodes;
  std::vector<std::shared_ptr<CUuserObject_st>> objects;
  bool spoilt = false;
};

struct CUstream_st {
  int device;
  std::deque<emulation::Work> queue = {};
  CUgraph_st* capture = nullptr;
  bool is_destroyed = false;
};

namespace emulation {
namespace {

auto& streams = *new std::deque<CUstream_st>{{0}, {1}};  // first the devices' default streams

CUstream_st& found(cudaStream_t stream) {
  if (stream == nullptr) return streams[current_device()];
  for (CUstream_st& known : streams)
    if (&known == stream && !known.is_destroyed) return known;
  throw Failure{cudaErrorInvalidResourceHandle, "there is no such stream"};
}

// Runs what is queued, a piece from each stream in turn. A failure drops the rest, so that the next test starts afresh.
void drain(int device, const std::vector<cudaStream_t>& chosen) {
  count("waits");
  count("waits for work",
        std::any_of(chosen.begin(), chosen.end(), [](auto stream) { return !stream->queue.empty(); }));
  set_mapped(device, true);
  try {
    for (bool busy = true; std::exchange(busy, false);)
      for (cudaStream_t stream : chosen) {
        if (stream->queue.empty()) continue;
        const Work work = std::move(stream->queue.front());
        stream->queue.pop_front();
        for (const Lease& need : work.needs)
          require(!need.expired(), cudaErrorIllegalAddress, "queued work uses memory or a plan that has been freed");
        work.run();
        busy = true;
      }
  } catch (const Failure&) {
    for (cudaStream_t stream : chosen) stream->queue.clear();
    set_mapped(device, false);
    throw;
  }
  set_mapped(device, false);
}

}  // namespace

void enqueue(cudaStream_t handle, Work work) {
  CUstream_st& stream = found(handle);
  require(stream.device == current_device(), cudaErrorInvalidResourceHandle, "the stream belongs to another device");
  if (stream.capture == nullptr) return stream.queue.push_back(std::move(work));
  require(!stream.capture->spoilt, cudaErrorStreamCaptureInvalidated, "the capture has been spoilt");
  stream.capture->nodes.push_back(std::move(work));
}

void forbid_during_capture(const char* action) {
  bool capturing = false;
  for (CUstream_st& stream : streams)
    if (stream.capture != nullptr) capturing = stream.capture->spoilt = true;
  if (capturing) throw Failure{cudaErrorStreamCaptureUnsupported, action + std::string(" during a capture")};
}

void wait_for(cudaStream_t stream) {
  forbid_during_capture("waiting");
  drain(found(stream).device, {&found(stream)});
}

}  // namespace emulation

using namespace emulation;

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return call_to_release([&] { wait_for(stream); });
}

cudaError_t cudaDeviceSynchronize() {
  return call([&] {
    forbid_during_capture("waiting");
    std::vector<cudaStream_t> chosen;
    for (auto stream = streams.rbegin(); stream != streams.rend(); ++stream)
      if (stream->device == current_device() && !stream->queue.empty()) chosen.push_back(&*stream);
    drain(current_device(), chosen);
  });
}

cudaError_t cudaStreamGetCaptureInfo(cudaStream_t stream, cudaStreamCaptureStatus* status, unsigned long long*,
                                     cudaGraph_t* graph) {
  return call([&] {
    CUgraph_st* capture = found(stream).capture;
    *status = capture == nullptr ? cudaStreamCaptureStatusNone
              : capture->spoilt  ? cudaStreamCaptureStatusInvalidated
                                 : cudaStreamCaptureStatusActive;
    if (graph != nullptr && *status == cudaStreamCaptureStatusActive) *graph = capture;
  });
}

cudaError_t cudaStreamIsCapturing(cudaStream_t stream, cudaStreamCaptureStatus* status) {
  return cudaStreamGetCaptureInfo(stream, status, nullptr, nullptr);
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph) {
  return call([&] {
    std::unique_ptr<CUgraph_st> capture(std::exchange(found(stream).capture, nullptr));
    require(capture != nullptr && !capture->spoilt, cudaErrorStreamCaptureInvalidated, "the capture has been spoilt");
    *graph = capture.release();
  });
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  return call_to_release([&] { delete graph; });
}

cudaError_t cudaUserObjectCreate(cudaUserObject_t* object, void* value, cudaHostFn_t destroy, unsigned references,
                                 unsigned flags) {
  return call([&] {
    require(references == 1 && flags == cudaUserObjectNoDestructorSync, cudaErrorInvalidValue, "bad user object");
    *object = new CUuserObject_st{value, destroy};
  });
}

cudaError_t cudaUserObjectRelease(cudaUserObject_t object, unsigned) {
  return call_to_release([&] { delete object; });
}

cudaError_t cudaGraphRetainUserObject(cudaGraph_t graph, cudaUserObject_t object, unsigned references, unsigned flags) {
  return call([&] {
    require(references == 1 && flags == cudaGraphUserObjectMove, cudaErrorInvalidValue, "only a move is emulated");
    graph->objects.emplace_back(object);
  });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags) {
  return call([&] {
    require(flags == cudaStreamNonBlocking, cudaErrorInvalidValue,
            "only non-blocking streams, as Torch's, are emulated");
    *stream = &streams.emplace_back(CUstream_st{current_device()});
  });
}

// What is queued there still runs.
cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  return call_to_release([&] { found(stream).is_destroyed = true; });
}

cudaError_t emulation_begin_capture(cudaStream_t stream) {
  return call([&] {
    require(stream != nullptr, cudaErrorStreamCaptureUnsupported, "the default stream cannot be captured");
    found(stream).capture = new CUgraph_st;
  });
}

cudaError_t emulation_replay(cudaGraph_t graph, cudaStream_t stream) {
  return call([&] {
    for (const Work& node : graph->nodes) enqueue(stream, node);
    enqueue(stream, {{}, [objects = graph->objects] {}});  // a launch keeps them until it has run
  });
}

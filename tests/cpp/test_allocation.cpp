// With a workspace made beforehand a call allocates nothing, and memory that runs out is an error like any other.
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>
#include <utility>

#include "check.hpp"
#include "ringwave/reconstructor.hpp"
#include "ringwave/ringwave.h"
#include "ringwave/ringwave.hpp"
#include "samples.hpp"

namespace {

std::atomic<long> allocations{0};     // on all threads
std::atomic<long> until_failure{-1};  // the `new` that finds this at 0 throws

// malloc's own address is kept just before the aligned block.
void* allocate(std::size_t bytes, std::size_t alignment) {
  ++allocations;
  void* const block = until_failure-- == 0 ? nullptr : std::malloc(bytes + alignment + sizeof(void*));
  if (block == nullptr) throw std::bad_alloc();
  char* start = static_cast<char*>(block) + sizeof(void*);
  start += -reinterpret_cast<std::uintptr_t>(start) % alignment;
  std::memcpy(start - sizeof(void*), &block, sizeof(void*));
  return start;
}

[[gnu::noinline]] void release(void* start) {
  if (start != nullptr) std::free(static_cast<void**>(start)[-1]);
}

}  // namespace

void* operator new(std::size_t bytes) { return allocate(bytes, alignof(std::max_align_t)); }
void* operator new(std::size_t bytes, std::align_val_t to) { return allocate(bytes, static_cast<std::size_t>(to)); }
void* operator new(std::size_t bytes, const std::nothrow_t&) noexcept {
  try {
    return operator new(bytes);
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}
void operator delete(void* start) noexcept { release(start); }
void operator delete(void* start, std::size_t) noexcept { release(start); }
void operator delete(void* start, std::align_val_t) noexcept { release(start); }
void operator delete(void* start, std::size_t, std::align_val_t) noexcept { release(start); }

// glibc lets a program count what the C library allocates too. The sanitizers take that place themselves, and
// so does a static glibc, to which a weak definition yields.
#if defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
extern "C" void* __libc_malloc(std::size_t bytes);
extern "C" [[gnu::weak, gnu::visibility("default")]] void* malloc(std::size_t bytes) noexcept {
  ++allocations;
  return __libc_malloc(bytes);
}
#endif

namespace {

using namespace ringwave;

template <class T>
void check_calls(Model model, int threads, Precision precision) {
  const RingOperator op(samples::scanner(model), samples::grid());
  std::vector<T> images(7 * op.image_size(), 1), signals(7 * op.signals_size());
  const long at_start = allocations;
  Workspace workspace(op, threads, precision);
  const long prepared = allocations;
  CHECK(prepared > at_start);  // so the library's allocations are counted
  for (const std::size_t batch : {1, 0, 2, 7}) {
    const View<T> image(images.data(), batch * op.image_size()), record(signals.data(), batch * op.signals_size());
    op.forward(image, record, workspace);
    op.adjoint(record, image, workspace);
    op.inverse(record, image, workspace);
  }
  CHECK_AT_MOST(allocations - prepared, 0);
}

constexpr ringwave_scanner kScanner{1, 8, 1, 0, 24, RINGWAVE_THIN_SLICE};
constexpr ringwave_grid kGrid{4, 5, 0.2, 0, 0, 0};
constexpr double kAngles[] = {0, 2, 4};

// Between the allocations that are made to fail. Each try makes the plans again, which is slow in an emulator.
#ifdef RINGWAVE_EMULATED
constexpr long kStride = 11;
#else
constexpr long kStride = 1;
#endif

}  // namespace

TEST(not_even_the_first_call_allocates) {
  for (const Model model : {Model::wave2d, Model::thin_slice})
    for (const int threads : {1, 3}) {
      check_calls<float>(model, threads, Precision::float32);
      check_calls<double>(model, threads, Precision::float64);
    }
}

TEST(a_reconstructor_and_a_workspace_for_one_operation_allocate_only_when_they_are_built) {
  const auto frame = samples::as<float>(samples::blob_signals());
  std::vector<float> image(samples::blob_image().size());
  for (const Method method : {Method::inverse, Method::nnls, Method::tv, Method::balanced}) {
    Settings settings;
    settings.method = method;
    Reconstructor reconstructor(samples::scanner(), samples::grid(), settings, 3);
    const long built = allocations;
    reconstructor.run(frame, image);
    CHECK_AT_MOST(allocations - built, 0);
  }

  const RingOperator op(samples::scanner(), samples::grid());
  Workspace workspace(op, Workspace::Only::inverse, 2);
  const long built = allocations;
  op.inverse(frame, image, workspace);
  CHECK_AT_MOST(allocations - built, 0);
  op.adjoint(frame, image, workspace);
  CHECK(allocations > built);  // so its plan had not been made

  Workspace for_balanced(op, Workspace::Only::balanced, 2);
  const long prepared = allocations;
  op.balanced(frame, image, for_balanced);
  CHECK_AT_MOST(allocations - prepared, 0);
}

TEST(the_c_interface_reports_each_failed_allocation_and_then_allocates_nothing) {
  ringwave_operator* op = nullptr;
  ringwave_workspace* workspace = nullptr;
  long failures = 0;
  for (bool failed = true; failed; failures += kStride) {
    ringwave_workspace_destroy(std::exchange(workspace, nullptr));
    ringwave_operator_destroy(op);
    until_failure = failures;
    ringwave_status status = ringwave_operator_create(&kScanner, kAngles, 3, &kGrid, 1e-2, &op);
    if (status == RINGWAVE_OK) status = ringwave_workspace_create(op, 3, RINGWAVE_FLOAT32, &workspace);
    failed = until_failure.exchange(-1) < 0;
    CHECK(status == RINGWAVE_OK || (failed && status == RINGWAVE_OUT_OF_MEMORY && workspace == nullptr));
  }
  CHECK(failures > 10 * kStride && std::strcmp(ringwave_last_error(), "out of memory") == 0);

  float image[20] = {1}, signals[72];
  const long prepared = allocations;
  CHECK(ringwave_forward_f32(op, image, 20, signals, 72, workspace) == RINGWAVE_OK);
  CHECK(ringwave_adjoint_f32(op, signals, 72, image, 20, workspace) == RINGWAVE_OK);
  CHECK(ringwave_inverse_f32(op, signals, 72, image, 20, workspace) == RINGWAVE_OK);
  CHECK_AT_MOST(allocations - prepared, 0);
  ringwave_workspace_destroy(workspace);
  ringwave_operator_destroy(op);
}

// Launches. Blocks run one after the other. A thread that reaches a barrier keeps its fiber until the others have too.
#include <sys/mman.h>
#include <ucontext.h>

#include <algorithm>
#include <deque>

#include "machine.hpp"

dim3 threadIdx, blockIdx;

namespace ringwave::cuda {
alignas(16) double shared_memory[2 * 48 * 1024 / sizeof(double)];  // twice the limit, to see overruns
}

namespace emulation {

RunningLaunch running_launch;

namespace {

constexpr std::size_t kMostSharedBytes = 48 * 1024, kMostArgumentBytes = 4096, kStackBytes = 64 * 1024;

// swapcontext makes a system call, so it only starts a fiber. After that these switch, a hundred times faster.
struct Place {
  void* registers[5];
};

[[gnu::noipa]] void resume(Place& place) { __builtin_longjmp(place.registers, 1); }

[[gnu::noipa]] void change(Place& from, Place& to) {
  if (__builtin_setjmp(from.registers) == 0) resume(to);
}

struct Fiber {
  Place place;
  int thread = 0;
  int line = 0;  // of the barrier at which it waits, or 0
};

bool reversed = false;
Place scheduler;
std::deque<Fiber> fibers;
Fiber* running = nullptr;

struct {
  const std::function<void()>* body;
  std::vector<dim3> threads;
  int started, finished;
} block;

void become(int thread) {
  threadIdx = block.threads[thread];
  trace_thread(thread);
}

[[noreturn]] void fiber_main() {
  for (Fiber& self = *running;;) {
    change(self.place, scheduler);
    for (const int size = static_cast<int>(block.threads.size()); block.started < size; ++block.finished) {
      self.thread = reversed ? size - 1 - block.started : block.started;
      ++block.started;
      become(self.thread);
      (*block.body)();
    }
  }
}

[[gnu::noipa]] void add_fiber() {
  ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = mmap(nullptr, kStackBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  context.uc_stack.ss_size = kStackBytes;
  mprotect(context.uc_stack.ss_sp, 1, PROT_NONE);
  makecontext(&context, fiber_main, 0);
  running = &fibers.emplace_back();
  if (__builtin_setjmp(scheduler.registers) == 0) setcontext(&context);
}

void run(Fiber& fiber) {
  running = &fiber;
  fiber.line = 0;
  change(scheduler, fiber.place);
}

// Returns false unless all threads met at every barrier.
bool run_block() {
  block.started = block.finished = 0;
  const int size = static_cast<int>(block.threads.size());
  std::size_t used = 0;
  while (block.started < size) {
    if (used == fibers.size()) add_fiber();
    run(fibers[used++]);
  }
  bool together = true;
  while (block.finished < size) {
    for (std::size_t i = 0; i < used; ++i) together &= block.finished == 0 && fibers[i].line == fibers[0].line;
    for (std::size_t i = 0; i < used; ++i) {
      if (fibers[i].line == 0) continue;
      become(fibers[i].thread);
      run(fibers[i]);
    }
  }
  return together;
}

dim3 position(std::size_t index, dim3 shape) {
  return dim3(index % shape.x, index / shape.x % shape.y, index / shape.x / shape.y);
}

std::size_t volume(dim3 shape) { return std::size_t{shape.x} * shape.y * shape.z; }

void run_grid(const cudaLaunchConfig_t& config, const void* kernel, const std::function<void()>& body) {
  running_launch = {running_launch.number + 1, config, nullptr};
  block.body = &body;
  block.threads.clear();
  for (std::size_t i = 0; i < volume(config.blockDim); ++i) block.threads.push_back(position(i, config.blockDim));

  auto* shared = reinterpret_cast<unsigned char*>(ringwave::cuda::shared_memory);
  unsigned char *spare = shared + config.dynamicSmemBytes, *end = shared + sizeof ringwave::cuda::shared_memory;
  std::memset(spare, kPoison, end - spare);
  set_addressable(spare, end - spare, false);
  bool together = true;
  for (std::size_t i = 0, blocks = volume(config.gridDim); i < blocks; ++i) {
    blockIdx = position(reversed ? blocks - 1 - i : i, config.gridDim);
    std::memset(shared, kPoison, config.dynamicSmemBytes);
    together &= run_block();
    trace_block_end();
  }
  trace_kernel_end(kernel);
  set_addressable(spare, end - spare, true);
  require(running_launch.fault == nullptr, cudaErrorLaunchFailure, running_launch.fault);
  require(together, cudaErrorLaunchFailure, "not all threads of a block reached the same barrier");
  require(*spare == kPoison && std::equal(spare + 1, end, spare), cudaErrorIllegalAddress,
          "a kernel wrote beyond its shared memory");
}

}  // namespace

void barrier(int line) {
  running->line = line;
  change(running->place, scheduler);
}

cudaError_t launch(const cudaLaunchConfig_t& config, const void* kernel, const std::vector<std::uintptr_t>& words,
                   std::function<void()> thread) {
  return call([&] {
    const dim3 grid = config.gridDim, threads = config.blockDim;
    require(volume(grid) > 0 && grid.x < 1U << 31 && grid.y <= 65535 && grid.z <= 65535, cudaErrorInvalidConfiguration,
            "the grid is empty or too large");
    require(volume(threads) > 0 && volume(threads) <= 1024 && threads.z <= 64, cudaErrorInvalidConfiguration,
            "the block is empty or too large");
    require(config.dynamicSmemBytes <= kMostSharedBytes, cudaErrorInvalidValue, "too much shared memory");
    require(words.size() * sizeof(std::uintptr_t) <= kMostArgumentBytes, cudaErrorInvalidValue, "too many arguments");
    Work work{{}, [config, kernel, body = std::move(thread)] { run_grid(config, kernel, body); }};
    for (const std::uintptr_t word : words)
      if (is_pointer(word)) work.needs.push_back(lease(reinterpret_cast<const void*>(word), 0));
    enqueue(config.stream, std::move(work));
    count("launches");
    list_launch(kernel, volume(grid));
  });
}

}  // namespace emulation

void emulation_reverse_threads(int reversed) { emulation::reversed = reversed != 0; }

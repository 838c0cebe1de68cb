// Small programs, each right or with one planted fault, to show that the emulation catches that fault.
#include <cufft.h>

#include <map>
#include <stdexcept>
#include <string>
#include <thread>

#include "cuda/tile.cuh"

namespace ringwave::cuda {
namespace {

constexpr int kCount = 64;

// Each kernel writes 1 everywhere, if its input is 1.
__global__ void copy(View<float> from, float* to, int shift) { to[threadIdx.x] = from.values[threadIdx.x + shift]; }

__global__ void through_shared(float* to, bool synchronise, int reach, int leaving) {
  auto* shared = reinterpret_cast<float*>(shared_memory);
  const int me = static_cast<int>(threadIdx.x);
  to[me] = shared[me] = 1;
  if (me == leaving) return;
  if (synchronise) __syncthreads();
  to[me] = shared[min(max(me + reach, 0), kCount - 1)];
}

__global__ void load_pair(const float* from, float* to) {
  struct alignas(8) Pair {
    float first, second;
  };
  to[threadIdx.x] = reinterpret_cast<const Pair*>(from)->first;
}

void check(cufftResult status) {
  if (status != CUFFT_SUCCESS) throw std::runtime_error(cudaGetErrorString(cudaErrorUnknown));
}

void ok(cudaError_t status) { cuda::check(status, "a call"); }

struct Bench {
  Bench() {
    ok(cudaStreamCreateWithFlags(&config.stream, cudaStreamNonBlocking));
    ones = tables.upload(host);
    ok(cudaDeviceSynchronize());
  }

  float* fresh(int count = kCount) {
    void* block = nullptr;
    ok(cudaMalloc(&block, count * sizeof(float)));
    return static_cast<float*>(block);
  }

  void copy_from(const float* from, int shift = 0) {
    ok(cudaLaunchKernelEx(&config, copy, View<float>{from, 0, 1, kCount}, result, shift));
  }

  void share(bool synchronise, int reach, int leaving = -1) {
    ok(cudaLaunchKernelEx(&config, through_shared, result, synchronise, reach, leaving));
  }

  // The half spectrum of `kCount` ones, but for `imaginary`.
  float* spectrum(float imaginary = 0, int skip = 0) {
    std::vector<float> values(kCount + 2 + skip);
    values[skip] = 1;
    values[skip + 1] = imaginary;
    return const_cast<float*>(tables.upload(values)) + skip;
  }

  cufftHandle plan(int batch = 1) {
    cufftHandle handle = 0;
    long long length = kCount;
    std::size_t bytes = 0;
    check(cufftCreate(&handle));
    check(cufftSetAutoAllocation(handle, 0));
    check(cufftMakePlanMany64(handle, 1, &length, nullptr, 1, 0, nullptr, 1, 0, CUFFT_C2R, batch, &bytes));
    check(cufftSetStream(handle, config.stream));
    check(cufftSetWorkArea(handle, fresh(static_cast<int>(bytes))));
    return handle;
  }

  void transform(cufftHandle handle, float* input) {
    ok(cudaDeviceSynchronize());
    check(cufftExecC2R(handle, reinterpret_cast<cufftComplex*>(input), result));
  }

  void capture(const std::function<void()>& extra) {
    cudaGraph_t graph = nullptr;
    ok(emulation_begin_capture(config.stream));
    copy_from(ones);
    extra();
    ok(cudaStreamEndCapture(config.stream, &graph));
    ok(emulation_replay(graph, config.stream));
    ok(cudaGraphDestroy(graph));
  }

  std::vector<float> host = std::vector<float>(kCount, 1);
  cudaLaunchConfig_t config{dim3(1), dim3(kCount), kCount * sizeof(float), nullptr};
  float on_the_stack[kCount] = {};
  Tables tables{0};  // Each array has an allocation of its own.
  const float* ones = nullptr;
  float* result = fresh();
};

using Program = void (*)(Bench& bench, bool fault);

// clang-format off
const std::map<std::string, Program> kPrograms = {
    {"long grid", [](Bench& b, bool fault) { b.config.gridDim.y = fault ? 65536 : 2, b.copy_from(b.ones); }},
    {"empty grid", [](Bench& b, bool fault) { b.config.gridDim.x = !fault, b.copy_from(b.ones); }},
    {"large block", [](Bench& b, bool fault) { b.config.blockDim.y = 16 + fault, b.copy_from(b.ones); }},
    {"large shared memory", [](Bench& b, bool fault) { b.config.dynamicSmemBytes = 49152 + fault, b.share(true, 1); }},
    {"shared overrun", [](Bench& b, bool fault) { b.config.dynamicSmemBytes -= 4 * fault, b.share(true, 1); }},
    {"no barrier, reading ahead", [](Bench& b, bool fault) { b.share(!fault, 1); }},
    {"no barrier, reading behind", [](Bench& b, bool fault) { b.share(!fault, -1); }},
    {"divergent barrier", [](Bench& b, bool fault) { b.share(true, 0, fault ? 3 : -1); }},
    {"uninitialised memory", [](Bench& b, bool fault) { b.copy_from(fault ? b.fresh() : b.ones); }},
    {"global overrun", [](Bench& b, bool fault) { b.copy_from(b.ones, fault); }},
    {"misaligned load", [](Bench& b, bool fault) { cudaLaunchKernelEx(&b.config, load_pair, b.ones + fault, b.result); }},
    {"host pointer", [](Bench& b, bool fault) { b.copy_from(fault ? b.on_the_stack : b.ones); }},
    {"host reads device", [](Bench& b, bool fault) { b.copy_from(b.ones, (fault ? b.ones[0] : 1) != 1); }},
    {"freed while queued", [](Bench& b, bool fault) {
       b.copy_from(b.ones);
       if (fault) ok(cudaFree(b.result));
       ok(cudaDeviceSynchronize());
     }},
    {"wrong stream", [](Bench& b, bool fault) {
       const cudaStream_t mine = b.config.stream;
       if (fault) b.config.stream = nullptr;
       b.copy_from(b.ones);
       b.config.stream = mine;
     }},
    {"upload not awaited", [](Bench& b, bool fault) {
       const float* late = b.tables.upload(b.host);
       if (!fault) ok(cudaDeviceSynchronize());
       b.copy_from(late);
     }},
    {"wrong device", [](Bench& b, bool fault) { ok(cudaSetDevice(fault)), b.copy_from(b.ones); }},
    {"another device's stream", [](Bench& b, bool fault) {
       ok(cudaSetDevice(fault)), ok(cudaStreamCreateWithFlags(&b.config.stream, cudaStreamNonBlocking)), ok(cudaSetDevice(0));
       b.copy_from(b.ones);
     }},
    {"allocation in capture", [](Bench& b, bool fault) {
       void* block = nullptr;
       b.capture([&] { if (fault) cudaMalloc(&block, 1); });
     }},
    {"wait in capture", [](Bench& b, bool fault) { b.capture([&] { if (fault) cudaDeviceSynchronize(); }); }},
    {"misaligned transform", [](Bench& b, bool fault) { b.transform(b.plan(), b.spectrum(0, fault ? 1 : 2)); }},
    {"transform overrun", [](Bench& b, bool fault) { b.transform(b.plan(1 + fault), b.spectrum()); }},
    {"not Hermitian", [](Bench& b, bool fault) { b.transform(b.plan(), b.spectrum(fault)); }},
    {"C2R input used again", [](Bench& b, bool fault) {
       float* input = b.spectrum();
       b.transform(b.plan(), input);
       b.transform(b.plan(), fault ? input : b.spectrum());
     }},
    {"thread without a context", [](Bench& b, bool fault) {
       const cufftHandle handle = b.plan();
       cufftResult status = CUFFT_SUCCESS;
       std::thread([&] {
         if (!fault) cudaSetDevice(0);
         status = cufftSetStream(handle, b.config.stream);
       }).join();
       if (status != CUFFT_SUCCESS) throw std::runtime_error("cuFFT refused the thread");
       b.transform(handle, b.spectrum());
     }},
};
// clang-format on

std::string outcome(const Program program, bool fault) {
  ok(cudaSetDevice(0));
  Bench bench;
  std::string text;
  try {
    program(bench, fault);
    std::vector<float> values(kCount);
    ok(cudaMemcpyAsync(values.data(), bench.result, sizeof(float) * kCount, cudaMemcpyDeviceToHost,
                       bench.config.stream));
    text = values == bench.host ? "right" : "wrong result";
  } catch (const std::runtime_error& error) {
    text = error.what();
  }
  ok(cudaSetDevice(0));
  cudaDeviceSynchronize();
  return text;
}

}  // namespace

extern "C" [[gnu::visibility("default")]] const char* emulation_run_program(const char* name, int fault) {
  static std::string text;
  text = outcome(kPrograms.at(name), fault != 0);
  return text.c_str();
}

}  // namespace ringwave::cuda

// The interfaces for a GPU, on one or on the emulation. With neither, only the errors are tested.
#include <cuda_runtime.h>

#include <cmath>
#include <cstdint>
#include <cstdio>
#include <stdexcept>

#include "check.hpp"
#include "frames.hpp"
#include "ringwave/cuda.hpp"
#include "ringwave/ringwave.h"
#include "samples.hpp"

namespace {

using namespace ringwave;
using samples::as, samples::relative_error, samples::Values;

bool has_gpu() {
  int count = 0;
  return cudaGetDeviceCount(&count) == cudaSuccess && count > 0;
}

template <class T>
class DeviceArray {
 public:
  explicit DeviceArray(const std::vector<T>& values) : size_(values.size()) {
    CHECK(cudaMalloc(&memory_, size_ * sizeof(T)) == cudaSuccess);
    CHECK(cudaMemcpy(memory_, values.data(), size_ * sizeof(T), cudaMemcpyHostToDevice) == cudaSuccess);
    CHECK(cudaDeviceSynchronize() == cudaSuccess);
  }
  ~DeviceArray() { cudaFree(memory_); }
  DeviceArray(const DeviceArray&) = delete;
  DeviceArray& operator=(const DeviceArray&) = delete;

  DeviceView<const T> in() const { return {static_cast<T*>(memory_), size_}; }
  DeviceView<T> out() const { return {static_cast<T*>(memory_), size_}; }

  Values values() const {
    std::vector<T> result(size_);
    CHECK(cudaDeviceSynchronize() == cudaSuccess);
    CHECK(cudaMemcpy(result.data(), memory_, size_ * sizeof(T), cudaMemcpyDeviceToHost) == cudaSuccess);
    return as<double>(result);
  }

 private:
  std::size_t size_;
  void* memory_ = nullptr;
};

// A batch of two: the values, and their negatives.
Values pair_of(Values values) {
  for (const double value : Values(values)) values.push_back(-value);
  return values;
}

template <class T>
void check_operations(Precision precision, double dot_bound) {
  const CudaOperator op(samples::scanner(), samples::grid());
  const Values blobs = pair_of(samples::blob_image()), exact = pair_of(samples::blob_signals());
  const DeviceArray<T> given(as<T>(blobs)), image(samples::unwritten<T>(blobs.size())),
      signals(samples::unwritten<T>(exact.size()));
  const DeviceArray<char> scratch(std::vector<char>(op.prepare(2, precision), '\xff'));
  CudaWorkspace workspace{scratch.out().data, scratch.out().size};
  CHECK(cudaStreamCreateWithFlags(&workspace.stream, cudaStreamNonBlocking) == cudaSuccess);

  op.forward(given.in(), signals.out(), workspace);
  CHECK_AT_MOST(relative_error(signals.values(), exact), 1e-4);
  op.inverse(signals.in(), image.out(), workspace);
  CHECK_AT_MOST(relative_error(image.values(), blobs), 2e-4);
  op.adjoint(signals.in(), image.out(), workspace);
  const double energy = samples::dot(signals.values(), signals.values());
  CHECK_AT_MOST(std::abs(samples::dot(image.values(), given.values()) / energy - 1), dot_bound);

  CHECK_REFUSED("workspace", op.forward(given.in(), signals.out(), {workspace.memory, 16}));
  CHECK_REFUSED("device must be below", CudaOperator(samples::scanner(), samples::grid(), 1e-4, 1000).prepare());
  CHECK(cudaStreamDestroy(workspace.stream) == cudaSuccess);
}

template <class T>
void check_balanced(Precision precision, double bound) {
  Scanner scanner = samples::scanner();
  scanner.angles.resize(scanner.angles.size() * 3 / 4);
  const RingOperator on_cpu(scanner, samples::grid());
  Workspace on_host(on_cpu, Workspace::Only::balanced, 1, precision);
  const std::vector<T> signals = as<T>(samples::noise(2 * on_cpu.signals_size(), 1));
  std::vector<T> expected(2 * on_cpu.image_size());
  on_cpu.balanced(signals, expected, on_host);

  const CudaOperator op(scanner, samples::grid());
  const std::size_t bytes = op.prepare_balanced(2, precision);
  const DeviceArray<T> given(signals), images(samples::unwritten<T>(expected.size()));
  const DeviceArray<char> scratch(std::vector<char>(bytes + 1, '\xff'));
  op.balanced(given.in(), images.out(), {scratch.out().data + 1, bytes});  // It need not be aligned.
  CHECK_AT_MOST(relative_error(images.values(), as<double>(expected)), bound);
  CHECK_REFUSED("prepare_balanced", op.balanced(given.in(), images.out(), {scratch.out().data, bytes - 1}));
}

// The GPU must give the CPU's image, from either memory and into either.
template <class Raw>
void compare(Reconstructor on_cpu, Reconstructor on_gpu, const std::vector<Raw>& frame, std::size_t pixels) {
  std::vector<float> expected(pixels), on_host = samples::unwritten<float>(pixels);
  const int iterations = on_cpu.run(frame, expected, 0.5);
  CHECK(on_gpu.run(frame, on_host, 0.5) == iterations);
  CHECK_AT_MOST(relative_error(on_host, as<double>(expected)), 1e-4);
  const DeviceArray<Raw> raw(frame);
  const DeviceArray<float> image(samples::unwritten<float>(pixels));
  on_gpu.run(View<const Raw>(raw.in().data, frame.size()), {image.out().data, pixels}, 0.5);
  CHECK(image.values() == as<double>(on_host));
}

}  // namespace

TEST(the_balanced_inverse_is_the_cpus) {
  if (!has_gpu()) return;
  check_balanced<float>(Precision::float32, 1e-5);
  check_balanced<double>(Precision::float64, 1e-12);
}

TEST(each_method_gives_the_cpus_image_of_a_close_up) {
  if (!has_gpu()) return;
  Gpu gpu;
  CHECK(cudaStreamCreateWithFlags(&gpu.stream, cudaStreamNonBlocking) == cudaSuccess);
  Grid grid = samples::grid();
  grid.rows = 20, grid.columns = 25;
  const Setup setup{{}, false, 6e-3};
  for (const Method method : frames::kMethods) {
    Settings settings = frames::settings_for(method);
    settings.dead_channels = {3};
    compare(Reconstructor(samples::scanner(), grid, settings, setup, 1),
            Reconstructor(samples::scanner(), grid, settings, setup, gpu), frames::digitised<std::uint16_t>(37000),
            500);
  }
  CHECK(cudaStreamDestroy(gpu.stream) == cudaSuccess);
}

TEST(a_volume_is_the_cpus) {
  if (!has_gpu()) return;
  const frames::Ball ball(40);
  for (const bool by_rays : {false, true}) {
    const Settings settings = frames::settings_for(by_rays ? Method::tv : Method::balanced);
    compare(Reconstructor(ball.scanner, ball.grid, settings, {by_rays, false}, 1),
            Reconstructor(ball.scanner, ball.grid, settings, {by_rays, false}, Gpu()), ball.frame, ball.volume.size());
  }
}

TEST(c_reaches_the_gpu_and_a_nan_leaves_the_image_alone) {
  if (!has_gpu()) return;
  frames::Ball ball(40);
  const ringwave_scanner_3d scanner{ball.scanner.sampling_rate, ball.scanner.speed_of_sound, 0, ball.scanner.samples,
                                    40};
  const ringwave_grid_3d grid{ball.grid.slices, ball.grid.rows, ball.grid.columns, 0, ball.grid.voxel_size, 0, 0, 0, 0};
  const ringwave_settings settings{};
  ringwave_setup setup{};
  setup.on_gpu = setup.by_rays = 1;
  ringwave_reconstructor* handle = nullptr;
  CHECK(ringwave_reconstructor_create_3d(&scanner, ball.scanner.positions.data(), &grid, &settings, &setup, nullptr,
                                         nullptr, &handle) == RINGWAVE_OK);
  const DeviceArray<float> frame(ball.frame);
  std::vector<float> volume(ball.volume.size()), expected(volume);
  CHECK(ringwave_reconstruct_f32(handle, frame.in().data, frame.in().size, 1, volume.data(), volume.size()) ==
        RINGWAVE_OK);
  Reconstructor(ball.scanner, ball.grid, {}, {true, false}).run(ball.frame, expected);
  ball.frame[30] = NAN;
  CHECK(ringwave_reconstruct_f32(handle, ball.frame.data(), ball.frame.size(), 1, volume.data(), volume.size()) ==
        RINGWAVE_INVALID_ARGUMENT);
  CHECK_AT_MOST(relative_error(volume, as<double>(expected)), 1e-4);
  ringwave_reconstructor_destroy(handle);
}

TEST(bad_arguments_are_refused_before_any_cuda_call) {
  CHECK_REFUSED("rows", CudaOperator(samples::scanner(), Grid()));
  CHECK_REFUSED("device", CudaOperator(samples::scanner(), samples::grid(), 1e-4, -1));
  const CudaOperator op(samples::scanner(), samples::grid());
  float values[2] = {};
  CHECK_REFUSED("image must hold 44 x 49", op.forward({values, 1}, {values + 1, 1}, {}));
  CHECK_REFUSED("precision", op.prepare(1, static_cast<Precision>(2)));
}

TEST(operations_or_else_an_error_that_names_cuda) {
  if (has_gpu()) {
    check_operations<float>(Precision::float32, 1e-6);
    check_operations<double>(Precision::float64, 1e-13);
    return;
  }
  std::string message;
  try {
    CudaOperator(samples::scanner(), samples::grid()).prepare();
  } catch (const std::runtime_error& error) {
    message = error.what();
  }
  std::printf("the operations were not run: %s\n", message.c_str());
  CHECK(message.find("CUDA") != std::string::npos);
}

// The gather has a kernel for each width. A plan takes the widest ones only for huge images, so here they are forced.
#include "cuda/rings.cuh"

namespace ringwave::cuda {
namespace {

template <class T>
std::vector<T> signals_of(const plan::Plan& plan) {
  std::vector<T> image(plan.rows * plan.columns), signals(plan.detectors * plan.samples);
  for (std::size_t i = 0; i < image.size(); ++i) image[i] = std::sin(T(i * i));
  const RingPipeline<T> pipeline(plan);
  const auto& ffts = pipeline.transforms(1, true, nullptr);
  Tables memory{0};  // Each array has an allocation of its own.
  const auto on_device = [&](const auto& values) { return const_cast<T*>(memory.upload(values)); };
  T* const result = on_device(signals);
  pipeline.to_signals(on_device(image), result, ffts, on_device(std::vector<T>(pipeline.workspace_bytes(ffts, 1))),
                      {1, nullptr});
  check(cudaMemcpy(signals.data(), result, sizeof(T) * signals.size(), cudaMemcpyDeviceToHost), "the gather");
  return signals;
}

template <class T>
double error_of_width(int width) {
  const plan::Geometry geometry({1, {0.3, 2}, 8, 20, 1, 0, Model::wave2d}, {3, 9, 1.0 / 8, 0, 0, {}}, 1e-12);
  plan::Plan plan = plan::make_plan(geometry, plan::Kind::wave, plan::Precision::float64);
  const std::vector<double> expected = signals_of<double>(plan);

  plan::Axis& x = plan.x;
  x.size = 24;
  x.kernel = plan::Kernel(width, 4.0 / x.size);
  for (int i = 0; i < x.pixels.count; ++i) x.taper[i] = 1 / x.kernel.gain((i - 4.0) / x.size);
  const std::vector<T> got = signals_of<T>(plan);
  double difference = 0, size = 0;
  for (std::size_t i = 0; i < got.size(); ++i) {
    difference += std::pow(got[i] - expected[i], 2);
    size += std::pow(expected[i], 2);
  }
  return std::sqrt(difference / size);
}

}  // namespace

// The relative error of a forward operator whose kernel along x has that width.
extern "C" double ptx_error_of_width(int width, int itemsize) {
  check(cudaSetDevice(0), "cudaSetDevice");
  return itemsize == sizeof(float) ? error_of_width<float>(width) : error_of_width<double>(width);
}

}  // namespace ringwave::cuda

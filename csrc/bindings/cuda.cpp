// The module ringwave._cuda_core. It links no Torch, so device arrays and streams arrive as addresses.
#include <cstdint>
#include <vector>

#include "bindings/arguments.hpp"
#include "bindings/imaging.hpp"
#include "cuda/operator.hpp"
#include "cuda/steps.hpp"

namespace {

namespace py = pybind11;
using namespace ringwave;
using Address = std::uintptr_t;

template <class T>
T* at(Address address) {
  return reinterpret_cast<T*>(address);  // NOLINT(performance-no-int-to-ptr)
}

// Calls `function` with a value of the type that has this many bytes.
template <class Function>
auto with_type(int itemsize, Function function) {
  if (itemsize == sizeof(float)) return function(float{});
  if (itemsize == sizeof(double)) return function(double{});
  throw std::invalid_argument("expected numbers of 4 or 8 bytes, got " + std::to_string(itemsize));
}

std::size_t prepare(const cuda::Operator& op, const std::string& operation, int itemsize, std::int64_t batch,
                    int device, Address stream) {
  return with_type(itemsize, [&](auto number) {
    return op.prepare<decltype(number)>(bindings::operation_named(operation), batch, {device, at<CUstream_st>(stream)});
  });
}

void run(const cuda::Operator& op, const std::string& operation, int itemsize, std::int64_t batch, Address input,
         Address output, Address workspace, std::size_t workspace_bytes, int device, Address stream) {
  with_type(itemsize, [&](auto number) {
    using T = decltype(number);
    op.run(bindings::operation_named(operation), at<const T>(input), at<T>(output), batch, at<void>(workspace),
           workspace_bytes, {device, at<CUstream_st>(stream)});
  });
}

using Numbers = std::vector<double>;
using Shape = std::vector<int>;  // (item, [z,] y, x)

plan::Stack stack_of(const Shape& shape, std::initializer_list<const Numbers*> numbers) {
  if (shape.size() != 3 && shape.size() != 4) throw std::invalid_argument("expected the shape (item, [z,] y, x)");
  for (const Numbers* each : numbers)
    if (static_cast<int>(each->size()) != shape[0]) throw std::invalid_argument("expected a number for each item");
  if (shape.size() == 3) return {shape[0], shape[1], shape[2]};
  return {shape[0], shape[1] * shape[2], shape[3], shape[2]};
}

void descend(int itemsize, const Shape& shape, Address now, Address before, Address step_factors, Address gradient,
             Address result, const Numbers& inertia, const Numbers& steps, bool projects, int device, Address stream) {
  with_type(itemsize, [&](auto number) {
    using T = decltype(number);
    const plan::Course<T> course{at<T>(now), at<T>(before), inertia.data(), at<T>(step_factors)};
    cuda::descend<T>(stack_of(shape, {&inertia, &steps}),
                     {course, at<T>(gradient), steps.data(), projects, at<T>(result)},
                     {device, at<CUstream_st>(stream)});
  });
}

void arrive(int itemsize, const Shape& shape, Address now, Address before, Address step_factors, Address values,
            Address subtracted, Address next, Address sums, const Numbers& inertia, int device, Address stream) {
  with_type(itemsize, [&](auto number) {
    using T = decltype(number);
    const plan::Course<T> course{at<T>(now), at<T>(before), inertia.data(), at<T>(step_factors)};
    cuda::arrive<T>(stack_of(shape, {&inertia}),
                    {course, at<T>(values), at<T>(subtracted), at<T>(next), at<double>(sums)},
                    {device, at<CUstream_st>(stream)});
  });
}

void denoise(int itemsize, const Shape& shape, Address values, Address step_factors, Address dual, Address result,
             Address scratch, const Numbers& weights, int iterations, double softness, int device, Address stream) {
  with_type(itemsize, [&](auto number) {
    using T = decltype(number);
    cuda::denoise<T>(
        stack_of(shape, {&weights}),
        {at<T>(values), weights.data(), at<T>(step_factors), at<T>(dual), at<T>(result), iterations, softness},
        at<T>(scratch), {device, at<CUstream_st>(stream)});
  });
}

}  // namespace

PYBIND11_MODULE(_cuda_core, module) {
  const py::call_guard<py::gil_scoped_release> unlocked;
  py::register_local_exception<cuda::OutOfMemory>(module, "OutOfMemory", PyExc_RuntimeError);
  py::class_<cuda::Operator> type(module, "Operator", py::module_local());
  bindings::define_constructor(type);
  type.def("prepare", prepare, unlocked).def("run", run, unlocked);
  module.def("descend", descend, unlocked).def("arrive", arrive, unlocked).def("denoise", denoise, unlocked);
  bindings::define_imaging_on_gpu(module);
  module.attr("sums_shape") = py::make_tuple(plan::kSumParts, int{plan::kSums});
  module.attr("denoising_scratch") = cuda::kDenoisingScratch;
  module.def("count_devices", cuda::count_devices, unlocked).def("check_device", cuda::check_device, unlocked);
  const auto release_unused = [] {
    cuda::release_unused();
    cuda::release_idle_ffts();
  };
  module.def("release_unused", release_unused, unlocked);
}

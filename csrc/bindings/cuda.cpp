// The module ringwave._cuda_core. It links no Torch, so device arrays and streams arrive as addresses.
#include <cstdint>

#include "bindings/arguments.hpp"
#include "cuda/operator.hpp"
#include "cuda/total_variation.hpp"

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

void total_variation(int itemsize, Address values, Address weights, Address step_factors, Address dual, Address scratch,
                     Address result, std::int64_t batch, int rows, int columns, int iterations, int device,
                     Address stream) {
  with_type(itemsize, [&](auto number) {
    using T = decltype(number);
    cuda::total_variation(at<const T>(values), at<const T>(weights), at<const T>(step_factors), at<T>(dual),
                          at<T>(scratch), at<T>(result), batch, rows, columns, iterations,
                          {device, at<CUstream_st>(stream)});
  });
}

}  // namespace

PYBIND11_MODULE(_cuda_core, module) {
  const py::call_guard<py::gil_scoped_release> unlocked;
  py::class_<cuda::Operator> type(module, "Operator", py::module_local());
  bindings::define_constructor(type);
  type.def("prepare", prepare, unlocked).def("run", run, unlocked);
  module.def("total_variation", total_variation, unlocked);
  module.def("count_devices", cuda::count_devices, unlocked);
  module.def("release_unused", cuda::release_unused, unlocked);
}

#include "bindings/convolution.hpp"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <optional>
#include <stdexcept>
#include <string>

#include "bindings/cpu_call.hpp"
#include "cpu/convolution.hpp"

namespace ringwave::bindings {
namespace {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style>;

using Gains = py::array_t<std::complex<double>, py::array::c_style | py::array::forcecast>;
using Reals = py::array_t<double, py::array::c_style | py::array::forcecast>;

template <class T>
cpu::Filter<T> make_filter(int samples, int first, const Reals& drifts, const Reals& fade, bool bridges,
                           const Gains& gains, std::tuple<int, int, int> output, const SetName& instruction_set) {
  if (gains.size() > 1 << 29) throw std::invalid_argument("the rows are too long to filter");
  const auto [output_first, output_step, output_samples] = output;
  const auto listed = [](const auto& array) { return std::vector(array.data(), array.data() + array.size()); };
  return {
      {samples, first, listed(drifts), listed(fade), bridges, listed(gains), output_first, output_step, output_samples},
      set_or_trusted<T>(instruction_set)};
}

template <class T, class Raw, cpu::Number kNumber>
void run_filter(const cpu::Filter<T>& filter, const Array<Raw>& values, const std::optional<Array<int>>& chosen,
                Array<T>& result, double scale, int threads) {
  if (values.ndim() != 2 || result.ndim() != 2 || (chosen ? chosen->size() : values.shape(0)) != result.shape(0) ||
      values.shape(1) != filter.steps().samples || result.shape(1) != filter.steps().output_samples)
    throw std::invalid_argument("expected values and a result of (row, time) that fit the filter");
  for (py::ssize_t i = 0; chosen && i < chosen->size(); ++i)
    if (chosen->data()[i] < 0 || chosen->data()[i] >= values.shape(0))
      throw std::invalid_argument("there is no such row");
  const cpu::Rows<T> rows{values.data(),         kNumber,         chosen ? chosen->data() : nullptr,
                          result.mutable_data(), result.shape(0), T(scale)};
  call_on_cpu(threads, [&](cpu::Workspace& workspace) { filter.run(rows, workspace); });
}

template <class T>
void define_filter(py::module_& module, const char* name) {
  using py::arg;
  py::class_<cpu::Filter<T>> type(module, name);
  type.def(py::init(&make_filter<T>));
  const auto define_run = [&](auto function) {
    type.def("run", function, arg("values").noconvert(), arg("chosen"), arg("result").noconvert(), arg("scale"),
             arg("threads"));
  };
  define_run(run_filter<T, T, cpu::Number::own>);
  define_run(run_filter<T, std::int16_t, cpu::Number::int16>);
  define_run(run_filter<T, std::uint16_t, cpu::Number::uint16>);
}

}  // namespace

void define_convolution(py::module_& module) {
  define_filter<float>(module, "Filter32");
  define_filter<double>(module, "Filter64");
}

}  // namespace ringwave::bindings

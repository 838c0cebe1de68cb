// Filters in time, on NumPy arrays.
#include "bindings/core.hpp"
#include "cpu/convolution.hpp"

namespace ringwave::bindings {
namespace {

using Complexes = py::array_t<plan::Complex, py::array::c_style | py::array::forcecast>;

plan::FilterSteps steps_from(int samples, const Complexes& gains, int output_samples) {
  if (gains.ndim() != 2 || gains.size() > 1 << 29) throw std::invalid_argument("expected gains of (row, frequency)");
  plan::FilterSteps steps{samples, 0, {}, {}, false, {}, 0, 1, output_samples};
  for (py::ssize_t row = 0; row < gains.shape(0); ++row)
    steps.gains.emplace_back(gains.data(row), gains.data(row) + gains.shape(1));
  return steps;
}

template <class T, class Raw, cpu::Number kNumber>
void run_filter(const cpu::Filter<T>& filter, const Array<Raw>& values, const std::optional<Array<int>>& chosen,
                Array<T>& result, double scale, int threads) {
  const plan::FilterSteps& steps = filter.steps();
  if (values.ndim() != 2 || result.ndim() != 2 || (chosen ? chosen->size() : values.shape(0)) != result.shape(0) ||
      values.shape(1) != steps.samples || result.shape(1) != steps.output_samples ||
      (steps.gains.size() > 1 && result.shape(0) % steps.gains.size() != 0))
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
  type.def(py::init([](const plan::FilterSteps& steps, const SetName& set_name) {
    return cpu::Filter<T>(steps, set_or_trusted<T>(set_name));
  }));
  const auto define_run = [&](auto function) {
    type.def("run", function, arg("values").noconvert(), arg("chosen"), arg("result").noconvert(), arg("scale"),
             arg("threads"));
  };
  define_run(run_filter<T, T, cpu::Number::own>);
  define_run(run_filter<T, std::int16_t, cpu::Number::int16>);
  define_run(run_filter<T, std::uint16_t, cpu::Number::uint16>);
}

}  // namespace

void define_filters(py::module_& module) {
  using Steps = plan::FilterSteps;
  py::class_<Steps>(module, "FilterSteps")
      .def(py::init(&steps_from))
      .def_readwrite("first", &Steps::first)
      .def_readwrite("drifts", &Steps::drifts)
      .def_readwrite("fade", &Steps::fade)
      .def_readwrite("bridges", &Steps::bridges)
      .def_readwrite("output_first", &Steps::output_first)
      .def_readwrite("output_step", &Steps::output_step)
      .def_readonly("output_samples", &Steps::output_samples)
      .def_readonly("gains", &Steps::gains);
  define_filter<float>(module, "Filter32");
  define_filter<double>(module, "Filter64");
}

}  // namespace ringwave::bindings

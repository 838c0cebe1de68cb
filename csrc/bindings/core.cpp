// ringwave._core: the CPU engine, on NumPy arrays.
#include <cstdint>
#include <map>

#include "bindings/arguments.hpp"
#include "bindings/core.hpp"
#include "cpu/operator.hpp"
#include "plan/surface.hpp"

namespace ringwave::bindings {
namespace {

// The number of items of the given shape in an array.
template <class T>
std::size_t batch_of(const Array<T>& array, const std::vector<py::ssize_t>& shape) {
  const auto axes = static_cast<py::ssize_t>(shape.size());
  std::size_t batch = array.size();
  std::string sizes;
  for (const py::ssize_t size : shape) batch /= size, sizes += ", " + std::to_string(size);
  if (array.ndim() < axes || !std::equal(shape.begin(), shape.end(), array.shape() + array.ndim() - axes))
    throw std::invalid_argument("expected the shape (..." + sizes + ")");
  if (reinterpret_cast<std::uintptr_t>(array.data()) % alignof(T) != 0) throw std::invalid_argument("unaligned array");
  return batch;
}

template <class T>
std::size_t checked_batch(const plan::Geometry& geometry, plan::Operation operation, const Array<T>& input,
                          const Array<T>& output) {
  const bool to_signals = plan::makes_signals(operation);
  std::vector<py::ssize_t> shape{geometry.rows, geometry.columns};
  if (geometry.is_volume) shape.insert(shape.begin(), geometry.slices);
  const std::size_t batch = batch_of(to_signals ? input : output, shape);
  if (batch != batch_of(to_signals ? output : input, {geometry.detectors(), geometry.samples}))
    throw std::invalid_argument("the input's and the output's batches differ");
  return batch;
}

template <class T>
void run(const cpu::Operator& op, const std::string& name, const Array<T>& input, Array<T>& output, int threads) {
  const plan::Operation operation = operation_named(name);
  const std::size_t batch = checked_batch(op.geometry(), operation, input, output);
  const T* from = input.data();
  T* to = output.mutable_data();
  call_on_cpu(threads, [&](cpu::Workspace& workspace) { op.run(operation, from, to, batch, workspace); });
}

std::map<std::string, double> profile(const cpu::Operator& op, const std::string& name, const Array<float>& input,
                                      Array<float>& output) {
  const plan::Operation operation = operation_named(name);
  const std::size_t batch = checked_batch(op.geometry(), operation, input, output);
  Lease lease(1);
  const cpu::Engine<float>& engine = op.engine<float>(operation, lease.workspace().team());
  cpu::Stopwatch watch;
  engine.run(plan::makes_signals(operation), input.data(), output.mutable_data(), batch, lease.workspace(), &watch);
  const auto [spectrum, gather, harmonics, detectors, time] = watch.seconds();
  return {
      {"spectrum", spectrum}, {"gather", gather}, {"harmonics", harmonics}, {"detectors", detectors}, {"time", time}};
}

std::vector<std::string> instruction_set_names() {
  std::vector<std::string> names;
  for (const cpu::InstructionSet* set : cpu::instruction_sets()) names.emplace_back(set->name);
  return names;
}

std::unique_ptr<cpu::Operator> with_instruction_set(const cpu::Operator& op, const std::string& name) {
  return std::make_unique<cpu::Operator>(op.geometry(), &cpu::instruction_set_named(name));
}

// As (x, y, z, radius, the largest miss).
std::array<double, 5> sphere_through(const Numbers& positions) {
  std::vector<plan::Point> points;
  for (const double* row = positions.data(); row + 3 <= positions.data() + positions.size(); row += 3)
    points.push_back({row[0], row[1], row[2]});
  const auto [center, radius, miss] = plan::sphere_through(points, {0, 0, 0});
  return {center.x, center.y, center.z, radius, miss};
}

template <class T>
void define_run(py::class_<cpu::Operator>& type) {
  type.def("run", run<T>, py::arg("operation"), py::arg("values").noconvert(), py::arg("result").noconvert(),
           py::arg("threads"));
}

void define(py::module_& module) {
  module.def("instruction_sets", instruction_set_names);
  module.def("trusted_instruction_set", [] { return cpu::trusted_set<float>().name; });
  module.def("sphere_through", sphere_through);
  define_filters(module);
  define_steps(module);
  define_unmixing(module);
  py::class_<cpu::Operator> type(module, "Operator");
  define_constructor(type);
  define_run<float>(type);
  define_run<double>(type);
  type.def("profile", profile, py::arg("operation"), py::arg("values").noconvert(), py::arg("result").noconvert());
  type.def_property_readonly("bytes", [](const cpu::Operator& op) { return op.geometry().bytes(); });
  type.def("with_instruction_set", with_instruction_set, py::arg("name"));
  define_measured(module);
}

}  // namespace
}  // namespace ringwave::bindings

PYBIND11_MODULE(_core, module) { ringwave::bindings::define(module); }

// ringwave._core: the CPU engine, on NumPy arrays.
#include <cstdint>
#include <map>

#include "bindings/arguments.hpp"
#include "bindings/core.hpp"
#include "cpu/operator.hpp"

namespace ringwave::bindings {
namespace {

// The number of matrices of the given shape in an array.
template <class T>
std::size_t batch_of(const Array<T>& array, int rows, int columns) {
  const auto axes = array.ndim();
  if (axes < 2 || array.shape(axes - 2) != rows || array.shape(axes - 1) != columns)
    throw std::invalid_argument("expected the shape (..., " + std::to_string(rows) + ", " + std::to_string(columns) +
                                ")");
  if (reinterpret_cast<std::uintptr_t>(array.data()) % alignof(T) != 0) throw std::invalid_argument("unaligned array");
  return static_cast<std::size_t>(array.size()) / rows / columns;
}

template <class T>
std::size_t checked_batch(const plan::Geometry& geometry, plan::Operation operation, const Array<T>& input,
                          const Array<T>& output) {
  const bool to_signals = plan::makes_signals(operation);
  const std::size_t batch = batch_of(to_signals ? input : output, geometry.rows, geometry.columns);
  if (batch != batch_of(to_signals ? output : input, geometry.detectors(), geometry.samples))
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
  const cpu::Engine<float>& engine = op.engine<float>(operation);
  Lease lease(1);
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

template <class T>
void define_run(py::class_<cpu::Operator>& type) {
  type.def("run", run<T>, py::arg("operation"), py::arg("values").noconvert(), py::arg("result").noconvert(),
           py::arg("threads"));
}

void define(py::module_& module) {
  module.def("instruction_sets", instruction_set_names);
  module.def("trusted_instruction_set", [] { return cpu::trusted_set<float>().name; });
  define_filters(module);
  define_steps(module);
  py::class_<cpu::Operator> type(module, "Operator");
  define_constructor(type);
  define_run<float>(type);
  define_run<double>(type);
  type.def("profile", profile, py::arg("operation"), py::arg("values").noconvert(), py::arg("result").noconvert());
  type.def("with_instruction_set", with_instruction_set, py::arg("name"));
  define_measured(module);
}

}  // namespace
}  // namespace ringwave::bindings

PYBIND11_MODULE(_core, module) { ringwave::bindings::define(module); }

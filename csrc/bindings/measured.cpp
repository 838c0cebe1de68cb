// What Python shares with the C++ library for measured signals: the filters' design, the solver and its rules.
#include <pybind11/functional.h>

#include "bindings/core.hpp"
#include "bindings/imaging.hpp"
#include "cpu/backend.hpp"
#include "imaging/solver.hpp"
#include "plan/balance.hpp"
#include "plan/solver_rules.hpp"

namespace ringwave::bindings {
namespace {

using Reals = py::array_t<double, py::array::c_style | py::array::forcecast>;

plan::Matrix matrix_from(const Reals& values) {
  if (values.ndim() != 2) throw std::invalid_argument("expected a matrix");
  plan::Matrix matrix(static_cast<int>(values.shape(0)), static_cast<int>(values.shape(1)));
  matrix.values.assign(values.data(), values.data() + values.size());
  return matrix;
}

void define_design(py::module_& module) {
  py::class_<plan::Probe>(module, "Probe")
      .def(py::init([](double low, double high, const Reals& response, double phase, bool is_undone) {
        return plan::Probe{low, high, matrix_from(response), phase, is_undone};
      }))
      .def("gains", plan::probe_gains)
      .def("cleanup_steps", [](const plan::Probe& probe, int samples, double sampling_rate, double start_time,
                               std::optional<double> blank, bool removes_baseline, const std::vector<double>& factors) {
        return plan::cleanup_steps({blank, removes_baseline, factors}, probe,
                                   {1, {}, sampling_rate, samples, 1, start_time, Model::wave2d});
      });
  py::class_<plan::WeightedMisfit>(module, "WeightedMisfit")
      .def(py::init([](const cpu::Operator& op, const plan::Probe& probe, double sampling_rate) {
        return plan::weighted_misfit(op.geometry(), probe, sampling_rate);
      }))
      .def_readonly("of_signals", &plan::WeightedMisfit::of_signals)
      .def_readonly("of_model", &plan::WeightedMisfit::of_model)
      .def_readonly("weights", &plan::WeightedMisfit::weights);
  module.def("default_blank", plan::default_blank).def("default_band", plan::default_band);
  module.def("undoing", py::vectorize(plan::undoing)).def("equalising_weights", plan::equalising_weights);
}

void define_rules(py::module_& module) {
  using namespace plan;
  using namespace py::literals;
  module.attr("ray_frames") = cpu::kRayFrames;
  module.attr("wiener_floor") = kWienerFloor;
  module.attr("solver_rules") = py::dict(
      "growth"_a = kGrowth, "back_off"_a = kBackOff, "step_limit"_a = kStepLimit, "still"_a = kStill,
      "stiffness"_a = py::make_tuple(kStiffnessSlack, kStiffnessCaution, kLeastStiffness), "most_boost"_a = kMostBoost);
  module.def("balanced_passes", [](const cpu::Operator& op) { return balanced_passes(op.geometry()); });
  module.def("takes_even_steps", [](const cpu::Operator& op) { return takes_even_steps(op.geometry()); });
  module.def("random_sign", py::vectorize(random_sign));
  module.def("step_factors", [](const Reals& echo, const Reals& support, double slack, double caution, double least) {
    if (echo.size() != support.size()) throw std::invalid_argument("expected an echo and a support of one shape");
    const Matrix factors = step_factors(matrix_from(echo), matrix_from(support), slack, caution, least);
    return Reals({factors.rows, factors.columns}, factors.values.data());
  });
}

// Python makes one call at a time of each solver.
template <class T>
void define_solver(py::module_& module, const char* name) {
  using Solver = imaging::Solver<cpu::Backend<T>>;
  const auto make = [](const plan::WeightedMisfit& misfit, bool is_tv, std::optional<double> weight, int most_items,
                       int threads) {
    if (most_items < 1) throw std::invalid_argument("a solver takes at least one sinogram");
    std::unique_ptr<Solver> solver;
    call_on_cpu(threads, [&](cpu::Workspace& workspace) {
      cpu::Backend<T> backend(workspace);
      solver = std::make_unique<Solver>(misfit, imaging::Penalty{is_tv, weight}, most_items, backend);
    });
    return solver;
  };
  const auto run = [](Solver& solver, const Array<T>& sinograms, Array<T>& images, int threads,
                      const std::function<void()>& after_each_step) {
    const py::ssize_t items = images.shape(0);
    check_batch(items, solver.most_items());
    check_size("sinograms", sinograms.size(), solver.preprocessed(items));
    check_size("images", images.size(), imaging::images_of(solver.geometry(), items));
    T* const pixels = images.mutable_data();
    call_on_cpu(threads, [&](cpu::Workspace& workspace) {
      cpu::Backend<T> backend(workspace);
      solver.run(sinograms.data(), items, pixels, backend, after_each_step);
    });
    return outcomes_of(solver, items);
  };
  using py::arg;
  py::class_<Solver>(module, name)
      .def(py::init(make))
      .def("run", run, arg("sinograms"), arg("images").noconvert(), arg("threads"), arg("after_each_step"));
}

}  // namespace

void define_measured(py::module_& module) {
  define_design(module);
  define_rules(module);
  define_solver<float>(module, "Solver32");
  define_solver<double>(module, "Solver64");
}

}  // namespace ringwave::bindings

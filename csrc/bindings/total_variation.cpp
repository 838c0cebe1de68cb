#include "bindings/total_variation.hpp"

#include <pybind11/numpy.h>

#include <algorithm>
#include <initializer_list>
#include <stdexcept>

#include "bindings/workspaces.hpp"
#include "cpu/total_variation.hpp"

namespace ringwave::bindings {
namespace {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style>;

bool has_shape(const py::array& array, std::initializer_list<py::ssize_t> shape) {
  return std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim());
}

template <class T>
Array<T> total_variation(const Array<T>& values, const Array<T>& weights, const Array<T>& step_factors, Array<T>& dual,
                         int iterations, int threads) {
  if (iterations < 0) throw std::invalid_argument("iterations must not be negative");
  if (values.ndim() != 3) throw std::invalid_argument("expected values of shape (item, y, x)");
  const py::ssize_t items = values.shape(0), rows = values.shape(1), columns = values.shape(2);
  if (!has_shape(weights, {items}) || !has_shape(step_factors, {rows, columns}) ||
      !has_shape(dual, {items, 2, rows, columns}))
    throw std::invalid_argument("expected weights (item,), step_factors (y, x) and dual (item, 2, y, x)");

  Array<T> result({items, rows, columns});
  const cpu::Denoising<T> problem{
      values.data(), weights.data(), step_factors.data(), dual.mutable_data(), result.mutable_data(), items,
      rows,          columns};
  {
    const py::gil_scoped_release unlocked;
    Lease lease(threads);
    cpu::total_variation(problem, iterations, lease.workspace());
  }
  return result;
}

template <class T>
void define_denoise(py::module_& module) {
  module.def("total_variation", total_variation<T>, py::arg("values").noconvert(), py::arg("weights").noconvert(),
             py::arg("step_factors"), py::arg("dual").noconvert(), py::arg("iterations"), py::arg("threads"));
}

}  // namespace

void define_total_variation(py::module_& module) {
  define_denoise<float>(module);
  define_denoise<double>(module);
}

}  // namespace ringwave::bindings

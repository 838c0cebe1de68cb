// A solver's step, on NumPy arrays.
#include <algorithm>
#include <optional>
#include <stdexcept>
#include <vector>

#include "bindings/core.hpp"
#include "cpu/steps.hpp"

namespace ringwave::bindings {
namespace {

template <class T>
using Optional = std::optional<Array<T>>;

// Checks each array against a stack of images or volumes, and gives its address.
class Shapes {
 public:
  explicit Shapes(const py::array& first) {
    if (first.ndim() != 3 && first.ndim() != 4) throw std::invalid_argument("expected the shape (item, [z,] y, x)");
    item_.assign(first.shape() + 1, first.shape() + first.ndim());
    const auto rows = static_cast<int>(item_.end()[-2]), columns = static_cast<int>(item_.back());
    stack = {first.shape(0), rows, columns};
    if (first.ndim() == 4) stack = {first.shape(0), static_cast<int>(item_[0]) * rows, columns, rows};
  }

  template <class T>
  const T* whole(const Optional<T>& array) const {
    return checked(array, with_item({stack.items}));
  }
  template <class T>
  const T* image(const Optional<T>& array) const {
    return checked(array, item_);
  }
  template <class T>
  const T* field(const Optional<T>& array) const {
    return checked(array, with_item({stack.items, stack.axes()}));
  }
  const double* numbers(const Optional<double>& array) const { return checked(array, {stack.items}); }

  template <class T>
  Array<T> made() const {
    return Array<T>(with_item({stack.items}));
  }

  plan::Stack stack{};

 private:
  using Shape = std::vector<py::ssize_t>;

  Shape with_item(Shape leading) const {
    leading.insert(leading.end(), item_.begin(), item_.end());
    return leading;
  }

  template <class T>
  static const T* checked(const Optional<T>& array, const Shape& shape) {
    if (array && !std::equal(shape.begin(), shape.end(), array->shape(), array->shape() + array->ndim()))
      throw std::invalid_argument("expected numbers of (item,), step factors of (y, x) and a dual of (item, 2, y, x)");
    return array ? array->data() : nullptr;
  }

  Shape item_;
};

template <class T>
Array<T> descend(const Array<T>& now, const Array<T>& before, const Optional<T>& step_factors,
                 const Optional<T>& gradient, const Array<double>& inertia, const Array<double>& steps, bool projects,
                 int threads, const SetName& set_name) {
  if (gradient && !step_factors) throw std::invalid_argument("a gradient needs step factors");
  const Shapes shapes(now);
  Array<T> result = shapes.made<T>();
  const plan::Course<T> course{now.data(), shapes.whole<T>(before), shapes.numbers(inertia),
                               shapes.image(step_factors)};
  const plan::Descent<T> descent{course, shapes.whole(gradient), shapes.numbers(steps), projects,
                                 result.mutable_data()};
  const cpu::InstructionSet& set = set_or_trusted<T>(set_name);
  call_on_cpu(threads, [&](cpu::Workspace& workspace) { cpu::descend(shapes.stack, descent, workspace, set); });
  return result;
}

template <class T>
py::tuple arrive(const Array<T>& now, const Array<T>& before, const Optional<T>& step_factors, const Array<T>& values,
                 const Optional<T>& subtracted, const Array<double>& inertia, int threads, const SetName& set_name) {
  if (subtracted && step_factors) throw std::invalid_argument("only signals have something subtracted");
  const Shapes shapes(now);
  Array<T> next = subtracted ? shapes.made<T>() : values;
  Array<double> sums({shapes.stack.items, py::ssize_t{plan::kSumParts}, py::ssize_t{plan::kSums}});
  const plan::Course<T> course{now.data(), shapes.whole<T>(before), shapes.numbers(inertia),
                               shapes.image(step_factors)};
  const plan::Arrival<T> arrival{course, shapes.whole<T>(values), shapes.whole(subtracted),
                                 subtracted ? next.mutable_data() : nullptr, sums.mutable_data()};
  const cpu::InstructionSet& set = set_or_trusted<T>(set_name);
  call_on_cpu(threads, [&](cpu::Workspace& workspace) { cpu::arrive(shapes.stack, arrival, workspace, set); });
  return py::make_tuple(next, sums);
}

template <class T>
Array<T> denoise(const Array<T>& values, const Array<T>& step_factors, Array<T>& dual, const Array<double>& weights,
                 int iterations, double softness, int threads, const SetName& set_name) {
  if (iterations < 0) throw std::invalid_argument("iterations must not be negative");
  const Shapes shapes(values);
  shapes.field<T>(dual);
  Array<T> result = shapes.made<T>();
  const plan::Denoising<T> problem{values.data(),
                                   shapes.numbers(weights),
                                   shapes.image<T>(step_factors),
                                   dual.mutable_data(),
                                   result.mutable_data(),
                                   iterations,
                                   softness};
  const cpu::InstructionSet& set = set_or_trusted<T>(set_name);
  call_on_cpu(threads, [&](cpu::Workspace& workspace) { cpu::denoise(shapes.stack, problem, workspace, set); });
  return result;
}

template <class T>
void define_for(py::module_& module) {
  using py::arg;
  module.def("descend", descend<T>, arg("now").noconvert(), arg("before"), arg("step_factors"), arg("gradient"),
             arg("inertia"), arg("steps"), arg("projects"), arg("threads"), arg("instruction_set") = py::none());
  module.def("arrive", arrive<T>, arg("now").noconvert(), arg("before"), arg("step_factors"), arg("values"),
             arg("subtracted"), arg("inertia"), arg("threads"), arg("instruction_set") = py::none());
  module.def("denoise", denoise<T>, arg("values").noconvert(), arg("step_factors"), arg("dual").noconvert(),
             arg("weights"), arg("iterations"), arg("softness"), arg("threads"), arg("instruction_set") = py::none());
}

}  // namespace

void define_steps(py::module_& module) {
  define_for<float>(module);
  define_for<double>(module);
}

}  // namespace ringwave::bindings

// Raw frames to images on a GPU, for the command and `rw.reconstruct`. No Torch takes part.
//
// Each object has a stream of its own, serves one call at a time, and has finished its work when a call returns. So two
// threads with their own objects overlap one's copies with the other's kernels.
#include <pybind11/functional.h>

#include <cstdint>
#include <functional>
#include <optional>
#include <variant>

#include "bindings/arguments.hpp"
#include "bindings/imaging.hpp"
#include "cuda/backend.hpp"
#include "imaging/backprojection.hpp"
#include "imaging/preprocessing.hpp"
#include "imaging/solver.hpp"

namespace ringwave::bindings {
namespace {

using imaging::Index;

template <class T>
using HostArray = pybind11::array_t<T, pybind11::array::c_style>;

// A batch of preprocessed sinograms, which stays on the GPU.
template <class T>
class Sinograms {
 public:
  Sinograms(const plan::FilterSteps& steps, int detectors, const std::vector<int>& live, Index most_items, int device)
      : backend_(device),
        preprocessing_(steps, detectors, live, backend_),
        values_(backend_.array(imaging::size_of(preprocessing_.preprocessed(most_items)))),
        raw_shape_{1, detectors, steps.samples},
        most_items_(most_items) {}

  plan::Stack stack() const { return preprocessing_.preprocessed(items_); }
  const T* values() const { return values_.data(); }

  // Replaces the batch with the signals of these frames.
  void preprocess(const std::vector<pybind11::array>& arrays, const std::vector<double>& scales) {
    check_batch(static_cast<Index>(arrays.size()), most_items_);
    std::vector<imaging::RawFrame> frames;
    for (const pybind11::array& array : arrays) {
      check_size("frame", array.size(), raw_shape_);
      frames.push_back({array.data(), number_of(array), scales.at(frames.size())});
    }
    const pybind11::gil_scoped_release unlocked;
    items_ = static_cast<Index>(frames.size());
    imaging::to_completion(backend_, [&] {
      for (Index item = 0; item < items_; ++item)
        preprocessing_.run(frames[item], values_.data() + item * stack().item_size(), backend_);
    });
  }

  HostArray<T> download() {
    HostArray<T> result({items_, Index{stack().rows}, Index{stack().columns}});
    T* const on_host = result.mutable_data();
    {
      const pybind11::gil_scoped_release unlocked;
      imaging::to_completion(backend_, [&] { backend_.copy(values(), on_host, imaging::size_of(stack())); });
    }
    return result;
  }

 private:
  static plan::Number number_of(const pybind11::array& array) {
    if (pybind11::isinstance<HostArray<T>>(array)) return plan::Number::own;
    if (pybind11::isinstance<HostArray<std::int16_t>>(array)) return plan::Number::int16;
    if (pybind11::isinstance<HostArray<std::uint16_t>>(array)) return plan::Number::uint16;
    throw std::invalid_argument("expected a contiguous frame of int16, uint16 or the signals' own type");
  }

  cuda::Backend<T> backend_;
  imaging::Preprocessing<cuda::Backend<T>> preprocessing_;
  imaging::ArrayOf<cuda::Backend<T>> values_;
  plan::Stack raw_shape_;
  Index most_items_, items_ = 0;
};

// Sinograms that are on the GPU already, or an array of them.
template <class T>
using Signals = std::variant<const Sinograms<T>*, HostArray<T>>;

// A Solver or a Backprojection, with room for a batch and its images.
template <class T, template <class> class Method>
class BatchedMethod {
 public:
  template <class Problem, class Choice>
  BatchedMethod(const Problem& problem, const Choice& choice, Index most_items, int device)
      : backend_(device),
        method_(problem, choice, most_items, backend_),
        images_(backend_.array(imaging::size_of(imaging::images_of(method_.geometry(), most_items)))),
        most_items_(most_items) {}

  const Method<cuda::Backend<T>>& method() const { return method_; }

  // `images` has the batch as its first axis. `more` goes to the method.
  template <class... More>
  void run(const Signals<T>& signals, HostArray<T>& images, const More&... more) {
    const Index items = images.shape(0);
    check_batch(items, most_items_);
    check_size("images", images.size(), imaging::images_of(method_.geometry(), items));
    const auto* const on_host = std::get_if<HostArray<T>>(&signals);
    const Sinograms<T>* const on_gpu = on_host == nullptr ? std::get<0>(signals) : nullptr;
    if (on_host == nullptr && on_gpu == nullptr) throw std::invalid_argument("expected sinograms, got None");
    const std::size_t size = on_gpu != nullptr ? imaging::size_of(on_gpu->stack()) : on_host->size();
    check_size("sinograms", size, method_.preprocessed(items));
    const T* const given = on_gpu != nullptr ? on_gpu->values() : on_host->data();
    T* const result = images.mutable_data();

    const pybind11::gil_scoped_release unlocked;
    imaging::to_completion(backend_, [&] {
      method_.run(on_gpu != nullptr ? given : uploaded(given, size), items, images_.data(), backend_, more...);
      backend_.copy(images_.data(), result, imaging::size_of(imaging::images_of(method_.geometry(), items)));
    });
  }

 private:
  const T* uploaded(const T* signals, std::size_t size) {
    if (signals_.data() == nullptr) signals_ = backend_.array(imaging::size_of(method_.preprocessed(most_items_)));
    backend_.copy(signals, signals_.data(), size);
    return signals_.data();
  }

  cuda::Backend<T> backend_;
  Method<cuda::Backend<T>> method_;
  imaging::ArrayOf<cuda::Backend<T>> signals_, images_;
  Index most_items_;
};

// The filters and the misfit arrive as objects of ringwave._core, which has their classes.
template <class T>
void define_imaging(pybind11::module_& module, const std::string& bits) {
  using pybind11::arg;
  const pybind11::module_local local;
  const auto make_sinograms = [](const plan::FilterSteps& steps, int detectors, const std::vector<int>& live,
                                 Index most_items, int device) {
    const auto is_a_channel = [&](int channel) { return channel >= 0 && channel < detectors; };
    if (!std::all_of(live.begin(), live.end(), is_a_channel)) throw std::invalid_argument("there is no such channel");
    const pybind11::gil_scoped_release unlocked;
    return std::make_unique<Sinograms<T>>(steps, detectors, live, most_items, device);
  };
  pybind11::class_<Sinograms<T>>(module, ("Sinograms" + bits).c_str(), local)
      .def(pybind11::init(make_sinograms))
      .def("preprocess", &Sinograms<T>::preprocess)
      .def("download", &Sinograms<T>::download);

  using Linear = BatchedMethod<T, imaging::Backprojection>;
  const auto make_linear = [](const cuda::Operator& op, const std::string& operation, Index most_items, int device) {
    const pybind11::gil_scoped_release unlocked;
    return std::make_unique<Linear>(op.geometry(), operation_named(operation), most_items, device);
  };
  pybind11::class_<Linear>(module, ("Backprojection" + bits).c_str(), local)
      .def(pybind11::init(make_linear))
      .def("run", &Linear::template run<>, arg("signals"), arg("images").noconvert());

  using Solver = BatchedMethod<T, imaging::Solver>;
  const auto make_solver = [](const plan::WeightedMisfit& misfit, bool is_tv, std::optional<double> weight,
                              Index most_items, int device) {
    const pybind11::gil_scoped_release unlocked;
    return std::make_unique<Solver>(misfit, imaging::Penalty{is_tv, weight}, most_items, device);
  };
  const auto solve = [](Solver& solver, const Signals<T>& signals, HostArray<T>& images,
                        const std::function<void()>& after_each_step) {
    solver.run(signals, images, after_each_step);
    return outcomes_of(solver.method(), images.shape(0));
  };
  pybind11::class_<Solver>(module, ("Solver" + bits).c_str(), local)
      .def(pybind11::init(make_solver))
      .def("run", solve, arg("signals"), arg("images").noconvert(), arg("after_each_step"));
}

}  // namespace

void define_imaging_on_gpu(pybind11::module_& module) {
  define_imaging<float>(module, "32");
  define_imaging<double>(module, "64");
}

}  // namespace ringwave::bindings

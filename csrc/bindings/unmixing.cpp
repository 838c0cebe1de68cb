// Unmixing, on NumPy arrays.
#include "cpu/unmixing.hpp"

#include <stdexcept>

#include "bindings/core.hpp"

namespace ringwave::bindings {
namespace {

// Returns the amounts, haemoglobin's total, that total by plain least squares, and the residual.
template <class T>
py::tuple unmixed(const Array<T>& images, const Array<T>& spectra, const Array<T>& inverse, const Array<T>& conditions,
                  const Array<T>& solutions, int threads) {
  if (images.ndim() != 3 || spectra.ndim() != 2 || conditions.ndim() != 3)
    throw std::invalid_argument("expected images and conditions with three axes, and spectra with two");
  const py::ssize_t frames = images.shape(0), wavelengths = images.shape(1), pixels = images.shape(2);
  const py::ssize_t absorbers = spectra.shape(1), sets = conditions.shape(0);
  if (absorbers < 2 || spectra.shape(0) != wavelengths || inverse.size() != spectra.size() ||
      conditions.size() != sets * absorbers * absorbers || solutions.size() != conditions.size())
    throw std::invalid_argument("the matrices do not fit the images' wavelengths and two or more absorbers");

  Array<T> amounts({frames, absorbers, pixels}), total({frames, pixels}), residual({frames, pixels});
  Array<T> plain_total = sets > 0 ? Array<T>({frames, pixels}) : total;
  const cpu::Unmixing<T> job{frames,
                             pixels,
                             static_cast<int>(wavelengths),
                             static_cast<int>(absorbers),
                             images.data(),
                             spectra.data(),
                             inverse.data(),
                             static_cast<int>(sets),
                             conditions.data(),
                             solutions.data(),
                             amounts.mutable_data(),
                             total.mutable_data(),
                             plain_total.mutable_data(),
                             residual.mutable_data()};
  call_on_cpu(threads, [&](cpu::Workspace& workspace) { cpu::unmix(job, workspace); });
  return py::make_tuple(amounts, total, plain_total, residual);
}

template <class T>
void define_unmixed(py::module_& module) {
  using py::arg;
  module.def("unmixed", unmixed<T>, arg("images").noconvert(), arg("spectra"), arg("inverse"), arg("conditions"),
             arg("solutions"), arg("threads"));
}

}  // namespace

void define_unmixing(py::module_& module) {
  define_unmixed<float>(module);
  define_unmixed<double>(module);
}

}  // namespace ringwave::bindings

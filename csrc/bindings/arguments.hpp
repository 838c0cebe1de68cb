// Python's arguments as the core's values, for every back end's module.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "plan/operation.hpp"

namespace ringwave::bindings {

using plan::operation_named;
using Numbers = pybind11::array_t<double, pybind11::array::c_style | pybind11::array::forcecast>;

inline std::vector<double> listed(const Numbers& array) { return {array.data(), array.data() + array.size()}; }

// Gives a class that is made from a plan::Geometry a constructor that takes Scanner's and Grid's fields, and
// another for those of Scanner3D and Grid3D. They are not keyword-only, since pybind11 would then convert no argument.
template <class Engine, class... Options>
void define_constructor(pybind11::class_<Engine, Options...>& type) {
  using pybind11::arg;
  const auto make = [](double radius, std::vector<double> angles, double sampling_rate, int samples,
                       double speed_of_sound, double start_time, const std::string& model, std::pair<int, int> shape,
                       double pixel_size, double center_x, double center_y, std::optional<double> support_radius,
                       double tolerance, bool keep_aliases, bool by_rays, const Numbers& positions,
                       const Numbers& speed_map, double element_width) {
    if (model != "wave2d" && model != "thin-slice") throw std::invalid_argument("unknown model " + model);
    const Model named = model == "wave2d" ? Model::wave2d : Model::thin_slice;
    const Scanner scanner{radius, std::move(angles), sampling_rate, samples, speed_of_sound, start_time, named};
    const Grid grid{shape.first, shape.second, pixel_size, center_x, center_y, support_radius};
    const Rays rays{listed(positions), listed(speed_map), element_width};
    return std::make_unique<Engine>(plan::Geometry(scanner, grid, tolerance, {keep_aliases, by_rays, rays}));
  };
  type.def(pybind11::init(make), arg("radius"), arg("angles"), arg("sampling_rate"), arg("samples"),
           arg("speed_of_sound"), arg("start_time"), arg("model"), arg("shape"), arg("pixel_size"), arg("center_x"),
           arg("center_y"), arg("support_radius"), arg("tolerance"), arg("keep_aliases") = false,
           arg("by_rays") = false, arg("positions") = pybind11::tuple(), arg("speed_map") = pybind11::tuple(),
           arg("element_width") = 0.0);

  const auto in_space = [](const Numbers& positions, double sampling_rate, int samples, double speed_of_sound,
                           double start_time, std::array<int, 3> shape, double voxel_size, std::array<double, 3> center,
                           std::optional<double> support_radius, double tolerance, bool by_rays) {
    const Scanner3D scanner{listed(positions), sampling_rate, samples, speed_of_sound, start_time};
    const Grid3D grid{shape[0], shape[1], shape[2], voxel_size, center[0], center[1], center[2], support_radius};
    return std::make_unique<Engine>(plan::Geometry(scanner, grid, tolerance, by_rays));
  };
  type.def(pybind11::init(in_space), arg("positions"), arg("sampling_rate"), arg("samples"), arg("speed_of_sound"),
           arg("start_time"), arg("shape"), arg("voxel_size"), arg("center"), arg("support_radius"), arg("tolerance"),
           arg("by_rays") = false);
}

}  // namespace ringwave::bindings

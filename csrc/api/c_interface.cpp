// The C interface, over the C++ one. No exception passes it.
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <new>
#include <stdexcept>
#include <string>

#include "ringwave/reconstructor.hpp"
#include "ringwave/ringwave.h"
#include "ringwave/ringwave.hpp"

struct ringwave_operator {
  ringwave::WaveOperator value;
};

struct ringwave_workspace {
  ringwave::Workspace value;
};

struct ringwave_reconstructor {
  ringwave::Reconstructor value;
};

namespace {

static_assert(RINGWAVE_WAVE2D == static_cast<int>(ringwave::Model::wave2d));
static_assert(RINGWAVE_THIN_SLICE == static_cast<int>(ringwave::Model::thin_slice));
static_assert(RINGWAVE_FLOAT32 == static_cast<int>(ringwave::Precision::float32));
static_assert(RINGWAVE_FLOAT64 == static_cast<int>(ringwave::Precision::float64));
static_assert(sizeof(ringwave_scanner) == 40 && sizeof(ringwave_grid) == 40 && sizeof(ringwave_settings) == 64 &&
                  sizeof(ringwave_scanner_3d) == 32 && sizeof(ringwave_grid_3d) == 56 && sizeof(ringwave_setup) == 48,
              "other languages copy these layouts");

// A plain array needs no memory when memory has run out, and no destructor that would keep the library loaded.
thread_local char last_error[512];

ringwave_status failure(ringwave_status status, const char* message) {
  std::snprintf(last_error, sizeof last_error, "%s", message);
  return status;
}

template <class Body>
ringwave_status status_of(const Body& body) noexcept {
  try {
    body();
    return RINGWAVE_OK;
  } catch (const std::invalid_argument& error) {
    return failure(RINGWAVE_INVALID_ARGUMENT, error.what());
  } catch (const std::bad_alloc&) {
    return failure(RINGWAVE_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return failure(RINGWAVE_FAILURE, error.what());
  }
}

template <class T>
T& required(T* pointer, const char* name) {
  if (pointer == nullptr) throw std::invalid_argument(std::string(name) + " is a null pointer");
  return *pointer;
}

ringwave::Scanner converted(const ringwave_scanner& scanner, const double* angles, int32_t detectors) {
  if (detectors < 1) throw std::invalid_argument("detectors must be positive, got " + std::to_string(detectors));
  required(angles, "angles");
  return {scanner.radius,
          {angles, angles + detectors},
          scanner.sampling_rate,
          scanner.samples,
          scanner.speed_of_sound,
          scanner.start_time,
          static_cast<ringwave::Model>(scanner.model)};
}

std::optional<double> unless_zero(double value) { return value == 0 ? std::nullopt : std::optional(value); }

ringwave::Grid converted(const ringwave_grid& grid) {
  return {grid.rows, grid.columns, grid.pixel_size, grid.center_x, grid.center_y, unless_zero(grid.support_radius)};
}

template <class T>
std::vector<T> listed(const T* values, std::int64_t count, const char* name) {
  if (count < 0) throw std::invalid_argument(std::string(name) + " has a negative count");
  return count == 0 ? std::vector<T>{} : std::vector<T>(&required(values, name), values + count);
}

ringwave::Scanner3D converted(const ringwave_scanner_3d& scanner, const double* positions) {
  return {listed(positions, std::int64_t{3} * scanner.detectors, "positions"), scanner.sampling_rate, scanner.samples,
          scanner.speed_of_sound, scanner.start_time};
}

ringwave::Grid3D converted(const ringwave_grid_3d& grid) {
  return {grid.slices,   grid.rows,     grid.columns,  grid.voxel_size,
          grid.center_x, grid.center_y, grid.center_z, unless_zero(grid.support_radius)};
}

std::int64_t pixels_of(const ringwave_grid& grid) { return std::int64_t{grid.rows} * grid.columns; }

void check_map_size(const ringwave_grid& grid, const double* speed_map, size_t speed_map_size) {
  if (speed_map != nullptr && speed_map_size != static_cast<size_t>(pixels_of(grid)))
    throw std::invalid_argument("speed_map must hold a value for each pixel, got " + std::to_string(speed_map_size));
}

ringwave::Rays rays_from(const double* positions, int32_t detectors, const ringwave_grid& grid, const double* speed_map,
                         double element_width) {
  return {listed(positions, positions == nullptr ? 0 : std::int64_t{2} * detectors, "positions"),
          listed(speed_map, speed_map == nullptr ? 0 : pixels_of(grid), "speed_map"), element_width};
}

// The other methods have their numbers in C++, and so an unknown number stays unknown.
ringwave::Method method_numbered(int32_t number) {
  if (number == RINGWAVE_METHOD_DEFAULT) return ringwave::Settings().method;
  return number == RINGWAVE_METHOD_INVERSE ? ringwave::Method::inverse : static_cast<ringwave::Method>(number);
}

ringwave::Settings converted(const ringwave_settings& given) {
  ringwave::Settings settings;
  settings.blank = given.blank < 0 ? -HUGE_VAL : unless_zero(given.blank);
  settings.remove_baseline = given.keep_baseline == 0;
  settings.band_low = given.band_low < 0 ? 0 : unless_zero(given.band_low);
  settings.band_high = unless_zero(given.band_high);
  settings.phase = given.phase;
  settings.method = method_numbered(given.method);
  settings.keep_aliases = given.keep_aliases != 0;
  settings.weight = unless_zero(given.weight);
  settings.tolerance = unless_zero(given.tolerance);
  return settings;
}

// The arguments of a reconstructor that slices and volumes share.
struct Processing {
  const ringwave_settings& settings;
  const ringwave_setup& setup;
  const double* impulse_response;
  const int32_t* dead_channels;

  template <class Scanner, class Grid, class Setup>
  ringwave_reconstructor* made_for(const Scanner& scanner, int32_t detectors, const Grid& grid,
                                   const Setup& own) const {
    ringwave::Settings all = converted(settings);
    const std::int64_t responses = setup.response_by_detector != 0 ? detectors : 1;
    all.impulse_response = listed(impulse_response, responses * setup.taps, "impulse_response");
    all.dead_channels = listed(dead_channels, setup.dead_count, "dead_channels");
    if (setup.on_gpu == 0)
      return new ringwave_reconstructor{{scanner, grid, all, own, settings.threads == 0 ? 1 : settings.threads}};
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the structs hold no pointers, so that every language can copy them
    auto* const stream = reinterpret_cast<CUstream_st*>(static_cast<std::uintptr_t>(setup.stream));
    return new ringwave_reconstructor{{scanner, grid, all, own, ringwave::Gpu{setup.device, stream}}};
  }
};

ringwave_reconstructor* made_for_a_slice(const ringwave_scanner& scanner, const double* angles, const double* positions,
                                         int32_t detectors, const ringwave_grid& grid, const double* speed_map,
                                         const Processing& processing) {
  const ringwave::Scanner timing = converted(scanner, positions != nullptr ? positions : angles, detectors);
  const ringwave_setup& setup = processing.setup;
  const ringwave::Setup own{rays_from(positions, detectors, grid, speed_map, setup.element_width),
                            setup.response_by_detector != 0, unless_zero(setup.object_reach)};
  return processing.made_for(timing, detectors, converted(grid), own);
}

template <class Raw>
ringwave_status reconstruct(ringwave_reconstructor* handle, ringwave::View<const Raw> frame, double scale,
                            ringwave::View<float> image) {
  return status_of([&] { required(handle, "reconstructor").value.run(frame, image, scale); });
}

template <class T>
using Method = void (ringwave::WaveOperator::*)(ringwave::View<const T>, ringwave::View<T>, ringwave::Workspace&) const;

template <class T>
ringwave_status run(Method<T> method, const ringwave_operator* op, ringwave::View<const T> input,
                    ringwave::View<T> output, ringwave_workspace* workspace) {
  return status_of([&] { (required(op, "op").value.*method)(input, output, required(workspace, "workspace").value); });
}

}  // namespace

const char* ringwave_version() { return ringwave::version(); }

const char* ringwave_instruction_set(int32_t precision) {
  const char* name = nullptr;
  status_of([&] { name = ringwave::instruction_set(static_cast<ringwave::Precision>(precision)); });
  return name;
}

const char* ringwave_build_warning() {
  const char* text = last_error;
  status_of([&] { text = ringwave::build_warning(); });
  return text;
}

const char* ringwave_last_error() { return last_error; }

ringwave_status ringwave_operator_create(const ringwave_scanner* scanner, const double* angles, int32_t detectors,
                                         const ringwave_grid* grid, double tolerance, ringwave_operator** result) {
  return status_of([&] {
    required(result, "result") = nullptr;
    *result = new ringwave_operator{ringwave::RingOperator(converted(required(scanner, "scanner"), angles, detectors),
                                                           converted(required(grid, "grid")), tolerance)};
  });
}

ringwave_status ringwave_ray_operator_create(const ringwave_scanner* scanner, const double* positions,
                                             int32_t detectors, const ringwave_grid* grid, const double* speed_map,
                                             size_t speed_map_size, double element_width, ringwave_operator** result) {
  return status_of([&] {
    required(result, "result") = nullptr;
    const ringwave::Scanner timing =
        converted(required(scanner, "scanner"), &required(positions, "positions"), detectors);
    check_map_size(required(grid, "grid"), speed_map, speed_map_size);
    const ringwave::Rays rays = rays_from(positions, detectors, *grid, speed_map, element_width);
    *result = new ringwave_operator{ringwave::RayOperator(timing, converted(*grid), rays)};
  });
}

ringwave_status ringwave_sphere_operator_create(const ringwave_scanner_3d* scanner, const double* positions,
                                                const ringwave_grid_3d* grid, double tolerance,
                                                ringwave_operator** result) {
  return status_of([&] {
    required(result, "result") = nullptr;
    const ringwave::Scanner3D detectors = converted(required(scanner, "scanner"), positions);
    *result = new ringwave_operator{ringwave::SphereOperator(detectors, converted(required(grid, "grid")), tolerance)};
  });
}

ringwave_status ringwave_ray_operator_3d_create(const ringwave_scanner_3d* scanner, const double* positions,
                                                const ringwave_grid_3d* grid, ringwave_operator** result) {
  return status_of([&] {
    required(result, "result") = nullptr;
    const ringwave::Scanner3D detectors = converted(required(scanner, "scanner"), positions);
    *result = new ringwave_operator{ringwave::RayOperator3D(detectors, converted(required(grid, "grid")))};
  });
}

ringwave_status ringwave_workspace_create(const ringwave_operator* op, int32_t threads, int32_t precision,
                                          ringwave_workspace** result) {
  return status_of([&] {
    required(result, "result") = nullptr;
    *result = new ringwave_workspace{
        ringwave::Workspace(required(op, "op").value, threads, static_cast<ringwave::Precision>(precision))};
  });
}

ringwave_status ringwave_workspace_create_for(const ringwave_operator* op, int32_t operation, int32_t threads,
                                              int32_t precision, ringwave_workspace** result) {
  return status_of([&] {
    required(result, "result") = nullptr;
    *result = new ringwave_workspace{{required(op, "op").value, static_cast<ringwave::Workspace::Only>(operation),
                                      threads, static_cast<ringwave::Precision>(precision)}};
  });
}

void ringwave_operator_destroy(ringwave_operator* op) { delete op; }

void ringwave_workspace_destroy(ringwave_workspace* workspace) { delete workspace; }

ringwave_status ringwave_forward_f32(const ringwave_operator* op, const float* image, size_t image_size, float* signals,
                                     size_t signals_size, ringwave_workspace* workspace) {
  return run<float>(&ringwave::WaveOperator::forward, op, {image, image_size}, {signals, signals_size}, workspace);
}

ringwave_status ringwave_forward_f64(const ringwave_operator* op, const double* image, size_t image_size,
                                     double* signals, size_t signals_size, ringwave_workspace* workspace) {
  return run<double>(&ringwave::WaveOperator::forward, op, {image, image_size}, {signals, signals_size}, workspace);
}

ringwave_status ringwave_adjoint_f32(const ringwave_operator* op, const float* signals, size_t signals_size,
                                     float* image, size_t image_size, ringwave_workspace* workspace) {
  return run<float>(&ringwave::WaveOperator::adjoint, op, {signals, signals_size}, {image, image_size}, workspace);
}

ringwave_status ringwave_adjoint_f64(const ringwave_operator* op, const double* signals, size_t signals_size,
                                     double* image, size_t image_size, ringwave_workspace* workspace) {
  return run<double>(&ringwave::WaveOperator::adjoint, op, {signals, signals_size}, {image, image_size}, workspace);
}

ringwave_status ringwave_inverse_f32(const ringwave_operator* op, const float* signals, size_t signals_size,
                                     float* image, size_t image_size, ringwave_workspace* workspace) {
  return run<float>(&ringwave::WaveOperator::inverse, op, {signals, signals_size}, {image, image_size}, workspace);
}

ringwave_status ringwave_inverse_f64(const ringwave_operator* op, const double* signals, size_t signals_size,
                                     double* image, size_t image_size, ringwave_workspace* workspace) {
  return run<double>(&ringwave::WaveOperator::inverse, op, {signals, signals_size}, {image, image_size}, workspace);
}

ringwave_status ringwave_balanced_f32(const ringwave_operator* op, const float* signals, size_t signals_size,
                                      float* image, size_t image_size, ringwave_workspace* workspace) {
  return run<float>(&ringwave::WaveOperator::balanced, op, {signals, signals_size}, {image, image_size}, workspace);
}

ringwave_status ringwave_balanced_f64(const ringwave_operator* op, const double* signals, size_t signals_size,
                                      double* image, size_t image_size, ringwave_workspace* workspace) {
  return run<double>(&ringwave::WaveOperator::balanced, op, {signals, signals_size}, {image, image_size}, workspace);
}

ringwave_status ringwave_reconstructor_create(const ringwave_scanner* scanner, const double* angles, int32_t detectors,
                                              const ringwave_grid* grid, const ringwave_settings* settings,
                                              const double* impulse_response, int32_t taps,
                                              const int32_t* dead_channels, int32_t dead_count,
                                              ringwave_reconstructor** result) {
  return ringwave_reconstructor_create_any(scanner, angles, nullptr, detectors, grid, nullptr, 0, 0, 0, settings,
                                           impulse_response, 1, taps, dead_channels, dead_count, result);
}

ringwave_status ringwave_reconstructor_create_any(const ringwave_scanner* scanner, const double* angles,
                                                  const double* positions, int32_t detectors, const ringwave_grid* grid,
                                                  const double* speed_map, size_t speed_map_size, double element_width,
                                                  double object_reach, const ringwave_settings* settings,
                                                  const double* impulse_response, int32_t responses, int32_t taps,
                                                  const int32_t* dead_channels, int32_t dead_count,
                                                  ringwave_reconstructor** result) {
  return status_of([&] {
    required(result, "result") = nullptr;
    if (responses != 1 && responses != detectors)
      throw std::invalid_argument("responses must be 1, or as many as the detectors");
    check_map_size(required(grid, "grid"), speed_map, speed_map_size);
    const ringwave_setup setup{element_width, object_reach, 0, 0, 0, 0, responses > 1 ? 1 : 0, taps, dead_count};
    *result = made_for_a_slice(required(scanner, "scanner"), angles, positions, detectors, *grid, speed_map,
                               {required(settings, "settings"), setup, impulse_response, dead_channels});
  });
}

ringwave_status ringwave_reconstructor_create_2d(const ringwave_scanner* scanner, const double* angles,
                                                 const double* positions, int32_t detectors, const ringwave_grid* grid,
                                                 const double* speed_map, const ringwave_settings* settings,
                                                 const ringwave_setup* setup, const double* impulse_response,
                                                 const int32_t* dead_channels, ringwave_reconstructor** result) {
  return status_of([&] {
    required(result, "result") = nullptr;
    const Processing processing{required(settings, "settings"), required(setup, "setup"), impulse_response,
                                dead_channels};
    *result = made_for_a_slice(required(scanner, "scanner"), angles, positions, detectors, required(grid, "grid"),
                               speed_map, processing);
  });
}

ringwave_status ringwave_reconstructor_create_3d(const ringwave_scanner_3d* scanner, const double* positions,
                                                 const ringwave_grid_3d* grid, const ringwave_settings* settings,
                                                 const ringwave_setup* setup, const double* impulse_response,
                                                 const int32_t* dead_channels, ringwave_reconstructor** result) {
  return status_of([&] {
    required(result, "result") = nullptr;
    const Processing processing{required(settings, "settings"), required(setup, "setup"), impulse_response,
                                dead_channels};
    if (setup->element_width != 0 || setup->object_reach != 0)
      throw std::invalid_argument("element_width and object_reach are for slices, so a volume needs 0 for both");
    const ringwave::Scanner3D detectors = converted(required(scanner, "scanner"), positions);
    const ringwave::Setup3D own{setup->by_rays != 0, setup->response_by_detector != 0};
    *result = processing.made_for(detectors, scanner->detectors, converted(required(grid, "grid")), own);
  });
}

void ringwave_reconstructor_destroy(ringwave_reconstructor* reconstructor) { delete reconstructor; }

ringwave_status ringwave_reconstruct_i16(ringwave_reconstructor* reconstructor, const int16_t* frame, size_t frame_size,
                                         double scale, float* image, size_t image_size) {
  return reconstruct<int16_t>(reconstructor, {frame, frame_size}, scale, {image, image_size});
}

ringwave_status ringwave_reconstruct_u16(ringwave_reconstructor* reconstructor, const uint16_t* frame,
                                         size_t frame_size, double scale, float* image, size_t image_size) {
  return reconstruct<uint16_t>(reconstructor, {frame, frame_size}, scale, {image, image_size});
}

ringwave_status ringwave_reconstruct_f32(ringwave_reconstructor* reconstructor, const float* frame, size_t frame_size,
                                         double scale, float* image, size_t image_size) {
  return reconstruct<float>(reconstructor, {frame, frame_size}, scale, {image, image_size});
}

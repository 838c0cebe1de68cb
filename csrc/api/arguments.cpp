#include "api/arguments.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>

namespace ringwave::api {
namespace {

using std::to_string;

std::uintptr_t address(const void* pointer) { return reinterpret_cast<std::uintptr_t>(pointer); }

// The number of matrices of the given shape in an array.
template <class T>
std::size_t batch_of(const char* name, View<const T> values, int rows, int columns, int slices = 1) {
  if (values.size() == 0) return 0;
  const auto refuse = [name](const std::string& reason) { throw std::invalid_argument(name + reason); };
  const std::size_t size = std::size_t{1} * slices * rows * columns;
  if (values.data() == nullptr) refuse(" is a null pointer");
  if (address(values.data()) % alignof(T) != 0) refuse(" must be aligned to " + to_string(alignof(T)) + " bytes");
  // A negative count from another language arrives as a huge one.
  if (values.size() % size != 0 || values.size() > std::numeric_limits<std::ptrdiff_t>::max() / sizeof(T))
    refuse(" must hold " + (slices > 1 ? to_string(slices) + " x " : "") + to_string(rows) + " x " +
           to_string(columns) + " = " + to_string(size) + " values for each item of the batch, got " +
           to_string(values.size()));
  return values.size() / size;
}

template <class T>
bool starts_within(View<const T> inner, View<const T> outer) {
  return address(inner.data()) - address(outer.data()) < outer.size() * sizeof(T);
}

// As radians they would go round more than ten times, and as degrees they span a round arc of at most a turn.
bool are_degrees(const std::vector<double>& angles) {
  const auto [least, most] = std::minmax_element(angles.begin(), angles.end());
  const double span = *most - *least, with_pitch = span / (1 - 1.0 / static_cast<double>(angles.size()));
  const auto is_round = [](double arc) { return std::abs(std::remainder(arc, 0.5)) < 2e-3; };
  return span > 20 * plan::kPi && span <= 360 && (is_round(span) || is_round(with_pitch));
}

}  // namespace

int checked_threads(int threads) {
  constexpr int kMost = 256;
  if (threads >= 1 && threads <= kMost) return threads;
  throw std::invalid_argument("threads must be from 1 to " + to_string(kMost) + ", got " + to_string(threads));
}

plan::Geometry checked_geometry(const Scanner& scanner, const Grid& grid, double tolerance,
                                const plan::Options& options) {
  plan::Geometry geometry(scanner, grid, tolerance, options);
  if (!geometry.angles.empty() && are_degrees(scanner.angles))
    throw std::invalid_argument(
        "angles must be in radians, and these look like degrees. If they do go round the ring so often, take each "
        "modulo 2 pi");
  return geometry;
}

plan::Geometry checked_geometry(const Scanner& scanner, const Grid& grid, const Rays& rays) {
  return checked_geometry(scanner, grid, plan::kRayTolerance, {false, true, rays});
}

template <class T>
std::size_t checked_batch(const plan::Geometry& geometry, plan::Operation operation, View<const T> input,
                          View<const T> output) {
  const bool to_signals = plan::makes_signals(operation);
  const std::size_t images =
      batch_of("image", to_signals ? input : output, geometry.rows, geometry.columns, geometry.slices);
  const std::size_t records = batch_of("signals", to_signals ? output : input, geometry.detectors(), geometry.samples);
  if (images != records)
    throw std::invalid_argument("image and signals must hold the same number of items, got " + to_string(images) +
                                " and " + to_string(records));
  if (starts_within(input, output) || starts_within(output, input))
    throw std::invalid_argument("image and signals overlap in memory");
  return images;
}

template <class T>
void check_one(const char* name, View<const T> values, int rows, int columns, int slices) {
  if (const std::size_t items = batch_of(name, values, rows, columns, slices); items != 1)
    throw std::invalid_argument(std::string(name) + " must hold one item, got " + to_string(items));
}

template void check_one(const char*, View<const std::int16_t>, int, int, int);
template void check_one(const char*, View<const std::uint16_t>, int, int, int);
template void check_one(const char*, View<const float>, int, int, int);
template std::size_t checked_batch(const plan::Geometry&, plan::Operation, View<const float>, View<const float>);
template std::size_t checked_batch(const plan::Geometry&, plan::Operation, View<const double>, View<const double>);

}  // namespace ringwave::api

// The C++ interface, as a program that links the library sees it.
#include <algorithm>
#include <cmath>
#include <limits>

#include "check.hpp"
#include "ringwave/ringwave.hpp"
#include "samples.hpp"

namespace {

using namespace ringwave;
using samples::as, samples::kPi, samples::relative_error, samples::unwritten, samples::Values;

constexpr double kNan = std::numeric_limits<double>::quiet_NaN(), kInfinity = std::numeric_limits<double>::infinity();

template <class T>
void check_operations(Precision precision, double dot_bound) {
  const RingOperator op(samples::scanner(), samples::grid());
  Workspace workspace(op, 2, precision);
  const Values blob = samples::blob_image(), exact = samples::blob_signals();
  auto signals = unwritten<T>(op.signals_size()), image = unwritten<T>(op.image_size());

  op.forward(as<T>(blob), signals, workspace);
  CHECK_AT_MOST(relative_error(signals, exact), 1e-4);
  op.inverse(as<T>(exact), image, workspace);
  CHECK_AT_MOST(relative_error(image, blob), 2e-4);
  op.adjoint(signals, {image.data(), image.size()}, workspace);
  const double energy = samples::dot(as<double>(signals), as<double>(signals));
  CHECK_AT_MOST(std::abs(samples::dot(as<double>(image), as<double>(as<T>(blob))) / energy - 1), dot_bound);
}

template <class Value>
Value with(Value value, double Value::* field, double number) {
  value.*field = number;
  return value;
}

}  // namespace

TEST(operations_in_float32) { check_operations<float>(Precision::float32, 1e-6); }
TEST(operations_in_float64) { check_operations<double>(Precision::float64, 1e-13); }

// A Gaussian's wave is height · (d − ct) · exp(−(d − ct)² / 2σ²) / 2d, at a distance d.
TEST(volumes_on_a_sphere_and_by_rays) {
  constexpr double kRadius = 5e-3, kSigma = 2.3e-4, kBlob[] = {1.1e-3, -2.1e-3, 3.05e-3};
  Scanner3D scanner{{}, 20e6, 60, 1500, 2e-6};
  const Grid3D grid{26, 28, 30, 1e-4, 1e-3, -2e-3, 3e-3, {}};
  Values blob, exact;
  const auto from_blob = [&](double x, double y, double z) {
    return std::hypot(x - kBlob[0], y - kBlob[1], z - kBlob[2]);
  };
  for (int d = 0; d < 1500; ++d) {
    const double height = 1 - (d + 0.5) / 750, across = kRadius * std::sqrt(1 - height * height), turn = 2.399963 * d;
    const double x = 1.2e-3 + across * std::cos(turn), y = -2e-3 + across * std::sin(turn), z = 3e-3 + kRadius * height;
    scanner.positions.insert(scanner.positions.end(), {x, y, z});
    for (int n = 0; n < scanner.samples; ++n) {
      const double lag = from_blob(x, y, z) - scanner.speed_of_sound * (scanner.start_time + n / scanner.sampling_rate);
      exact.push_back(lag * std::exp(-lag * lag / (2 * kSigma * kSigma)) / (2 * from_blob(x, y, z)));
    }
  }
  for (int k = 0; k < grid.slices; ++k)
    for (int i = 0; i < grid.rows; ++i)
      for (int j = 0; j < grid.columns; ++j)
        blob.push_back(std::exp(
            -std::pow(from_blob(1e-3 + (j - 14.5) * 1e-4, -2e-3 + (i - 13.5) * 1e-4, 3e-3 + (k - 12.5) * 1e-4) / kSigma,
                      2) /
            2));

  const SphereOperator sphere(scanner, grid);
  Workspace workspace(sphere, 2);
  auto signals = unwritten<float>(sphere.signals_size()), volume = unwritten<float>(sphere.image_size());
  sphere.forward(as<float>(blob), signals, workspace);
  CHECK_AT_MOST(relative_error(signals, exact), 1e-4);
  sphere.inverse(as<float>(exact), volume, workspace);
  CHECK_AT_MOST(relative_error(volume, blob), 1e-3);
  CHECK_REFUSED("26 x 28 x 30", sphere.adjoint(signals, {volume.data(), 28 * 30}, workspace));

  scanner.positions.resize(3 * 40), exact.resize(40 * 60), signals = unwritten<float>(exact.size());
  RayOperator3D(scanner, grid).forward(as<float>(blob), signals, workspace);
  CHECK_AT_MOST(relative_error(signals, exact), 1e-3);
  scanner.positions[2] += 1e-3;
  CHECK_REFUSED("on no sphere", SphereOperator(scanner, grid));
}

TEST(rays_take_detectors_anywhere) {
  Scanner scanner = samples::scanner();
  scanner.model = Model::thin_slice;
  const RingOperator ring(scanner, samples::grid());
  Rays rays{{}, Values(ring.image_size(), scanner.speed_of_sound), 0};
  for (const double angle : std::exchange(scanner.angles, {}))
    rays.positions.insert(rays.positions.end(), {scanner.radius * std::cos(angle), scanner.radius * std::sin(angle)});
  const RayOperator op(scanner, samples::grid(), rays);
  Workspace workspace(op, 2, Precision::float64);
  const Values blob = samples::blob_image();
  auto wanted = unwritten<double>(ring.signals_size()), signals = unwritten<double>(op.signals_size());
  auto image = unwritten<double>(op.image_size());
  ring.forward(blob, wanted, workspace);
  op.forward(blob, signals, workspace);
  CHECK_AT_MOST(relative_error(signals, wanted), 3e-3);
  op.adjoint(signals, image, workspace);
  CHECK_AT_MOST(std::abs(samples::dot(image, blob) / samples::dot(signals, signals) - 1), 1e-13);
}

TEST(an_operator_tells_its_geometry) {
  const RingOperator op(samples::scanner(), samples::grid(), 1e-3);
  CHECK(op.scanner().angles == samples::scanner().angles && op.grid().center_y == samples::grid().center_y);
  CHECK(op.tolerance() == 1e-3 && op.image_size() == 44 * 49 && op.signals_size() == 96 * 131);
}

TEST(rings_leave_out_their_end_and_arcs_keep_it) {
  CHECK_AT_MOST(samples::distance(ring_angles(4, 1), {1, 1 + kPi / 2, 1 + kPi, 1 + 3 * kPi / 2}), 1e-14);
  CHECK(arc_angles(3, 2, 1) == Values({2, 1.5, 1}) && arc_angles(1, 2, 1) == Values{2});
  CHECK_REFUSED("got 0", ring_angles(0));
  CHECK_REFUSED("got -3", arc_angles(-3, 0, 1));
  CHECK_REFUSED("got 2000000000", ring_angles(2'000'000'000));
}

TEST(items_of_a_batch_stay_apart) {
  const RingOperator op(samples::scanner(), samples::grid());
  Workspace workspace(op, 2);
  auto signals = as<float>(samples::noise(5 * op.signals_size(), 1));
  std::fill_n(signals.begin(), op.signals_size(), kNan);
  auto images = unwritten<float>(5 * op.image_size()), alone = unwritten<float>(op.image_size());
  op.inverse(signals, images, workspace);
  CHECK(std::isnan(images[op.image_size() / 2]));
  for (std::size_t item = 1; item < 5; ++item) {
    op.inverse({&signals[item * op.signals_size()], op.signals_size()}, alone, workspace);
    CHECK(std::equal(alone.begin(), alone.end(), &images[item * op.image_size()]));
  }
  op.inverse(std::vector<float>(), {static_cast<float*>(nullptr), 0}, workspace);  // an empty batch
}

TEST(a_workspace_outlives_its_operator_and_serves_a_larger_one) {
  Workspace workspace(RingOperator(samples::scanner(), {3, 3, 1e-3, 0, 0, {}}), 2);
  std::optional<RingOperator> original(std::in_place, samples::scanner(), samples::grid());
  const RingOperator copy = *original;
  original.reset();
  auto signals = unwritten<double>(copy.signals_size());
  Workspace moved = std::move(workspace);
  copy.forward(samples::blob_image(), signals, moved);
  CHECK_AT_MOST(relative_error(signals, samples::blob_signals()), 1e-4);
  CHECK_REFUSED("moved from", copy.forward(samples::blob_image(), signals, workspace));
}

TEST(bad_arrays_are_refused_before_anything_is_written) {
  const RingOperator op(samples::scanner(), samples::grid());
  Workspace workspace(op);
  const std::size_t pixels = op.image_size(), values = op.signals_size();
  std::vector<float> memory(pixels + values, 7), image(pixels, 7), signals(values, 7), two(2 * pixels, 7);
  float* const start = memory.data();
  CHECK_REFUSED("image must hold 44 x 49 = 2156 values for each item of the batch, got 12576",
                op.forward(signals, image, workspace));
  CHECK_REFUSED("signals must hold 96 x 131", op.forward(image, {signals.data(), values - 1}, workspace));
  CHECK_REFUSED("got 2 and 1", op.adjoint(signals, two, workspace));
  CHECK_REFUSED("got 0 and 1", op.inverse(signals, std::vector<float>(), workspace));
  CHECK_REFUSED("image is a null pointer", op.inverse(signals, {static_cast<float*>(nullptr), pixels}, workspace));
  CHECK_REFUSED("overlap", op.forward({start, pixels}, {start + pixels - 1, values}, workspace));
  CHECK_REFUSED("overlap", op.forward({start + values - 1, pixels}, {start, values}, workspace));
  float* const odd = reinterpret_cast<float*>(reinterpret_cast<char*>(start) + 1);
  CHECK_REFUSED("aligned", op.forward({odd, pixels}, signals, workspace));
  for (const auto* array : {&memory, &image, &signals, &two}) CHECK(*array == std::vector<float>(array->size(), 7));

  op.forward({start, pixels}, {start + pixels, values}, workspace);  // neighbours do not overlap
  op.forward(image, signals, workspace);
  CHECK(std::equal(signals.begin(), signals.end(), start + pixels));
}

TEST(bad_geometries_are_refused) {
  const Scanner scanner = samples::scanner();
  const Grid grid = samples::grid();
  for (const double bad : {0.0, -1.0, kNan, kInfinity}) {
    CHECK_REFUSED("radius", RingOperator(with(scanner, &Scanner::radius, bad), grid));
    CHECK_REFUSED("sampling_rate", RingOperator(with(scanner, &Scanner::sampling_rate, bad), grid));
    CHECK_REFUSED("speed_of_sound", RingOperator(with(scanner, &Scanner::speed_of_sound, bad), grid));
    CHECK_REFUSED("pixel_size", RingOperator(scanner, with(grid, &Grid::pixel_size, bad)));
    CHECK_REFUSED("support_radius", RingOperator(scanner, {9, 9, 1e-3, 0, 0, bad}));
    CHECK_REFUSED("tolerance", RingOperator(scanner, grid, bad));
  }
  CHECK_REFUSED("samples", RingOperator(Scanner(), grid));
  CHECK_REFUSED("rows", RingOperator(scanner, Grid()));
  CHECK_REFUSED("angles", RingOperator({10e-3, {}, 7e6, 131, 1480}, grid));
  CHECK_REFUSED("angles", RingOperator({10e-3, {0, kNan}, 7e6, 131, 1480}, grid));
  CHECK_REFUSED("start_time", RingOperator(with(scanner, &Scanner::start_time, kNan), grid));
  CHECK_REFUSED("Units", RingOperator(with(scanner, &Scanner::sampling_rate, 7), grid));
  CHECK_REFUSED("GiB", RingOperator(scanner, {100'000, 100'000, 1e-7, 0, 0, {}}));
}

TEST(extreme_numbers_are_refused_or_give_finite_images) {
  const auto check_case = [](const Scanner& scanner, const Grid& grid, double tolerance = 1e-4) {
    std::optional<RingOperator> op;
    try {
      op.emplace(scanner, grid, tolerance);
    } catch (const std::invalid_argument&) {
      return;
    }
    Workspace workspace(*op, 1, Precision::float64);
    auto image = unwritten<double>(op->image_size());
    op->inverse(samples::noise(op->signals_size(), 1), image, workspace);
    CHECK(std::isfinite(samples::norm(image)));
  };
  const Grid grid{5, 4, 1e-3, 0, 0, {}};
  const Scanner scanner{10e-3, {0, 2, 4}, 2e6, 40, 1480};
  for (const double extreme : {5e-324, 1e-300, 1e-30, 1e30, 1e300, -1e300, 1.7e308}) {
    check::describe("10 to the " + std::to_string(std::log10(std::abs(extreme))));
    for (const auto field : {&Scanner::radius, &Scanner::sampling_rate, &Scanner::speed_of_sound, &Scanner::start_time})
      check_case(with(scanner, field, extreme), grid);
    for (const auto field : {&Grid::pixel_size, &Grid::center_x, &Grid::center_y})
      check_case(scanner, with(grid, field, extreme));
    check_case({10e-3, {0, extreme}, 2e6, 40, 1480}, {5, 5, 1e-3, 0, 0, extreme});
    check_case({10e-3, {0, extreme}, 2e6, 40, 1480}, grid, std::min(extreme, 0.99));
  }
  const int most = std::numeric_limits<int>::max();
  CHECK_REFUSED("GiB", RingOperator(scanner, {most, most, 1e-3, 0, 0, {}}));
  CHECK_REFUSED("GiB", RingOperator({10e-3, {0}, 2e6, most, 1480}, grid));
}

TEST(bad_workspaces_are_refused) {
  const RingOperator op(samples::scanner(), samples::grid());
  for (const int threads : {0, -1, 257}) CHECK_REFUSED("threads must be from 1 to 256", Workspace(op, threads));
  CHECK_REFUSED("precision", Workspace(op, 1, static_cast<Precision>(2)));
}

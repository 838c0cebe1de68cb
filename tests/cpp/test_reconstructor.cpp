// From raw frames to images. compare_example.py holds the same code against the Python package.
#include <algorithm>
#include <cmath>
#include <cstdint>

#include "check.hpp"
#include "frames.hpp"
#include "ringwave/reconstructor.hpp"
#include "ringwave/ringwave.h"
#include "samples.hpp"

namespace {

using namespace ringwave;
using namespace frames;
using Floats = std::vector<float>;

template <class Raw>
Floats picture(Reconstructor& reconstructor, const std::vector<Raw>& frame) {
  Floats image = samples::unwritten<float>(samples::blob_image().size());
  reconstructor.run(frame, image, 1 / kCounts);
  return image;
}

}  // namespace

TEST(each_method_shows_the_blob_from_each_type_on_any_threads) {
  for (const Method method : kMethods) {
    Reconstructor one(samples::scanner(), samples::grid(), settings_for(method));
    Reconstructor three(samples::scanner(), samples::grid(), settings_for(method), 3);
    const Floats image = picture(one, digitised<std::uint16_t>(37000));
    CHECK_AT_MOST(samples::relative_error(image, samples::blob_image()), 0.1);
    CHECK(picture(three, digitised<std::uint16_t>(37000)) == image);
    CHECK(picture(one, digitised<float>(37000)) == image);
    CHECK_AT_MOST(samples::relative_error(picture(one, digitised<std::int16_t>(-900)), samples::as<double>(image)),
                  1e-3);
  }
}

TEST(a_close_up_is_a_part_of_the_whole_picture) {
  const Grid whole = samples::grid();
  Grid part = whole;
  part.rows -= 2 * (whole.rows / 3);
  part.columns -= 2 * (whole.columns / 3);
  const Setup setup{{}, false, 8e-3};
  Reconstructor wide(samples::scanner(), whole, settings_for(Method::tv), setup, 1);
  Reconstructor close(samples::scanner(), part, settings_for(Method::tv), setup, 1);
  const Floats image = picture(wide, digitised<float>(0));
  Floats close_up(std::size_t{1} * part.rows * part.columns);
  close.run(digitised<float>(0), close_up, 1 / kCounts);
  samples::Values expected;
  for (int row = 0; row < part.rows; ++row)
    for (int column = 0; column < part.columns; ++column)
      expected.push_back(image[(row + whole.rows / 3) * whole.columns + column + whole.columns / 3]);
  CHECK_AT_MOST(samples::relative_error(close_up, expected), 1e-6);
}

TEST(rays_and_a_response_for_each_detector_show_the_blob) {
  for (const Method method : kMethods) {
    Settings settings = settings_for(method);
    settings.dead_channels = {3};
    settings.impulse_response.clear();
    Setup setup{{}, true, {}};
    for (const double angle : samples::scanner().angles) {
      settings.impulse_response.insert(settings.impulse_response.end(), {0, 0, 1});
      const double radius = samples::scanner().radius;
      setup.rays.positions.insert(setup.rays.positions.end(), {radius * std::cos(angle), radius * std::sin(angle)});
    }
    Reconstructor reconstructor(samples::scanner(), samples::grid(), settings, setup, 2);
    CHECK_AT_MOST(samples::relative_error(picture(reconstructor, digitised<float>(0)), samples::blob_image()), 0.1);
  }
}

TEST(a_dead_channel_is_not_read_and_silence_gives_zeros) {
  Settings settings = settings_for(Method::tv);
  settings.dead_channels = {1};
  Reconstructor reconstructor(samples::scanner(), samples::grid(), settings);
  Floats frame = digitised<float>(0);
  const Floats image = picture(reconstructor, frame);
  frame[2 * samples::scanner().samples - 1] = NAN;
  CHECK(picture(reconstructor, frame) == image);
  frame.back() = NAN;
  CHECK_REFUSED("NaN", picture(reconstructor, frame));
  CHECK(picture(reconstructor, Floats(frame.size(), 7)) == Floats(image.size()));
}

TEST(bad_settings_and_arrays_are_refused) {
  const auto with = [](const auto& change) {
    Settings settings;
    change(settings);
    return Reconstructor(samples::scanner(), samples::grid(), settings);
  };
  CHECK_REFUSED("blank", with([](Settings& s) { s.blank = 9; }));
  CHECK_REFUSED("band", with([](Settings& s) { s.band_high = 7; }));
  CHECK_REFUSED("dead_channels", with([](Settings& s) { s.dead_channels = {-1}; }));
  CHECK_REFUSED("impulse_response", with([](Settings& s) { s.impulse_response = {NAN}; }));
  CHECK_REFUSED("weight", with([](Settings& s) { s.weight = -1; }));
  Reconstructor reconstructor = with([](Settings& /*s*/) {});
  CHECK_REFUSED("frame must hold", picture(reconstructor, Floats(5)));
}

TEST(angles_in_degrees_are_refused_and_many_turns_in_radians_are_not) {
  Scanner scanner = samples::scanner();
  scanner.angles = arc_angles(256, -135, 135);
  CHECK_REFUSED("look like degrees", RingOperator(scanner, samples::grid()));
  for (const double step : {0.1, 2.399963229728653}) {
    scanner.angles = arc_angles(128, 0, 127 * step);
    CHECK(RingOperator(scanner, samples::grid()).scanner().angles == scanner.angles);
  }
}

TEST(the_c_interface_gives_the_same_picture) {
  const Scanner s = samples::scanner();
  const Grid g = samples::grid();
  const ringwave_scanner scanner{s.radius,     s.sampling_rate, s.speed_of_sound,
                                 s.start_time, s.samples,       RINGWAVE_THIN_SLICE};
  const ringwave_grid grid{g.rows, g.columns, g.pixel_size, g.center_x, g.center_y, g.support_radius.value_or(0)};
  ringwave_settings settings{};
  settings.method = RINGWAVE_METHOD_TV;
  settings.band_low = -1;
  const double response[] = {0, 0, 1};
  ringwave_reconstructor* handle = nullptr;
  CHECK(ringwave_reconstructor_create(&scanner, s.angles.data(), static_cast<int>(s.angles.size()), &grid, &settings,
                                      response, 3, nullptr, 0, &handle) == RINGWAVE_OK);
  const auto frame = digitised<std::int16_t>(0);
  Floats image(samples::blob_image().size());
  CHECK(ringwave_reconstruct_i16(handle, frame.data(), frame.size(), 1 / kCounts, image.data(), image.size()) ==
        RINGWAVE_OK);
  CHECK(ringwave_reconstruct_u16(handle, nullptr, frame.size(), 1, image.data(), image.size()) ==
        RINGWAVE_INVALID_ARGUMENT);
  ringwave_reconstructor_destroy(handle);
  Reconstructor twin(s, g, settings_for(Method::tv));
  CHECK(image == picture(twin, frame));
}

TEST(an_irf_files_mark_and_a_nan_are_refused) {
  Settings settings;
  settings.impulse_response.assign(100, 0.01);
  settings.impulse_response[0] = 1000.01;
  CHECK_REFUSED("subtract 1000", Reconstructor(samples::scanner(), samples::grid(), settings));
  Floats frame = digitised<float>(0);
  frame.back() = NAN;
  for (const Method method : kMethods) {
    Reconstructor reconstructor(samples::scanner(), samples::grid(), settings_for(method));
    CHECK_REFUSED("NaN", picture(reconstructor, frame));
  }
}

TEST(the_balanced_inverse_mends_an_arc) {
  Settings settings = settings_for(Method::balanced);
  for (int channel = 0; channel < static_cast<int>(samples::scanner().angles.size()) / 4; ++channel)
    settings.dead_channels.push_back(channel);
  Reconstructor balanced(samples::scanner(), samples::grid(), settings);
  CHECK_AT_MOST(samples::relative_error(picture(balanced, digitised<float>(0)), samples::blob_image()), 0.1);
  settings.method = Method::inverse;
  Reconstructor plain(samples::scanner(), samples::grid(), settings);
  CHECK(samples::relative_error(picture(plain, digitised<float>(0)), samples::blob_image()) > 0.25);
}

TEST(the_default_is_the_balanced_inverse_in_both_languages) {
  const Scanner s = samples::scanner();
  const Grid g = samples::grid();
  const ringwave_scanner scanner{s.radius,     s.sampling_rate, s.speed_of_sound,
                                 s.start_time, s.samples,       RINGWAVE_THIN_SLICE};
  const ringwave_grid grid{g.rows, g.columns, g.pixel_size, g.center_x, g.center_y, g.support_radius.value_or(0)};
  const Floats frame = digitised<float>(0);
  const std::int32_t dead[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9};
  CHECK(Settings().method == Method::balanced);
  for (const int number : {0, int{RINGWAVE_METHOD_INVERSE}}) {
    ringwave_settings settings{};
    ringwave_setup setup{};
    settings.method = number;
    setup.dead_count = 10;
    ringwave_reconstructor* handle = nullptr;
    CHECK(ringwave_reconstructor_create_2d(&scanner, s.angles.data(), nullptr, static_cast<int>(s.angles.size()), &grid,
                                           nullptr, &settings, &setup, nullptr, dead, &handle) == RINGWAVE_OK);
    Floats image(samples::blob_image().size());
    CHECK(ringwave_reconstruct_f32(handle, frame.data(), frame.size(), 1 / kCounts, image.data(), image.size()) ==
          RINGWAVE_OK);
    ringwave_reconstructor_destroy(handle);
    Settings named;
    named.method = number == 0 ? Method::balanced : Method::inverse;
    named.dead_channels.assign(dead, dead + 10);
    Reconstructor twin(s, g, named);
    CHECK(image == picture(twin, frame));
  }
}

TEST(the_operators_balanced_inverse_mends_an_arc_in_any_batch) {
  Scanner scanner = samples::scanner();
  scanner.angles.resize(scanner.angles.size() * 3 / 4);
  const RingOperator op(scanner, samples::grid());
  Workspace workspace(op, Workspace::Only::balanced, 2, Precision::float64);
  samples::Values signals = samples::blob_signals(), images(2 * op.image_size());
  signals.resize(op.signals_size());
  for (const double value : samples::Values(signals)) signals.push_back(-value);
  op.balanced(signals, images, workspace);
  for (std::size_t i = 0; i < op.image_size(); ++i) CHECK(images[i] == -images[op.image_size() + i]);
  images.resize(op.image_size());
  CHECK_AT_MOST(samples::relative_error(images, samples::blob_image()), 0.1);
}

TEST(each_method_shows_a_ball_on_a_sphere_and_off_it) {
  for (const double flattening : {1.0, 0.8})
    for (const Method method : kMethods) {
      check::describe("flattening " + std::to_string(flattening) + ", method " +
                      std::to_string(static_cast<int>(method)));
      Ball ball(200, flattening);
      Settings settings = settings_for(method);
      settings.dead_channels = {2};
      ball.frame[2 * ball.scanner.samples + 30] = ball.scanner.positions[2 * 3] = NAN;
      Floats volume = samples::unwritten<float>(ball.volume.size());
      Reconstructor(ball.scanner, ball.grid, settings, {}, 2).run(ball.frame, volume, 1 / kCounts);
      CHECK_AT_MOST(samples::relative_error(volume, ball.volume), 0.1);
    }
}

TEST(the_c_interface_gives_the_same_volume) {
  const Ball ball(50);
  const ringwave_scanner_3d scanner{ball.scanner.sampling_rate, ball.scanner.speed_of_sound, 0, ball.scanner.samples,
                                    50};
  const ringwave_grid_3d grid{ball.grid.slices, ball.grid.rows, ball.grid.columns, 0, ball.grid.voxel_size, 0, 0, 0, 0};
  const ringwave_settings settings{};
  ringwave_setup setup{};
  setup.by_rays = 1;
  ringwave_reconstructor* handle = nullptr;
  const auto create = [&] {
    return ringwave_reconstructor_create_3d(&scanner, ball.scanner.positions.data(), &grid, &settings, &setup, nullptr,
                                            nullptr, &handle);
  };
  CHECK(create() == RINGWAVE_OK);
  Floats volume(ball.volume.size()), expected(volume);
  CHECK(ringwave_reconstruct_f32(handle, ball.frame.data(), ball.frame.size(), 1, volume.data(), volume.size()) ==
        RINGWAVE_OK);
  ringwave_reconstructor_destroy(handle);
  Reconstructor twin(ball.scanner, ball.grid, {}, {true, false});
  twin.run(ball.frame, expected);
  CHECK(volume == expected);
  CHECK_REFUSED("11 x 10 x 12", twin.run(ball.frame, {volume.data(), 120}));
  CHECK_REFUSED("positions", Reconstructor(Scanner3D(), ball.grid));

  setup.on_gpu = 1;
  setup.device = 1000;
  CHECK(create() != RINGWAVE_OK && handle == nullptr);
}

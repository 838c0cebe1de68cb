// A scanner's loop: raw uint16 frames in, images out. A file stands in for the digitiser.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <exception>
#include <ringwave/reconstructor.hpp>
#include <sstream>
#include <stdexcept>
#include <string>

#include "files.hpp"

namespace {

constexpr double kPi = 3.14159265358979323846;
constexpr const char* kUsage =
    "usage: frames FRAMES.bin RESPONSE.irf|none SPEED_OF_SOUND FOLDER [THREADS=2|cuda] [PULSES=500] [METHOD=balanced]\n"
    "              [PHASE_IN_RADIANS=0] [drop|keep, for the aliases] [LOWER_BAND_EDGE_IN_HZ]\n"
    "Plays PULSES frames of an iThera inVision 256, starting again at the file's end, and reports their latency.\n"
    "Writes images.npy, and the first image as first.pgm, into FOLDER.\n";

// The iThera inVision 256. For another scanner, change this function and the grid.
ringwave::Scanner make_scanner(double speed_of_sound) {
  const double half_span = 127.5 * (270.0 / 256) * kPi / 180;
  ringwave::Scanner scanner;
  scanner.radius = 40.5e-3;
  scanner.angles = ringwave::arc_angles(256, kPi / 2 - half_span, kPi / 2 + half_span);
  scanner.sampling_rate = 40e6;
  scanner.samples = 2030;
  scanner.speed_of_sound = speed_of_sound;
  scanner.model = ringwave::Model::thin_slice;
  return scanner;
}

ringwave::Grid make_grid() {
  ringwave::Grid grid;
  grid.rows = grid.columns = 333;
  grid.pixel_size = 75e-6;
  return grid;
}

template <class Number>
Number parsed(const std::string& name, const std::string& text, int least, int most) {
  Number value{};
  std::istringstream stream(text);
  if (stream >> value && stream.eof() && value >= least && value <= most) return value;
  throw std::invalid_argument(name + " must be from " + std::to_string(least) + " to " + std::to_string(most) +
                              ", got " + text);
}

ringwave::Method method_named(const std::string& name) {
  if (name == "inverse") return ringwave::Method::inverse;
  if (name == "balanced") return ringwave::Method::balanced;
  if (name == "nnls") return ringwave::Method::nnls;
  if (name == "tv") return ringwave::Method::tv;
  throw std::invalid_argument("the method must be inverse, balanced, nnls or tv, got " + name);
}

void report(std::vector<double> latencies, const std::string& where) {
  std::sort(latencies.begin(), latencies.end());
  const auto percentile = [&](std::size_t rank) { return latencies[(rank * latencies.size() + 99) / 100 - 1]; };
  std::printf("%zu pulses, %s: median %.2f ms, 99th percentile %.2f ms\n", latencies.size(), where.c_str(),
              percentile(50), percentile(99));
}

void run(const std::vector<std::string>& arguments) {
  const double speed_of_sound = parsed<double>("SPEED_OF_SOUND, in m/s,", arguments[3], 1000, 2000);
  const std::filesystem::path folder = arguments[4];
  const std::string where = arguments.size() > 5 ? arguments[5] : "2";
  const int pulses = arguments.size() > 6 ? parsed<int>("PULSES", arguments[6], 1, 1'000'000) : 500;

  // Everything that takes time or memory happens before the loop.
  if (const std::string warning = ringwave::build_warning(); !warning.empty())
    std::fprintf(stderr, "frames: %s\n", warning.c_str());
  const ringwave::Scanner scanner = make_scanner(speed_of_sound);
  const ringwave::Grid grid = make_grid();
  ringwave::Settings settings;
  if (arguments[2] != "none") settings.impulse_response = read_response(arguments[2]);
  if (arguments.size() > 7) settings.method = method_named(arguments[7]);
  // The library estimates none of these three. `ringwave reconstruct` does, and records them in its result.
  if (arguments.size() > 8) settings.phase = parsed<double>("PHASE_IN_RADIANS", arguments[8], -7, 7);
  settings.keep_aliases = arguments.size() > 9 && arguments[9] == "keep";
  if (arguments.size() > 10) settings.band_low = parsed<double>("LOWER_BAND_EDGE_IN_HZ", arguments[10], 0, 20'000'000);
  ringwave::Reconstructor reconstructor =
      where == "cuda" ? ringwave::Reconstructor(scanner, grid, settings, {}, ringwave::Gpu())
                      : ringwave::Reconstructor(scanner, grid, settings, parsed<int>("THREADS", where, 1, 256));
  const auto frames = read_frames(arguments[1], scanner.angles.size() * scanner.samples, pulses);
  const std::size_t pixels = std::size_t{1} * grid.rows * grid.columns;
  std::vector<float> images(frames.size() * pixels);
  std::vector<double> latencies(pulses);

  for (int pulse = 0; pulse < pulses; ++pulse) {
    const std::size_t frame = pulse % frames.size();
    const auto start = std::chrono::steady_clock::now();
    reconstructor.run(frames[frame], {&images[frame * pixels], pixels});
    latencies[pulse] = std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count();
  }

  report(latencies, where == "cuda" ? "on the GPU" : where + " threads");
  std::filesystem::create_directories(folder);
  write_images(folder / "images.npy", images, grid);
  write_pgm(folder / "first.pgm", images.data(), grid);
}

}  // namespace

int main(int count, char** arguments) {
  if (count < 5 || count > 11) {
    std::fputs(kUsage, stderr);
    return 2;
  }
  try {
    run({arguments, arguments + count});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "frames: %s\n", error.what());
    return 1;
  }
}

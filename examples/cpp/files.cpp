#include "files.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <initializer_list>
#include <stdexcept>
#include <string>
#include <string_view>

namespace fs = std::filesystem;

namespace {

using std::to_string;

std::size_t count_items(const fs::path& path, std::size_t item_bytes, const std::string& items) {
  const std::size_t bytes = fs::file_size(path);
  if (bytes == 0 || bytes % item_bytes != 0)
    throw std::runtime_error(path.string() + ": expected " + items + " of " + to_string(item_bytes) +
                             " bytes each, got " + to_string(bytes) + " bytes");
  return bytes / item_bytes;
}

template <class T>
std::vector<T> read_values(std::ifstream& file, const fs::path& path, std::size_t count) {
  std::vector<T> values(count);
  if (!file.read(reinterpret_cast<char*>(values.data()), static_cast<std::streamsize>(count * sizeof(T))))
    throw std::runtime_error("cannot read " + path.string());
  return values;
}

// The file appears only when it is whole.
void write_file(const fs::path& path, std::initializer_list<std::string_view> parts) {
  const fs::path partial = fs::path(path) += ".partial";
  std::ofstream file(partial, std::ios::binary);
  for (const std::string_view part : parts) file << part;
  file.close();
  std::error_code error;
  if (file) fs::rename(partial, path, error);
  if (file && !error) return;
  fs::remove(partial, error);
  throw std::runtime_error("cannot write " + path.string());
}

}  // namespace

std::vector<std::vector<std::uint16_t>> read_frames(const fs::path& path, std::size_t size, std::size_t most) {
  std::vector<std::vector<std::uint16_t>> frames(std::min(count_items(path, 2 * size, "frames"), most));
  std::ifstream file(path, std::ios::binary);
  for (auto& frame : frames) frame = read_values<std::uint16_t>(file, path, size);
  return frames;
}

std::vector<double> read_response(const fs::path& path) {
  const std::size_t count = count_items(path, sizeof(double), "values");
  if (count > 65536) throw std::runtime_error(path.string() + " is too long to be an impulse response");
  std::ifstream file(path, std::ios::binary);
  std::vector<double> response = read_values<double>(file, path, count);
  if (response[0] > 500) response[0] -= 1000;  // iThera adds this to the first value
  return response;
}

void write_images(const fs::path& path, const std::vector<float>& images, const ringwave::Grid& grid) {
  std::string header("\x93NUMPY\1\0\x76\0", 10);  // version 1.0, and 118 more bytes of header
  header += "{'descr': '<f4', 'fortran_order': False, 'shape': (" +
            to_string(images.size() / grid.rows / grid.columns) + ", " + to_string(grid.rows) + ", " +
            to_string(grid.columns) + ")}";
  header.resize(127, ' ');
  write_file(path, {header, "\n", {reinterpret_cast<const char*>(images.data()), images.size() * sizeof(float)}});
}

void write_pgm(const fs::path& path, const float* image, const ringwave::Grid& grid) {
  std::vector<float> sorted(image, image + std::size_t{1} * grid.rows * grid.columns);
  std::sort(sorted.begin(), sorted.end());
  const std::size_t outliers = sorted.size() / 1000;
  const float black = sorted[outliers], range = sorted[sorted.size() - 1 - outliers] - black;
  std::string pixels;
  for (int row = grid.rows - 1; row >= 0; --row)
    for (int column = 0; column < grid.columns; ++column) {
      const float level = range > 0 ? (image[row * grid.columns + column] - black) / range : 0;
      pixels += static_cast<char>(std::lround(255 * std::clamp(level, 0.0f, 1.0f)));
    }
  write_file(path, {"P5 " + to_string(grid.columns) + " " + to_string(grid.rows) + " 255\n", pixels});
}

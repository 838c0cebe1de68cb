// The example's files, all little-endian. Each function throws std::runtime_error, naming the file.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <ringwave/geometry.hpp>
#include <vector>

// Bare uint16 frames of `size` values each, as in iThera's .bin: at most the first `most`.
std::vector<std::vector<std::uint16_t>> read_frames(const std::filesystem::path& path, std::size_t size,
                                                    std::size_t most);

// Bare float64, as in iThera's .irf.
std::vector<double> read_response(const std::filesystem::path& path);

// As NumPy's .npy, of the shape (frame, y, x).
void write_images(const std::filesystem::path& path, const std::vector<float>& images, const ringwave::Grid& grid);

// As a grey PGM image, with y upwards.
void write_pgm(const std::filesystem::path& path, const float* image, const ringwave::Grid& grid);

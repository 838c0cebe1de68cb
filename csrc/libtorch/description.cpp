#include "libtorch/description.hpp"

#include <bit>
#include <cmath>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <stdexcept>
#include <string_view>
#include <vector>

namespace ringwave::libtorch {
namespace {

using nlohmann::json;

constexpr int kFormat = 3;

// From little-endian numbers in base64.
template <class Number = double>
std::vector<double> decoded(const std::string& text) {
  constexpr std::string_view kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  using Bits = std::conditional_t<sizeof(Number) == 8, std::uint64_t, std::uint32_t>;
  std::vector<double> numbers;
  std::uint64_t pending = 0, number = 0;
  int bits = 0, bytes = 0;
  for (const char letter : text.substr(0, text.find('='))) {
    const std::size_t digit = kDigits.find(letter);
    if (digit == std::string_view::npos) throw std::invalid_argument("the operator's tables are not in base64");
    pending = pending << 6 | digit;
    bits += 6;
    if (bits < 8) continue;
    bits -= 8;
    number = number >> 8 | (pending >> bits) << 56;
    if (++bytes % sizeof(Number) == 0)
      numbers.push_back(std::bit_cast<Number>(static_cast<Bits>(number >> (64 - 8 * sizeof(Number)))));
  }
  if (bytes % sizeof(Number) != 0) throw std::invalid_argument("the operator's tables end within a number");
  return numbers;
}

Scanner scanner_from(const json& fields) {
  const std::string model = fields.at("model");
  if (model != "wave2d" && model != "thin-slice") throw std::invalid_argument("unknown model " + model);
  return {.radius = fields.at("radius"),
          .angles = decoded(fields.at("angles")),
          .sampling_rate = fields.at("sampling_rate"),
          .samples = fields.at("samples"),
          .speed_of_sound = fields.at("speed_of_sound"),
          .start_time = fields.at("start_time"),
          .model = model == "wave2d" ? Model::wave2d : Model::thin_slice};
}

std::optional<double> support_from(const json& grid) {
  const json& support = grid.at("support_radius");
  return support.is_null() ? std::nullopt : std::optional(support.get<double>());
}

Grid grid_from(const json& fields) {
  return {.rows = fields.at("shape").at(0),
          .columns = fields.at("shape").at(1),
          .pixel_size = fields.at("pixel_size"),
          .center_x = fields.at("center_x"),
          .center_y = fields.at("center_y"),
          .support_radius = support_from(fields)};
}

plan::Options options_from(const json& fields, const json& scanner) {
  plan::Options options;
  for (const auto& [name, value] : fields.items()) {
    if (name == "keep_aliases")
      options.keep_aliases = value;
    else if (name == "by_rays")
      options.by_rays = value;
    else if (name == "element_width")
      options.rays.element_width = value;
    else if (name == "speed_map")
      options.rays.speed_map = decoded<float>(value);
    else
      throw std::invalid_argument("ringwave::torch does not know the option " + name);
  }
  const std::vector<double> radii = decoded(scanner.value("radii", "")), angles = decoded(scanner.at("angles"));
  for (std::size_t i = 0; i < radii.size(); ++i)
    options.rays.positions.insert(options.rays.positions.end(),
                                  {radii[i] * std::cos(angles.at(i)), radii[i] * std::sin(angles.at(i))});
  return options;
}

plan::Geometry volume_from(const json& fields) {
  const json &scanner = fields.at("scanner"), &grid = fields.at("grid"), &shape = grid.at("shape"),
             &center = grid.at("center");
  return {Scanner3D{decoded(scanner.at("positions")), scanner.at("sampling_rate"), scanner.at("samples"),
                    scanner.at("speed_of_sound"), scanner.at("start_time")},
          Grid3D{shape.at(0), shape.at(1), shape.at(2), grid.at("voxel_size"), center.at(0), center.at(1), center.at(2),
                 support_from(grid)},
          fields.at("tolerance"), fields.value("options", json::object()).value("by_rays", false)};
}

}  // namespace

plan::Geometry described_geometry(const std::string& description) try {
  const json fields = json::parse(description);
  if (const int format = fields.at("format"); format > kFormat)
    throw std::invalid_argument("this operator was saved in format " + std::to_string(format) + ": upgrade ringwave");
  if (fields.at("scanner").contains("positions")) return volume_from(fields);
  return {scanner_from(fields.at("scanner")), grid_from(fields.at("grid")), fields.at("tolerance"),
          options_from(fields.value("options", json::object()), fields.at("scanner"))};
} catch (const json::exception& error) {
  throw std::invalid_argument(std::string("expected the description of an operator: ") + error.what());
}

}  // namespace ringwave::libtorch

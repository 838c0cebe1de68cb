// A program for release 69a33ee: it must compile, link and return 0 with every later one.
#include <cmath>
#include <ringwave/reconstructor.hpp>
#include <ringwave/ringwave.hpp>

static bool are_near(const std::vector<float>& got, const std::vector<float>& want, float within) {
  for (std::size_t i = 0; i < want.size(); ++i)
    if (!(std::abs(got[i] - want[i]) < within)) return false;
  return true;
}

static bool volumes_come_back() {
  ringwave::Scanner3D scanner{{}, 10e6, 140, 1500, 0};
  for (int d = 0; d < 600; ++d) {
    const double z = 1 - (d + 0.5) / 300, across = std::sqrt(1 - z * z), turn = 2.399963229728653 * d;
    for (const double coordinate : {across * std::cos(turn), across * std::sin(turn), z})
      scanner.positions.push_back(0.01 * coordinate);
  }
  const ringwave::Grid3D grid{15, 15, 15, 3e-4, 0, 0, 0, {}};
  std::vector<float> volume(15 * 15 * 15), back(volume.size()), signals(600 * 140);
  for (int i = 0; i < 15 * 15 * 15; ++i)
    volume[i] = std::exp(-(std::pow(i % 15 - 7, 2) + std::pow(i / 15 % 15 - 8, 2) + std::pow(i / 225 - 6, 2)) / 6);
  const ringwave::SphereOperator sphere(scanner, grid);
  const ringwave::RayOperator3D rays(scanner, grid);
  ringwave::Workspace workspace(sphere, 2);
  rays.forward(volume, signals, workspace);
  sphere.inverse(signals, back, workspace);
  return sphere.image_size() == volume.size() && are_near(back, volume, 0.05F);
}

static bool slices_come_back() {
  const ringwave::Scanner scanner{0.04, ringwave::ring_angles(128), 10e6, 420, 1500, 0, ringwave::Model::thin_slice};
  const ringwave::Grid grid{41, 41, 3e-4, 0, 0, {}};
  std::vector<float> image(41 * 41), back(41 * 41), signals(128 * 420);
  for (int i = 0; i < 41 * 41; ++i) image[i] = std::exp(-(std::pow(i % 41 - 22, 2) + std::pow(i / 41 - 17, 2)) / 18);
  const ringwave::RingOperator op(scanner, grid);
  ringwave::Workspace workspace(op);
  op.forward(image, signals, workspace);

  ringwave::Settings settings;
  settings.method = ringwave::Method::balanced;
  settings.band_low = 1e3;
  ringwave::Setup setup;
  setup.object_reach = 0.008;
  ringwave::Reconstructor(scanner, grid, settings, setup, 2).run(signals, back);
  return are_near(back, image, 0.1F);
}

int main() { return !volumes_come_back() ? 1 : !slices_come_back() ? 2 : 0; }

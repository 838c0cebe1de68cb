/* A program for release 69a33ee: it must compile, link and return 0 with every later one. */
#include <math.h>
#include <ringwave/ringwave.h>

enum { kDetectors = 600, kSamples = 140, kSide = 15, kPixels = kSide * kSide, kVoxels = kSide * kPixels };
enum { kValues = kDetectors * kSamples };

static float volume[kVoxels], back[kVoxels], signals[kValues];

static int are_near(const float* got, const float* want, int count, float within) {
  for (int i = 0; i < count; ++i)
    if (!(fabsf(got[i] - want[i]) < within)) return 0;
  return 1;
}

static int try_volumes(void) {
  static double positions[3 * kDetectors];
  const ringwave_scanner_3d scanner = {10e6, 1500, 0, kSamples, kDetectors};
  const ringwave_grid_3d grid = {kSide, kSide, kSide, 0, 3e-4, 0, 0, 0, 0};
  ringwave_operator *sphere, *rays;
  ringwave_workspace* workspace;
  for (int d = 0; d < kDetectors; ++d) {
    const double z = 1 - (d + 0.5) / 300, across = sqrt(1 - z * z), turn = 2.399963229728653 * d;
    positions[3 * d] = 0.01 * across * cos(turn);
    positions[3 * d + 1] = 0.01 * across * sin(turn);
    positions[3 * d + 2] = 0.01 * z;
  }
  if (ringwave_sphere_operator_create(&scanner, positions, &grid, 1e-4, &sphere)) return 1;
  if (ringwave_ray_operator_3d_create(&scanner, positions, &grid, &rays)) return 2;
  if (ringwave_workspace_create(sphere, 2, RINGWAVE_FLOAT32, &workspace)) return 3;
  if (ringwave_forward_f32(rays, volume, kVoxels, signals, kValues, workspace)) return 4;
  if (ringwave_inverse_f32(sphere, signals, kValues, back, kVoxels, workspace)) return 5;
  ringwave_workspace_destroy(workspace);
  ringwave_operator_destroy(rays);
  ringwave_operator_destroy(sphere);
  return are_near(back, volume, kVoxels, 0.05f) ? 0 : 6;
}

static int try_a_slice(void) {
  static double positions[2 * kDetectors];
  const float* const image = volume + 6 * kPixels;
  const ringwave_scanner scanner = {0.01, 10e6, 1500, 0, kSamples, RINGWAVE_THIN_SLICE};
  const ringwave_grid grid = {kSide, kSide, 3e-4, 0, 0, 0};
  const ringwave_settings settings = {0, 1e3, 0, 0, 0, 0, RINGWAVE_METHOD_INVERSE, 0, 0, 2};
  ringwave_operator* op;
  ringwave_workspace* workspace;
  ringwave_reconstructor* reconstructor;
  for (int d = 0; d < kDetectors; ++d) {
    positions[2 * d] = 0.01 * cos(6.283185307179586 * d / kDetectors);
    positions[2 * d + 1] = 0.009 * sin(6.283185307179586 * d / kDetectors);
  }
  if (ringwave_ray_operator_create(&scanner, positions, kDetectors, &grid, NULL, 0, 0, &op)) return 7;
  if (ringwave_workspace_create(op, 1, RINGWAVE_FLOAT32, &workspace)) return 8;
  if (ringwave_forward_f32(op, image, kPixels, signals, kValues, workspace)) return 9;
  if (ringwave_reconstructor_create_any(&scanner, NULL, positions, kDetectors, &grid, NULL, 0, 0, 0, &settings, NULL, 1,
                                        0, NULL, 0, &reconstructor))
    return 10;
  if (ringwave_reconstruct_f32(reconstructor, signals, kValues, 1, back, kPixels)) return 11;
  ringwave_reconstructor_destroy(reconstructor);
  ringwave_workspace_destroy(workspace);
  ringwave_operator_destroy(op);
  return are_near(back, image, kPixels, 0.1f) ? 0 : 12;
}

int main(void) {
  int status;
  for (int i = 0; i < kVoxels; ++i)
    volume[i] = (float)exp(-(pow(i % kSide - 7, 2) + pow(i / kSide % kSide - 8, 2) + pow(i / kPixels - 6, 2)) / 6);
  status = try_volumes();
  return status != 0 ? status : try_a_slice();
}

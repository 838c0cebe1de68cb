/* The C interface, from C99. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "ringwave/ringwave.h"

enum { ROWS = 38, COLUMNS = 43, DETECTORS = 80, SAMPLES = 120, PIXELS = ROWS * COLUMNS, VALUES = DETECTORS * SAMPLES };

static const double pi = 3.14159265358979323846, blob_x = 0.3, blob_y = -0.2, sigma = 0.12;
static const ringwave_scanner scanner = {.radius = 2,
                                         .sampling_rate = 60,
                                         .speed_of_sound = 1.5,
                                         .start_time = 0.25,
                                         .samples = SAMPLES,
                                         .model = RINGWAVE_THIN_SLICE};
static const ringwave_grid grid = {
    .rows = ROWS, .columns = COLUMNS, .pixel_size = 0.04, .center_x = 0.25, .center_y = -0.15};

static double angles[DETECTORS], blob[PIXELS], exact[VALUES], image[PIXELS], signals[VALUES];
static float image32[PIXELS], signals32[VALUES];
static int failures;

#define CHECK(condition) check(condition, #condition, __LINE__)
#define CHECK_REFUSED(words, call) CHECK((call) == RINGWAVE_INVALID_ARGUMENT && strstr(ringwave_last_error(), words))

static void check(int holds, const char* what, int line) {
  if (holds) return;
  printf("FAILED line %d: %s (last error: %s)\n", line, what, ringwave_last_error());
  ++failures;
}

/* The ring's radius times the slope of the blob's mean over the circle of radius r about a detector at distance d. */
static double exact_signal(double d, double r) {
  double sum = 0;
  for (int node = 0; node < 64; ++node) {
    const double cosine = cos(pi * (node + 0.5) / 64);
    sum += (d * cosine - r) * exp(-(r * r + d * d - 2 * r * d * cosine) / (2 * sigma * sigma));
  }
  return scanner.radius * sum / (64 * sigma * sigma);
}

static void make_blob(void) {
  for (int index = 0; index < PIXELS; ++index) {
    const int row = index / COLUMNS, column = index % COLUMNS;
    const double x = (column - (COLUMNS - 1) / 2.0) * grid.pixel_size + grid.center_x - blob_x;
    const double y = (row - (ROWS - 1) / 2.0) * grid.pixel_size + grid.center_y - blob_y;
    blob[index] = exp(-(x * x + y * y) / (2 * sigma * sigma));
  }
  for (int detector = 0; detector < DETECTORS; ++detector) {
    const double angle = angles[detector] = 1 - 2 * pi * detector / DETECTORS;
    const double d = hypot(scanner.radius * cos(angle) - blob_x, scanner.radius * sin(angle) - blob_y);
    for (int sample = 0; sample < SAMPLES; ++sample)
      exact[detector * SAMPLES + sample] =
          exact_signal(d, scanner.speed_of_sound * (scanner.start_time + sample / scanner.sampling_rate));
  }
}

static double dot(const double* first, const double* second, int size) {
  double sum = 0;
  for (int index = 0; index < size; ++index) sum += first[index] * second[index];
  return sum;
}

static double relative_error(const double* got, const double* expected, int size) {
  double sum = 0;
  for (int index = 0; index < size; ++index) sum += pow(got[index] - expected[index], 2);
  return sqrt(sum / dot(expected, expected, size));
}

static const double* widened(const float* values, double* result, int size) {
  for (int index = 0; index < size; ++index) result[index] = values[index];
  return result;
}

static void test_float64(const ringwave_operator* op, ringwave_workspace* workspace) {
  CHECK(ringwave_forward_f64(op, blob, PIXELS, signals, VALUES, workspace) == RINGWAVE_OK);
  CHECK(relative_error(signals, exact, VALUES) <= 1e-4);
  CHECK(ringwave_adjoint_f64(op, exact, VALUES, image, PIXELS, workspace) == RINGWAVE_OK);
  CHECK(fabs(dot(image, blob, PIXELS) / dot(signals, exact, VALUES) - 1) <= 1e-13);
  CHECK(ringwave_inverse_f64(op, exact, VALUES, image, PIXELS, workspace) == RINGWAVE_OK);
  CHECK(relative_error(image, blob, PIXELS) <= 2e-4);
}

static void test_float32(const ringwave_operator* op, ringwave_workspace* workspace) {
  for (int index = 0; index < PIXELS; ++index) image32[index] = (float)blob[index];
  CHECK(ringwave_forward_f32(op, image32, PIXELS, signals32, VALUES, workspace) == RINGWAVE_OK);
  CHECK(relative_error(widened(signals32, signals, VALUES), exact, VALUES) <= 1e-4);
  CHECK(ringwave_adjoint_f32(op, signals32, VALUES, image32, PIXELS, workspace) == RINGWAVE_OK);
  CHECK(fabs(dot(widened(image32, image, PIXELS), blob, PIXELS) / dot(signals, signals, VALUES) - 1) <= 1e-6);
  CHECK(ringwave_inverse_f32(op, signals32, VALUES, image32, PIXELS, workspace) == RINGWAVE_OK);
  CHECK(relative_error(widened(image32, image, PIXELS), blob, PIXELS) <= 2e-4);
}

static void test_support_radius(ringwave_workspace* workspace) {
  ringwave_operator* op;
  ringwave_grid disc = grid;
  disc.support_radius = 0.5;
  CHECK(ringwave_operator_create(&scanner, angles, DETECTORS, &disc, 1e-4, &op) == RINGWAVE_OK);
  CHECK(ringwave_adjoint_f64(op, exact, VALUES, image, PIXELS, workspace) == RINGWAVE_OK);
  CHECK(image[COLUMNS - 1] == 0 && image[ROWS / 2 * COLUMNS + COLUMNS / 2] > 0);
  ringwave_operator_destroy(op);
}

static void test_bad_arguments(ringwave_operator* op, ringwave_workspace* workspace) {
  ringwave_operator* no_op = op;
  ringwave_workspace* no_workspace = workspace;
  ringwave_scanner unknown = scanner;
  unknown.model = 2;
  CHECK_REFUSED("model", ringwave_operator_create(&unknown, angles, DETECTORS, &grid, 1e-4, &no_op));
  CHECK_REFUSED("scanner", ringwave_operator_create(NULL, angles, DETECTORS, &grid, 1e-4, &no_op));
  CHECK_REFUSED("angles", ringwave_operator_create(&scanner, NULL, DETECTORS, &grid, 1e-4, &no_op));
  CHECK_REFUSED("detectors", ringwave_operator_create(&scanner, angles, -1, &grid, 1e-4, &no_op));
  CHECK_REFUSED("grid", ringwave_operator_create(&scanner, angles, DETECTORS, NULL, 1e-4, &no_op));
  CHECK_REFUSED("tolerance", ringwave_operator_create(&scanner, angles, DETECTORS, &grid, 0, &no_op));
  CHECK_REFUSED("result", ringwave_operator_create(&scanner, angles, DETECTORS, &grid, 1e-4, NULL));
  CHECK_REFUSED("op is", ringwave_workspace_create(NULL, 1, RINGWAVE_FLOAT32, &no_workspace));
  CHECK_REFUSED("threads", ringwave_workspace_create(op, 0, RINGWAVE_FLOAT32, &no_workspace));
  CHECK_REFUSED("precision", ringwave_workspace_create(op, 1, 32, &no_workspace));
  CHECK_REFUSED("result", ringwave_workspace_create(op, 1, RINGWAVE_FLOAT32, NULL));
  CHECK(no_op == NULL && no_workspace == NULL);
  CHECK_REFUSED("op is", ringwave_forward_f64(NULL, blob, PIXELS, signals, VALUES, workspace));
  CHECK_REFUSED("workspace is", ringwave_forward_f64(op, blob, PIXELS, signals, VALUES, NULL));
  CHECK_REFUSED("signals is", ringwave_inverse_f32(op, NULL, VALUES, image32, PIXELS, workspace));
  CHECK_REFUSED("image must hold", ringwave_inverse_f32(op, signals32, VALUES, image32, (size_t)-1, workspace));
  ringwave_operator_destroy(NULL);
  ringwave_workspace_destroy(NULL);
}

static void test_rays(ringwave_workspace* workspace) {
  double positions[2 * DETECTORS], peak = 0, worst = 0;
  ringwave_scanner thin = scanner;
  ringwave_operator *ring, *op;
  int i;
  thin.model = RINGWAVE_THIN_SLICE;
  for (i = 0; i < 2 * DETECTORS; ++i) positions[i] = scanner.radius * (i % 2 ? sin : cos)(angles[i / 2]);
  CHECK_REFUSED("speed_map", ringwave_ray_operator_create(&thin, positions, DETECTORS, &grid, blob, 3, 0, &op));
  CHECK(ringwave_ray_operator_create(&thin, positions, DETECTORS, &grid, NULL, 0, 0, &op) == RINGWAVE_OK);
  CHECK(ringwave_operator_create(&thin, angles, DETECTORS, &grid, 1e-4, &ring) == RINGWAVE_OK);
  CHECK(ringwave_forward_f64(ring, blob, PIXELS, exact, VALUES, workspace) == RINGWAVE_OK);
  CHECK(ringwave_forward_f64(op, blob, PIXELS, signals, VALUES, workspace) == RINGWAVE_OK);
  for (i = 0; i < VALUES; ++i) {
    peak = fmax(peak, fabs(exact[i]));
    worst = fmax(worst, fabs(signals[i] - exact[i]));
  }
  CHECK(worst < 3e-3 * peak);
  ringwave_operator_destroy(ring);
  ringwave_operator_destroy(op);
}

/* A Gaussian's wave is (d - ct) exp(-(d - ct)^2 / 2 sigma^2) / 2d, at a distance d. */
static void test_volumes(ringwave_workspace* workspace) {
  enum { VOXELS = 26 * 28 * 30, HEARD = 4 * 50 };
  static double volume[VOXELS];
  const double positions[] = {6, 2, 3, 1, 7, 3, 1, 2, -2, -2, -2, 3}, sigma = 0.23;
  const ringwave_scanner_3d bowl = {20, 1.5, 2.1, 50, 4};
  const ringwave_grid_3d box = {26, 28, 30, 0, 0.1, 1.1, 2.05, 2.95, 0};
  ringwave_operator* ops[2];
  double heard[HEARD];
  int i, k;
  for (i = 0; i < VOXELS; ++i) {
    const double x = 0.1 * (i % 30 - 13.5), y = 0.1 * (i / 30 % 28 - 13), z = 0.1 * (i / 30 / 28 - 13);
    volume[i] = exp(-(x * x + y * y + z * z) / (2 * sigma * sigma));
  }
  CHECK_REFUSED("positions", ringwave_sphere_operator_create(&bowl, NULL, &box, 1e-4, ops));
  CHECK(ringwave_sphere_operator_create(&bowl, positions, &box, 1e-4, ops) == RINGWAVE_OK);
  CHECK(ringwave_ray_operator_3d_create(&bowl, positions, &box, ops + 1) == RINGWAVE_OK);
  for (k = 0; k < 2; ++k) {
    CHECK(ringwave_forward_f64(ops[k], volume, VOXELS, heard, HEARD, workspace) == RINGWAVE_OK);
    for (i = 0; i < HEARD; ++i) {
      const double lag = 5 - 1.5 * (2.1 + i % 50 / 20.0);
      CHECK(fabs(heard[i] - lag * exp(-lag * lag / (2 * sigma * sigma)) / 10) < 1e-5);
    }
    ringwave_operator_destroy(ops[k]);
  }
}

int main(void) {
  ringwave_operator* op;
  ringwave_workspace* workspace;
  int major, minor, patch;
  make_blob();
  CHECK(sscanf(ringwave_version(), "%d.%d.%d", &major, &minor, &patch) == 3);
  CHECK(ringwave_operator_create(&scanner, angles, DETECTORS, &grid, 1e-4, &op) == RINGWAVE_OK);
  CHECK(ringwave_workspace_create(op, 2, RINGWAVE_FLOAT64, &workspace) == RINGWAVE_OK);
  CHECK(strcmp(ringwave_last_error(), "") == 0);
  test_bad_arguments(op, workspace);
  test_float64(op, workspace);
  test_float32(op, workspace);
  test_support_radius(workspace);
  test_rays(workspace);
  test_volumes(workspace);
  ringwave_operator_destroy(op);
  ringwave_workspace_destroy(workspace);
  return failures > 0;
}

/* Simulates a blob's signals, reconstructs it, and prints the error. */
#include <math.h>
#include <ringwave/ringwave.h>
#include <stdio.h>

enum { SIDE = 129, PIXELS = SIDE * SIDE, DETECTORS = 256, SAMPLES = 600, VALUES = DETECTORS * SAMPLES };

static float blob[PIXELS], signals[VALUES], image[PIXELS];

static ringwave_status round_trip(void) {
  const ringwave_scanner scanner = {
      .radius = 20e-3, .sampling_rate = 20e6, .speed_of_sound = 1500, .samples = SAMPLES, .model = RINGWAVE_THIN_SLICE};
  const ringwave_grid grid = {.rows = SIDE, .columns = SIDE, .pixel_size = 0.1e-3};
  double angles[DETECTORS];
  for (int detector = 0; detector < DETECTORS; ++detector) angles[detector] = 2 * acos(-1) * detector / DETECTORS;

  ringwave_operator* op = NULL;
  ringwave_workspace* workspace = NULL;
  ringwave_status status = ringwave_operator_create(&scanner, angles, DETECTORS, &grid, 1e-4, &op);
  if (status == RINGWAVE_OK) status = ringwave_workspace_create(op, 2, RINGWAVE_FLOAT32, &workspace);
  if (status == RINGWAVE_OK) status = ringwave_forward_f32(op, blob, PIXELS, signals, VALUES, workspace);
  if (status == RINGWAVE_OK) status = ringwave_inverse_f32(op, signals, VALUES, image, PIXELS, workspace);
  ringwave_workspace_destroy(workspace);
  ringwave_operator_destroy(op);
  return status;
}

int main(void) {
  const char* warning = ringwave_build_warning();
  if (warning[0] != 0) fprintf(stderr, "round_trip: %s\n", warning);

  for (int row = 0; row < SIDE; ++row)
    for (int column = 0; column < SIDE; ++column)
      blob[row * SIDE + column] = (float)exp(-(pow(row - 50, 2) + pow(column - 80, 2)) / 50);

  if (round_trip() != RINGWAVE_OK) {
    fprintf(stderr, "round_trip: %s\n", ringwave_last_error());
    return 1;
  }

  double difference = 0, size = 0;
  for (int pixel = 0; pixel < PIXELS; ++pixel) {
    difference += pow(image[pixel] - blob[pixel], 2);
    size += pow(blob[pixel], 2);
  }
  const double error = sqrt(difference / size);
  printf("ringwave %s on %s: relative error %.1e\n", ringwave_version(), ringwave_instruction_set(RINGWAVE_FLOAT32),
         error);
  return error < 2e-4 ? 0 : 1;
}

/* Returns 1 if the library refuses an angle that is NaN. */
#include <ringwave/ringwave.h>
#include <string.h>

int refuses_nan(void) {
  const ringwave_scanner scanner = {1, 8, 1, 0, 24, RINGWAVE_WAVE2D};
  const ringwave_grid grid = {4, 5, 0.2, 0, 0, 0};
  ringwave_operator* op;
  double angle;
  memset(&angle, 0xff, sizeof angle);
  return ringwave_operator_create(&scanner, &angle, 1, &grid, 1e-3, &op) == RINGWAVE_INVALID_ARGUMENT;
}

// The two values that define an operator, in the plane and in space. Any consistent units work.
#pragma once

#include <optional>
#include <vector>

namespace ringwave {

enum class Model {
  wave2d,      // the 2D wave equation
  thin_slice,  // a slice that radiates in 3D: what a ring scanner measures
};

// Point detectors on a circle, and how they sample. Signals are (detector, time), row by row.
struct Scanner {
  double radius = 0;
  std::vector<double> angles;  // radians, counter-clockwise from +x; any order and spacing
  double sampling_rate = 0;
  int samples = 0;
  double speed_of_sound = 0;
  double start_time = 0;  // from the laser pulse to sample 0; any sign
  Model model = Model::wave2d;
};

// Square pixels. Row i is at y = (i - (rows - 1) / 2) * pixel_size + center_y, and columns likewise in x.
struct Grid {
  int rows = 0;
  int columns = 0;
  double pixel_size = 0;
  double center_x = 0;  // from the ring's centre
  double center_y = 0;
  std::optional<double> support_radius;  // about the ring's centre; the default and the most is the ring's radius
};

// What a RayOperator knows beyond its scanner and grid. Each part may be left empty.
struct Rays {
  // (detector, 2): x and y, in place of the scanner's circle and angles. Its radius then only scales the signals, and
  // the grid has no support radius unless it is given one.
  std::vector<double> positions;
  std::vector<double> speed_map;  // (rows, columns). Beyond the grid, the scanner's speed of sound holds
  double element_width = 0;       // along the array
};

// Point detectors in space, and how they sample. Signals are (detector, time), row by row.
struct Scanner3D {
  std::vector<double> positions;  // (detector, 3): x, y and z, in any order and about any origin
  double sampling_rate = 0;
  int samples = 0;
  double speed_of_sound = 0;
  double start_time = 0;  // from the laser pulse to sample 0; any sign
};

// Cubic voxels as (slice, row, column), which run along z, y and x. They are placed like a Grid's pixels.
struct Grid3D {
  int slices = 0;
  int rows = 0;
  int columns = 0;
  double voxel_size = 0;
  double center_x = 0;  // in the positions' coordinates
  double center_y = 0;
  double center_z = 0;
  std::optional<double> support_radius;  // about the grid's centre; the default is the whole box
};

}  // namespace ringwave

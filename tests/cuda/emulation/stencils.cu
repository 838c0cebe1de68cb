// Counts the work of a sphere's spread from its real tables, since a large volume takes the emulation minutes.
#include <algorithm>

#include "cuda/sphere_gather.cuh"

namespace ringwave::cuda {

// Returns the most stencils, along one axis each, that one thread evaluates for a cube of voxels of 0.1 mm.
extern "C" int emulation_most_stencils(const double* positions, int detectors, int side, double tolerance) {
  const Scanner3D scanner{{positions, positions + 3 * detectors}, 20e6, 512, 1500, 27.2e-6};
  const plan::Geometry geometry(scanner, {side, side, side, 1e-4, 0, 0, 0, {}}, tolerance, false);
  const plan::SpherePlan plan = plan::make_sphere_plan(geometry, plan::Kind::wave, plan::Precision::float32);
  Tables tables(1 << 20);
  const Octant<float> octant = octant_of<float>(plan, tables);
  const SortedShells<float> sorted = sorted_shells<float>(plan, octant.cell_count());
  int most = 0;
  for (int index = 0; index < Box::count(octant); ++index) {
    const Box box(octant, index);
    int staged = 0;  // by the block's first thread, which has a point in every turn
    for (int plane = box.planes.first; plane < box.planes.end(); ++plane)
      staged += (box.points_in(sorted.bin_starts.data(), plane) + kStagedPoints - 1) / kStagedPoints;
    most = std::max(most, 3 * staged);
  }
  return most;
}

}  // namespace ringwave::cuda

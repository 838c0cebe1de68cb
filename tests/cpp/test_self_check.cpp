// The comparison of each instruction set with the portable one. `.ci/builds planted` tries it on a whole wrong build.
#include <cstdio>
#include <string>

#include "check.hpp"
#include "cpu/instruction_sets.hpp"
#include "cpu/self_check.hpp"

namespace {

using namespace ringwave::cpu;

std::string wrong_kernels(const InstructionSet& set) {
  const char* const name = first_wrong_kernels<float>(set);
  return name == nullptr ? "none" : name;
}

}  // namespace

TEST(this_build_is_right) {
  for (const InstructionSet* set : instruction_sets()) {
    check::describe(set->name);
    std::printf("%s: wrong kernels: %s\n", set->name, wrong_kernels(*set).c_str());
    CHECK(first_wrong_kernels<float>(*set) == nullptr);
    CHECK(first_wrong_kernels<double>(*set) == nullptr);
    CHECK(wrong_sphere_kernels<float>(*set) == nullptr);
    CHECK(wrong_sphere_kernels<double>(*set) == nullptr);
  }
  CHECK(fallback_warning().empty());
}

TEST(one_wrong_sample_of_the_ring_operator_is_found) {
  InstructionSet set = portable_set;
  set.float32.detectors_to_signals = [](const Job<float>& job, int block, float* local) {
    portable_set.float32.detectors_to_signals(job, block, local);
    job.output[5] *= 1.1F;
  };
  CHECK(wrong_kernels(set) == "the ring operator");
  CHECK(first_wrong_kernels<double>(set) == nullptr);
}

TEST(a_sphere_that_skips_an_order_is_found) {
  InstructionSet set = portable_set;
  set.float32.signals_to_volume.order = [](const SphereJob<float>& job, int m, float* local) {
    if (m == 0) portable_set.float32.signals_to_volume.order(job, m, local);
  };
  CHECK(wrong_sphere_kernels<float>(set) != nullptr);
  CHECK(wrong_kernels(set) == "none");
}

TEST(rays_that_ignore_their_map_are_found) {
  InstructionSet set = portable_set;
  set.float32.rays_of_one_frame.bins_to_image = [](const RayJob<float>& job, int tile, float* local) {
    RayTables<float> without_map = job.tables;
    without_map.excess.spacing = 0;
    portable_set.float32.rays_of_one_frame.bins_to_image({without_map, job.input, job.output, job.staging, job.frames},
                                                         tile, local);
  };
  CHECK(wrong_kernels(set) == "the ray operator");
}

TEST(a_filter_that_gives_nan_is_found) {
  InstructionSet set = portable_set;
  set.float32.filter_rows = [](const FilterTables<float>& tables, const Rows<float>& rows, int block, float* local) {
    portable_set.float32.filter_rows(tables, rows, block, local);
    if (rows.number == Number::uint16) rows.output[0] = __builtin_nanf("");
  };
  CHECK(wrong_kernels(set) == "the filters");
}

// Every instruction set that this processor runs, against closed forms.
#include <cstdio>

#include "check.hpp"
#include "engine.hpp"

namespace {

using namespace ringwave;
using plan::Operation;
using samples::relative_error;

template <class T>
void check_blob(Model model, double tolerance, double forward_bound) {
  const samples::Values image = samples::blob_image(), signals = samples::blob_signals(model);
  for (const cpu::InstructionSet* set : cpu::instruction_sets()) {
    check::describe(set->name);
    const cpu::Operator op({samples::scanner(model), samples::grid(), tolerance}, set);
    const double forward = relative_error(run<T>(op, Operation::forward, image), signals);
    const double inverse = relative_error(run<T>(op, Operation::inverse, signals), image);
    std::printf("%s: forward %.1e, inverse %.1e\n", set->name, forward, inverse);
    CHECK_AT_MOST(forward, forward_bound);
    CHECK_AT_MOST(inverse, 2e-4);
  }
}

}  // namespace

TEST(thin_slice_in_float32) { check_blob<float>(Model::thin_slice, 1e-4, 1e-4); }
TEST(thin_slice_in_float64) { check_blob<double>(Model::thin_slice, 1e-6, 1e-5); }
TEST(wave2d_in_float32) { check_blob<float>(Model::wave2d, 1e-4, 1e-4); }
TEST(wave2d_in_float64) { check_blob<double>(Model::wave2d, 1e-6, 1e-5); }

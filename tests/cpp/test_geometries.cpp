// Small and awkward geometries on every instruction set. Under the sanitizers they probe every edge of every block.
#include <cmath>
#include <stdexcept>

#include "check.hpp"
#include "engine.hpp"

namespace {

using namespace ringwave;
using plan::Operation;
using samples::dot, samples::kPi, samples::norm, samples::Values;

class Draws {
 public:
  explicit Draws(unsigned seed) : values_(samples::noise(256, seed)) {}
  double between(double low, double high) { return low + (high - low) * (values_.at(used_++) + 1) / 2; }
  int below(int count) { return static_cast<int>(between(0, count)); }
  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[below(static_cast<int>(choices.size()))];
  }

 private:
  Values values_;
  std::size_t used_ = 0;
};

Values random_angles(Draws& draws) {
  Values angles(draws.one_of({1, 2, 3, 15, 16, 17, 33, 64}));
  const double first = draws.between(-7, 7), step = draws.one_of({2 * kPi / angles.size(), -2 * kPi / 100, 0.05, 0.0});
  const double jitter = draws.one_of({0.0, 0.0, 3.0});
  for (std::size_t index = 0; index < angles.size(); ++index)
    angles[index] = first + step * index + draws.between(0, jitter);
  return angles;
}

// Braces fix the order of the draws.
plan::Geometry random_geometry(unsigned seed) {
  Draws draws(seed);
  const Scanner scanner{1,
                        random_angles(draws),
                        draws.one_of({3.0, 16.0, 41.3, 150.0}),
                        draws.one_of({1, 2, 17, 64, 97, 333}),
                        1,
                        draws.one_of({0.0, -0.2, 0.71, 0.95}),
                        draws.one_of({Model::wave2d, Model::thin_slice})};
  const Grid grid{draws.one_of({1, 2, 7, 16, 17, 40}),    draws.one_of({1, 3, 8, 15, 33, 48}),
                  draws.one_of({0.015, 0.04, 0.11, 0.5}), draws.one_of({0.0, 0.0, 0.37}),
                  draws.one_of({0.0, 0.0, -0.6}),         draws.one_of({1.0, 1.0, 0.45})};
  return {scanner, grid, draws.one_of({1e-2, 1e-3, 1e-4, 1e-6, 1e-9})};
}

// The relative dot test of one plan. Its image is also compared with the portable code's.
template <class T>
void check_plan(const plan::Geometry& g, Operation to_signals, Operation to_image, double dot_bound) {
  const Values image = samples::noise(g.rows * g.columns, 1), signals = samples::noise(g.detectors() * g.samples, 2);
  Values portable;
  const auto sets = cpu::instruction_sets();
  for (auto set = sets.rbegin(); set != sets.rend(); ++set) {
    const cpu::Operator op(g, *set);
    const Values there = run<T>(op, to_signals, image), back = run<T>(op, to_image, signals);
    const double scale = std::max(norm(there) * norm(signals), norm(image) * norm(back));
    CHECK_AT_MOST(std::abs(dot(there, signals) - dot(image, back)), dot_bound * scale);
    if (portable.empty()) portable = back;
    CHECK_AT_MOST(samples::distance(back, portable), 100 * dot_bound * norm(portable));
    CHECK(run<T>(op, to_image, signals, 3) == back);
  }
}

template <class T>
void check_geometries(unsigned first_seed, double dot_bound) {
  int checked = 0;
  for (unsigned seed = first_seed; checked < 30; ++seed) {
    check::describe("seed " + std::to_string(seed));
    CHECK(seed < first_seed + 100);
    std::optional<plan::Geometry> geometry;
    try {
      geometry = random_geometry(seed);
    } catch (const std::invalid_argument&) {
      continue;  // a short record can miss a small grid
    }
    check_plan<T>(*geometry, Operation::forward, Operation::adjoint, dot_bound);
    check_plan<T>(*geometry, Operation::inverse_adjoint, Operation::inverse, dot_bound);
    ++checked;
  }
}

}  // namespace

TEST(transposes_are_exact_in_float32) { check_geometries<float>(0, 1e-6); }
TEST(transposes_are_exact_in_float64) { check_geometries<double>(1000, 1e-13); }

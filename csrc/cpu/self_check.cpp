// The plans here are made up: their tables hold arbitrary numbers, and their sizes are chosen to reach every branch and
// every template of the kernels. A real plan with outgoing rings would take a hundred times longer to make.
// `.ci/cpp-slow self_check` fails if a line of a kernel is not reached.
#include "cpu/self_check.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <iterator>
#include <limits>
#include <vector>

#include "cpu/engine.hpp"
#include "cpu/steps.hpp"

namespace ringwave::cpu {
namespace {

constexpr int kMany = 19;  // of detectors or columns: a whole vector of the widest set, and part of a second
constexpr int kSamples = 21;
constexpr double kRoundings = 4000;  // of the peak. Right builds differ by a few dozen, and a wrong lane by millions.

// Arbitrary numbers from −1 to 1, the same ones for every instruction set.
class Numbers {
 public:
  double next() {
    state_ = state_ * 1664525U + 1013904223U;
    return static_cast<std::int32_t>(state_) / 2147483648.0;
  }

  template <class T = double>
  std::vector<T> list(std::size_t count, double middle = 0, double range = 1) {
    std::vector<T> values(count);
    for (T& value : values) value = static_cast<T>(middle + range * next());
    return values;
  }

  std::vector<plan::Complex> complex_list(std::size_t count) {
    std::vector<plan::Complex> values(count);
    for (plan::Complex& value : values) value = {next(), next()};
    return values;
  }

  plan::Matrix matrix(int rows, int columns) {
    plan::Matrix made(rows, columns);
    for (double& value : made.values) value = next();
    return made;
  }

 private:
  std::uint32_t state_ = 1;
};

// One instruction set's run through a family's cases.
template <class T>
struct Trial {
  const InstructionSet& set;
  Workspace& workspace;
  Numbers numbers{};
  std::vector<std::vector<T>> results{};

  T* new_result(std::size_t size) { return results.emplace_back(size).data(); }

  template <class Plan>
  void run_both_ways(const Plan& plan, int detectors, int slices = 1, std::size_t batch = 1) {
    const auto engine = engine_of(plan, set.stages<T>());
    const std::size_t pixels = slices * plan.rows * plan.columns, samples = detectors * plan.samples;
    const std::vector<T> input = numbers.template list<T>(batch * std::max(pixels, samples));
    engine->run(true, input.data(), new_result(batch * samples), batch, workspace, nullptr);
    engine->run(false, input.data(), new_result(batch * pixels), batch, workspace, nullptr);
  }
};

// Each width of the kernel has its own code, and so has each radix of the FFT, with and without twiddles.
struct RingCase {
  int kernel_width, lattice_fft, time_fft;
};
constexpr RingCase kRingCases[] = {{3, 18, 16}, {4, 25, 36},  {5, 64, 9},  {7, 81, 10},
                                   {9, 2, 100}, {12, 144, 8}, {16, 3, 400}};

plan::TimePlan made_up_time(const plan::Plan& plan, int variant, Numbers& numbers) {
  plan::TimePlan time;
  const bool outgoing = plan.outgoing_rings > 0;
  time.samples = {1, 17 + variant % 4};
  time.low_rings = outgoing ? plan.rings - plan.outgoing_rings : 2;
  time.moments = numbers.matrix(outgoing ? 4 : 1 + variant, outgoing ? time.low_rings : plan.rings);
  if (!outgoing) {
    time.broad = numbers.matrix(time.samples.count, time.moments.rows + time.low_rings);
    time.early = numbers.matrix(4, plan.rings - time.low_rings);
  }
  time.period = 2 * kRingCases[variant].time_fft;
  time.fft_samples = time.samples.count - time.early.rows;
  time.terms.push_back({numbers.complex_list(plan.rings), numbers.list(time.fft_samples)});
  return time;
}

plan::Plan made_up_rings(int variant, Numbers& numbers) {
  constexpr int kRings = plan::Plan::kGroupStep, kHarmonics = 3, kRows = 3;
  const RingCase& sizes = kRingCases[variant];
  plan::Plan plan;
  plan.rows = kRows;
  plan.columns = plan.detectors = variant < 2 ? kMany : 3;
  plan.samples = kSamples;
  plan.y = {{0, kRows}, 6, plan::Kernel(sizes.kernel_width, 0.25), numbers.list(kRows), variant % 2 == 0 ? 0.3 : 0};
  plan.x = {{0, plan.columns}, variant < 2 ? 24 : 4, plan::Kernel(3, 0.25), numbers.list(plan.columns), 0};
  plan.support = {{1, plan.columns - 1}, {0, plan.columns}, {0, plan.columns - 1}};
  plan.outgoing_rings = variant == 1 ? kRings : 0;
  plan.rings = kRings + plan.outgoing_rings;
  for (int ring = 0; ring < plan.rings; ++ring) plan.radii.push_back(0.5 * ring / plan.rings);
  for (int first = 0; first < plan.rings; first += kRings) {
    plan::RingGroup& group = plan.groups.emplace_back();
    group.rings = {first, kRings};
    group.points = 4;
    group.multipliers = numbers.matrix(kRings, kHarmonics);
    if (first > 0) group.imaginary = numbers.matrix(kRings, kHarmonics);
    group.imbalance = numbers.list(group.points);
    group.rotation = numbers.complex_list(kHarmonics);
    group.lattice = 2 * sizes.lattice_fft;
    for (int d = 0; d < plan.detectors; ++d) group.starts.push_back(group.lattice - 1 - 5 * d % group.lattice);
    group.weights = numbers.matrix(plan.detectors, 2);
  }
  plan.time = made_up_time(plan, variant, numbers);
  if (variant == 2) plan.quadrature = made_up_time(plan, variant, numbers);
  return plan;
}

template <class T>
void run_rings(Trial<T>& trial) {
  for (int variant = 0; variant < static_cast<int>(std::size(kRingCases)); ++variant) {
    const plan::Plan plan = made_up_rings(variant, trial.numbers);
    trial.run_both_ways(plan, plan.detectors);
  }
}

// Every detector lies within 6 bins of the first pixel, so no ray is longer than the 32 bins.
plan::RayPlan made_up_rays(bool has_map, bool is_oblique, Numbers& numbers) {
  constexpr int kBins = 32;
  plan::RayPlan plan;
  plan.rows = 3;
  plan.columns = kMany;
  plan.samples = kSamples;
  plan.pixel = 0.9;
  plan.support = {{1, kMany - 1}, {0, kMany}, {2, 5}};
  for (int d = 0; d < kMany; ++d)
    plan.elements.push_back({{4 * numbers.next(), 4 * numbers.next()}, {numbers.next(), numbers.next()}, 0.5});
  for (const plan::Element& element : plan.elements) plan.facing.push_back(element.along);
  plan.parts = {{-0.4, 0.3}, {0.4, 0.7}};
  plan.is_oblique = is_oblique;
  if (has_map) {
    plan.excess.spacing = 4, plan.excess.rows = 2, plan.excess.columns = 6;
    plan.excess.values = numbers.list<float>(kMany * 2 * 6);
    if (is_oblique) plan.balance = plan.excess;
  }
  plan.shift = -2;
  plan.by_bin = numbers.list(kBins);
  plan.gains = numbers.complex_list(kBins / 2 + 1);
  plan.heard = {2, 17};
  plan.first_bin = 3;
  plan.by_sample = numbers.list(plan.heard.count);
  return plan;
}

template <class T>
void run_rays(Trial<T>& trial) {
  for (const bool has_map : {false, true})
    for (const bool is_oblique : {false, true})
      trial.run_both_ways(made_up_rays(has_map, is_oblique, trial.numbers), kMany, 1, kRayFrames + 1);
}

// A group of standing shells with more degrees than a tile holds, or a small group of outgoing ones.
plan::ShellGroup made_up_shells(bool is_large, int detectors, plan::Span heard, Numbers& numbers) {
  plan::ShellGroup group;
  for (int shell = 0; shell < plan::kShells; ++shell) group.radii[shell] = 0.2 + 0.02 * shell;
  group.degrees = is_large ? kDegreeTile + 7 : 5, group.orders = 2, group.parts = is_large ? 1 : 2;
  group.multipliers = numbers.matrix(group.degrees, group.parts * plan::kShells);
  const int nodes = is_large ? 10 : 2;
  for (int i = 0; i < nodes; ++i) {
    const double polar = 1.5 * (i + 1) / nodes;
    group.nodes.cosines.push_back(std::cos(polar));
    group.nodes.sines.push_back(std::sin(polar));
    group.nodes.orders.push_back(i == 0 ? 1 : 2);
    group.points.push_back(4);
    group.imbalance.push_back(numbers.list(4));
  }
  group.weights = numbers.list(nodes);
  plan::add_seeds(group.orders, group.nodes);
  group.rows = group.nodes;
  for (int row = 0; row < nodes; ++row) group.lines.push_back({row, row % 2 == 1, {}});
  group.lattice = 6;
  for (const int tap : {0, 1}) group.lines[tap].visits.push_back({{0, detectors}, tap, 3 * tap});
  for (int d = 0; d < detectors; ++d) group.starts.push_back(d % group.lattice);
  group.first_taps.resize(detectors);
  group.by_order = numbers.list(group.orders);
  group.around = numbers.matrix(detectors, 3), group.along = numbers.matrix(detectors, 2);
  group.time = numbers.matrix(group.parts * plan::kShells, heard.count);
  group.quadrature = numbers.matrix(group.parts * plan::kShells, heard.count);
  return group;
}

// The widths 4 to 7 have their own code, and all others share one.
template <class T>
void run_spheres(Trial<T>& trial) {
  constexpr int kDetectors = 10;
  Numbers& numbers = trial.numbers;
  for (int width = 3; width <= 7; ++width) {
    plan::SpherePlan plan;
    plan.slices = 2, plan.rows = 2, plan.columns = width == 3 ? kMany : 2, plan.samples = 5;
    const plan::Kernel kernel(width, 0.25);
    plan.z = {{0, 2}, 4, kernel, numbers.list(2), 0.3};
    plan.y = {{0, 2}, 2, kernel, numbers.list(2), 0.5};
    plan.x = {{0, plan.columns}, width == 3 ? 20 : 2, kernel, numbers.list(plan.columns), 0};
    plan.support = {{1, plan.columns - 1}, {0, plan.columns}, {0, 0}, {0, 1}};
    plan.heard = {1, 3};
    plan.is_balanced = width == 4;
    plan.groups.push_back(made_up_shells(width == 3, kDetectors, plan.heard, numbers));
    plan.recurrence = plan::recurrence_of(plan.groups[0].degrees, plan.groups[0].orders, 0.1);
    plan.recurrence.onsets[1] = 3;
    for (int d = 0; d < kDetectors; ++d) plan.sorted.push_back(kDetectors - 1 - d);
    plan.scales = numbers.list(kDetectors);
    trial.run_both_ways(plan, kDetectors, plan.slices);
  }
}

template <class T>
void run_filters(Trial<T>& trial) {
  constexpr int kFirst = 3, kOutput = 9;
  Numbers& numbers = trial.numbers;
  const std::vector<T> reals = numbers.list<T>(kMany * kSamples);
  const std::vector<std::int16_t> whole = numbers.list<std::int16_t>(kMany * kSamples, 0, 30000);
  std::vector<int> reversed(kMany);
  for (int row = 0; row < kMany; ++row) reversed[row] = kMany - 1 - row;

  plan::Gains gains(kMany);
  for (std::vector<plan::Complex>& row : gains) row = numbers.complex_list(13);
  const Filter<T> bridging({kSamples, 0, {}, {}, true, gains, 0, 1, kSamples}, trial.set);
  bridging.run({reals.data(), Number::own, nullptr, trial.new_result(kMany * kSamples), kMany, 1}, trial.workspace);
  const Filter<T> cleaning(
      {kSamples, kFirst, numbers.list(2 * (kSamples - kFirst)), numbers.list(3), false, {gains[0]}, 1, 2, kOutput},
      trial.set);
  for (const Number number : {Number::own, Number::int16, Number::uint16}) {
    const void* const input = number == Number::own ? static_cast<const void*>(reals.data()) : whole.data();
    const int* const chosen = number == Number::int16 ? nullptr : reversed.data();
    cleaning.run({input, number, chosen, trial.new_result(kMany * kOutput), kMany, T(0.5)}, trial.workspace);
  }
}

template <class T>
void run_steps(Trial<T>& trial) {
  constexpr plan::Stack kStack{1, 4, 2 * kMany};
  constexpr std::size_t kSize = kStack.rows * kStack.columns;
  Numbers& numbers = trial.numbers;
  const std::vector<T> now = numbers.list<T>(kSize), before = numbers.list<T>(kSize), other = numbers.list<T>(kSize);
  std::vector<T> factors = numbers.list<T>(kSize);
  for (T& factor : factors) factor = std::max<T>(factor, 0);
  const double inertia = 0.6, step = 0.3;
  const plan::Course<T> of_image{now.data(), before.data(), &inertia, factors.data()};
  const plan::Course<T> of_signals{now.data(), before.data(), &inertia, nullptr};

  descend<T>(kStack, {of_signals, nullptr, nullptr, false, trial.new_result(kSize)}, trial.workspace, trial.set);
  for (const bool projects : {false, true})
    descend<T>(kStack, {of_image, other.data(), &step, projects, trial.new_result(kSize)}, trial.workspace, trial.set);
  for (const bool is_image : {false, true}) {
    std::vector<double> sums(plan::kSumParts * plan::kSums);
    arrive<T>(kStack,
              {is_image ? of_image : of_signals, other.data(), is_image ? nullptr : before.data(),
               trial.new_result(kSize), sums.data()},
              trial.workspace, trial.set);
    std::copy(sums.begin(), sums.end(), trial.new_result(sums.size()));

    const T* const pixel_factors = is_image ? factors.data() : nullptr;
    survey<T>(kStack, {other.data(), pixel_factors, sums.data()}, trial.workspace, trial.set);
    std::copy(sums.begin(), sums.end(), trial.new_result(sums.size()));
    for (const T* added : {static_cast<const T*>(nullptr), before.data()})
      rescale<T>(kStack, {other.data(), trial.new_result(kSize), step, added, sums.data(), pixel_factors, now.data()},
                 trial.workspace, trial.set);
  }
  refine<T>(kStack, {other.data(), trial.new_result(kSize)}, trial.workspace, trial.set);
  for (const plan::Stack stack : {kStack, plan::Stack{1, kStack.rows, kStack.columns, 2}})
    denoise<T>(
        stack,
        {now.data(), &step, factors.data(), trial.new_result(stack.axes() * kSize), trial.new_result(kSize), 5, 0.1},
        trial.workspace, trial.set);
}

template <class T>
bool agree(const std::vector<T>& got, const std::vector<T>& expected) {
  T peak = 0;
  for (const T value : expected) peak = std::max(peak, std::abs(value));
  const double allowed = kRoundings * std::numeric_limits<T>::epsilon() * peak;
  return std::equal(got.begin(), got.end(), expected.begin(), [&](T a, T b) { return std::abs(a - b) <= allowed; });
}

template <class T>
bool is_right(const InstructionSet& set, void (*run_family)(Trial<T>&)) {
  Workspace workspace(1);
  Trial<T> wide{set, workspace}, portable{portable_set, workspace};
  run_family(wide);
  run_family(portable);
  return std::equal(wide.results.begin(), wide.results.end(), portable.results.begin(), agree<T>);
}

}  // namespace

template <class T>
const char* first_wrong_kernels(const InstructionSet& set) {
  const std::pair<const char*, void (*)(Trial<T>&)> families[] = {{"the filters", run_filters<T>},
                                                                  {"the ring operator", run_rings<T>},
                                                                  {"the ray operator", run_rays<T>},
                                                                  {"the solvers' steps", run_steps<T>}};
  for (const auto& [name, run] : families)
    if (!is_right(set, run)) return name;
  return nullptr;
}

template <class T>
const char* wrong_sphere_kernels(const InstructionSet& set) {
  return is_right(set, run_spheres<T>) ? nullptr : "the sphere operator";
}

template const char* first_wrong_kernels<float>(const InstructionSet&);
template const char* first_wrong_kernels<double>(const InstructionSet&);
template const char* wrong_sphere_kernels<float>(const InstructionSet&);
template const char* wrong_sphere_kernels<double>(const InstructionSet&);

}  // namespace ringwave::cpu

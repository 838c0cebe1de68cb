#include "ringwave/reconstructor.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "api/arguments.hpp"
#include "api/cleanup.hpp"
#include "api/solver.hpp"

namespace ringwave {
namespace {

constexpr double kInverseTolerance = 1e-4, kSolverTolerance = 1e-3;  // Both are far below the noise.

std::vector<int> live_channels(const Scanner& scanner, const std::vector<int>& dead) {
  const int detectors = static_cast<int>(scanner.angles.size());
  std::vector<int> live;
  for (int channel = 0; channel < detectors; ++channel)
    if (std::count(dead.begin(), dead.end(), channel) == 0) live.push_back(channel);
  if (live.empty() || std::any_of(dead.begin(), dead.end(), [&](int each) { return each < 0 || each >= detectors; }))
    throw std::invalid_argument("dead_channels must be some of 0 to " + std::to_string(detectors - 1));
  return live;
}

}  // namespace

struct Reconstructor::State {
  State(Scanner scanner, const Grid& grid, const Settings& given, int threads)
      : geometry(api::checked_geometry(
            scanner, grid,
            given.tolerance.value_or(given.method == Method::inverse ? kInverseTolerance : kSolverTolerance))),
        settings(api::completed(given, scanner, geometry)),
        live(live_channels(scanner, settings.dead_channels)),
        cleanup(api::cleanup_steps(settings, scanner), cpu::trusted_set<float>()),
        workspace(api::checked_threads(threads)),
        cleaned(live.size() * scanner.samples) {
    for (std::size_t i = 0; i < live.size(); ++i) scanner.angles[i] = scanner.angles[live[i]];
    scanner.angles.resize(live.size());
    workspace.touch(cleanup.scratch_bytes(threads));
    if (settings.method == Method::inverse) {
      op.emplace(plan::Geometry(scanner, grid, geometry.tolerance, {settings.keep_aliases}));
      workspace.touch(op->engine<float>(plan::Operation::inverse).scratch_bytes(threads));
      return;
    }
    const api::Fit fit = api::fit_of(settings, scanner, geometry);
    workspace.touch(evening.emplace(fit.of_signals, cpu::trusted_set<float>()).scratch_bytes(threads));
    solver.emplace(op.emplace(plan::Geometry(fit.scanner, grid, geometry.tolerance)), fit.of_model, settings,
                   workspace);
  }

  template <class Raw>
  static int run(State* state, View<const Raw> frame, cpu::Number number, View<float> image, double scale) {
    if (state == nullptr) throw std::invalid_argument("the reconstructor was moved from");
    api::check_one("frame", frame, state->geometry.detectors(), state->geometry.samples);
    api::check_one<float>("image", image, state->geometry.rows, state->geometry.columns);
    if (!std::isfinite(static_cast<float>(scale))) throw std::invalid_argument("scale must be finite");
    return state->reconstruct(frame.data(), number, image.data(), static_cast<float>(scale));
  }

  // The frame has been read before the image is written, so the two may overlap.
  int reconstruct(const void* frame, cpu::Number number, float* image, float scale) {
    const api::Claim claim(busy);
    const auto rows = static_cast<std::ptrdiff_t>(live.size());
    cleanup.run({frame, number, live.data(), cleaned.data(), rows, scale}, workspace);
    if (solver && evening) {
      evening->run({cleaned.data(), cpu::Number::own, nullptr, solver->signals(), rows, 1}, workspace);
      return solver->run(image);
    }
    if (op) op->run(plan::Operation::inverse, cleaned.data(), image, 1, workspace);
    return 0;
  }

  plan::Geometry geometry;  // with the dead channels
  Settings settings;
  std::vector<int> live;
  cpu::Filter<float> cleanup;
  cpu::Workspace workspace;
  std::vector<float> cleaned;
  std::optional<cpu::Operator> op;
  std::optional<cpu::Filter<float>> evening;
  std::optional<api::Solver> solver;
  std::atomic<bool> busy{false};
};

Reconstructor::Reconstructor(const Scanner& scanner, const Grid& grid, const Settings& settings, int threads)
    : state_(std::make_unique<State>(scanner, grid, settings, threads)) {}

Reconstructor::Reconstructor(Reconstructor&& other) noexcept = default;
Reconstructor& Reconstructor::operator=(Reconstructor&& other) noexcept = default;
Reconstructor::~Reconstructor() = default;

int Reconstructor::run(View<const std::int16_t> frame, View<float> image, double scale) {
  return State::run(state_.get(), frame, cpu::Number::int16, image, scale);
}

int Reconstructor::run(View<const std::uint16_t> frame, View<float> image, double scale) {
  return State::run(state_.get(), frame, cpu::Number::uint16, image, scale);
}

int Reconstructor::run(View<const float> frame, View<float> image, double scale) {
  return State::run(state_.get(), frame, cpu::Number::own, image, scale);
}

}  // namespace ringwave

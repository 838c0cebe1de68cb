#include "ringwave/reconstructor.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>

#include "api/arguments.hpp"
#include "api/request.hpp"
#include "cpu/solver.hpp"
#include "plan/balance.hpp"

namespace ringwave {

struct Reconstructor::State {
  State(api::Request asked, int threads)
      : request(std::move(asked)),
        cleanup(request.cleanup, cpu::trusted_set<float>()),
        workspace(api::checked_threads(threads)),
        cleaned(request.live.size() * request.cleanup.samples),
        whole(std::size_t{1} * request.geometry.rows * request.geometry.columns) {
    workspace.touch(cleanup.scratch_bytes(threads));
    if (request.misfit) {
      solver.emplace(*request.misfit, workspace);
      return;
    }
    op.emplace(request.geometry);
    residual.resize(request.is_balanced ? cleaned.size() : 0);
    correction.resize(request.is_balanced ? whole.size() : 0);
    back_project(*op);  // A first run makes the plans, and takes the memory.
  }

  template <class Raw>
  static int run(State* state, View<const Raw> frame, cpu::Number number, View<float> image, double scale) {
    if (state == nullptr) throw std::invalid_argument("the reconstructor was moved from");
    const api::Request& request = state->request;
    api::check_one("frame", frame, request.detectors, request.cleanup.samples);
    api::check_one<float>("image", image, request.rows.count, request.columns.count);
    if (!std::isfinite(static_cast<float>(scale))) throw std::invalid_argument("scale must be finite");
    return state->reconstruct(frame.data(), number, image.data(), static_cast<float>(scale));
  }

  // The frame has been read before the image is written, so the two may overlap.
  int reconstruct(const void* frame, cpu::Number number, float* image, float scale) {
    const api::Claim claim(busy);
    const auto live = static_cast<std::ptrdiff_t>(request.live.size());
    cleanup.run({frame, number, request.live.data(), cleaned.data(), live, scale}, workspace);
    const int iterations =
        solver ? solver->run(cleaned.data(), request.penalty, whole.data(), workspace).iterations : 0;
    if (op) back_project(*op);
    if (!std::all_of(whole.begin(), whole.end(), [](float pixel) { return std::isfinite(pixel); }))
      throw std::invalid_argument("the frame holds NaN or infinity");
    for (std::ptrdiff_t row = request.rows.first; row < request.rows.end(); ++row)
      image = std::copy_n(&whole[row * request.geometry.columns + request.columns.first], request.columns.count, image);
    return iterations;
  }

  void back_project(const cpu::Operator& wave) {
    using plan::Operation;
    wave.run(request.is_balanced ? Operation::balanced : Operation::inverse, cleaned.data(), whole.data(), 1,
             workspace);
    for (int pass = 1; request.is_balanced && pass < plan::balanced_passes(request.geometry); ++pass) {
      wave.run(Operation::forward, whole.data(), residual.data(), 1, workspace);
      std::transform(cleaned.begin(), cleaned.end(), residual.begin(), residual.begin(), std::minus<>());
      wave.run(Operation::correction, residual.data(), correction.data(), 1, workspace);
      std::transform(whole.begin(), whole.end(), correction.begin(), whole.begin(), std::plus<>());
    }
  }

  api::Request request;
  cpu::Filter<float> cleanup;
  cpu::Workspace workspace;
  std::vector<float> cleaned, whole, residual, correction;
  std::optional<cpu::Operator> op;
  std::optional<cpu::Solver<float>> solver;
  std::atomic<bool> busy{false};
};

Reconstructor::Reconstructor(const Scanner& scanner, const Grid& grid, const Settings& settings, int threads)
    : Reconstructor(scanner, grid, settings, Setup{}, threads) {}

Reconstructor::Reconstructor(const Scanner& scanner, const Grid& grid, const Settings& settings, const Setup& setup,
                             int threads)
    : state_(std::make_unique<State>(api::request_from(scanner, grid, settings, setup), threads)) {}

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

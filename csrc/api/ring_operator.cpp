// RingOperator and Workspace, over the CPU engine.
#include <atomic>
#include <cstdio>

#include "api/arguments.hpp"
#include "cpu/operator.hpp"
#include "ringwave/ringwave.hpp"

namespace ringwave {

struct Workspace::State {
  explicit State(int threads) : resources(threads) {}

  void prepare(const cpu::Operator& op, plan::Operation operation, Precision precision) {
    resources.touch(api::with_type_of(precision, [&](auto value) {
      return op.engine<decltype(value)>(operation, resources.team()).scratch_bytes(resources.team().size());
    }));
  }

  cpu::Workspace resources;
  std::atomic<bool> busy{false};
};

struct RingOperator::State {
  State(const Scanner& given_scanner, const Grid& given_grid, const plan::Geometry& geometry)
      : scanner(given_scanner), grid(given_grid), op(geometry) {}

  template <class T>
  void run(plan::Operation operation, View<const T> input, View<T> output, Workspace::State* workspace) const {
    const std::size_t batch = api::checked_batch<T>(op.geometry(), operation, input, output);
    if (workspace == nullptr) throw std::invalid_argument("the workspace was moved from");
    const api::Claim claim(workspace->busy);
    op.run(operation, input.data(), output.data(), batch, workspace->resources);
  }

  Scanner scanner;
  Grid grid;
  cpu::Operator op;
};

const char* version() noexcept { return RINGWAVE_VERSION; }

const char* instruction_set(Precision precision) {
  return api::with_type_of(precision, [](auto value) { return cpu::trusted_set<decltype(value)>().name; });
}

const char* build_warning() {
  thread_local char text[512];       // A std::string's destructor would keep the library from being unloaded.
  cpu::trusted_sphere_set<float>();  // These two check every other family first.
  cpu::trusted_sphere_set<double>();
  std::snprintf(text, sizeof text, "%s", cpu::fallback_warning().c_str());
  return text;
}

RingOperator::RingOperator(const Scanner& scanner, const Grid& grid, double tolerance)
    : state_(std::make_shared<const State>(scanner, grid, api::checked_geometry(scanner, grid, tolerance))) {}

RingOperator::RingOperator(const Scanner& scanner, const Grid& grid, const Rays& rays)
    : state_(std::make_shared<const State>(scanner, grid, api::checked_geometry(scanner, grid, rays))) {}

RingOperator::RingOperator(const Scanner3D& scanner, const Grid3D& grid, std::optional<double> tolerance)
    : state_(std::make_shared<const State>(
          Scanner{}, Grid{}, plan::Geometry(scanner, grid, tolerance.value_or(plan::kRayTolerance), !tolerance))) {}

const Scanner& RingOperator::scanner() const noexcept { return state_->scanner; }
const Grid& RingOperator::grid() const noexcept { return state_->grid; }
double RingOperator::tolerance() const noexcept { return state_->op.geometry().tolerance; }
std::size_t RingOperator::image_size() const noexcept { return state_->op.geometry().pixels(); }
std::size_t RingOperator::signals_size() const noexcept {
  return std::size_t{1} * state_->op.geometry().detectors() * state_->op.geometry().samples;
}

void RingOperator::forward(View<const float> image, View<float> signals, Workspace& workspace) const {
  state_->run(plan::Operation::forward, image, signals, workspace.state_.get());
}

void RingOperator::forward(View<const double> image, View<double> signals, Workspace& workspace) const {
  state_->run(plan::Operation::forward, image, signals, workspace.state_.get());
}

void RingOperator::adjoint(View<const float> signals, View<float> image, Workspace& workspace) const {
  state_->run(plan::Operation::adjoint, signals, image, workspace.state_.get());
}

void RingOperator::adjoint(View<const double> signals, View<double> image, Workspace& workspace) const {
  state_->run(plan::Operation::adjoint, signals, image, workspace.state_.get());
}

void RingOperator::inverse(View<const float> signals, View<float> image, Workspace& workspace) const {
  state_->run(plan::Operation::inverse, signals, image, workspace.state_.get());
}

void RingOperator::inverse(View<const double> signals, View<double> image, Workspace& workspace) const {
  state_->run(plan::Operation::inverse, signals, image, workspace.state_.get());
}

Workspace::Workspace(const RingOperator& op, int threads, Precision precision)
    : Workspace(op, Only::inverse, threads, precision) {
  state_->prepare(op.state_->op, plan::Operation::forward, precision);
}

Workspace::Workspace(const RingOperator& op, Only operation, int threads, Precision precision) {
  if (operation < Only::forward || operation > Only::inverse)
    throw std::invalid_argument("operation must be forward, adjoint or inverse");
  state_ = std::make_unique<State>(api::checked_threads(threads));
  state_->prepare(op.state_->op, static_cast<plan::Operation>(operation), precision);
}

Workspace::Workspace(Workspace&& other) noexcept = default;
Workspace& Workspace::operator=(Workspace&& other) noexcept = default;
Workspace::~Workspace() = default;

}  // namespace ringwave

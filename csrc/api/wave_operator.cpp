// The operators and Workspace, over the CPU engine.
#include <atomic>
#include <cstdio>

#include "api/arguments.hpp"
#include "cpu/backend.hpp"
#include "imaging/backprojection.hpp"
#include "ringwave/ringwave.hpp"

namespace ringwave {

namespace {

// What the balanced inverse keeps between its passes: one item's residual and its correction.
std::size_t balancing_values(const plan::Geometry& geometry) {
  return imaging::size_of(imaging::signals_of(geometry, 1)) + geometry.pixels();
}

}  // namespace

struct Workspace::State {
  explicit State(int threads) : resources(threads) {}

  void prepare(const cpu::Operator& op, plan::Operation method, Precision precision) {
    api::with_type_of(precision, [&](auto value) {
      cpu::Backend<decltype(value)> backend(resources);
      for (const plan::Operation operation : imaging::operations_of(method)) backend.prepare(op, operation, 1);
      if (method == plan::Operation::balanced) balancing.touch(sizeof value * balancing_values(op.geometry()));
    });
  }

  cpu::Workspace resources, balancing{1};
  std::atomic<bool> busy{false};
};

struct WaveOperator::State {
  explicit State(const plan::Geometry& geometry, Scanner given_scanner = {}, const Grid& given_grid = {})
      : scanner(std::move(given_scanner)), grid(given_grid), op(geometry) {}

  template <class T>
  void run(plan::Operation operation, View<const T> input, View<T> output, Workspace::State* workspace) const {
    const std::size_t batch = api::checked_batch<T>(op.geometry(), operation, input, output);
    if (workspace == nullptr) throw std::invalid_argument("the workspace was moved from");
    const api::Claim claim(workspace->busy);
    if (operation == plan::Operation::balanced)
      balance(input.data(), output.data(), batch, *workspace);
    else
      op.run(operation, input.data(), output.data(), batch, workspace->resources);
  }

  // The items take turns, so that a workspace serves any batch.
  template <class T>
  void balance(const T* signals, T* images, std::size_t batch, Workspace::State& workspace) const {
    const std::size_t pixels = op.geometry().pixels(), values = balancing_values(op.geometry());
    T* const correction = static_cast<T*>(workspace.balancing.reserve(sizeof(T) * values));
    for (std::size_t item = 0; item < batch; ++item)
      imaging::run_balanced(cpu::Backend<T>(workspace.resources), op, signals + item * (values - pixels),
                            images + item * pixels, 1, correction + pixels, correction);
  }

  Scanner scanner;  // This and the grid are empty for a volume.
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
    : WaveOperator(std::make_shared<const State>(api::checked_geometry(scanner, grid, tolerance), scanner, grid)) {}

RayOperator::RayOperator(const Scanner& scanner, const Grid& grid, const Rays& rays)
    : RingOperator(std::make_shared<const State>(api::checked_geometry(scanner, grid, rays), scanner, grid)) {}

SphereOperator::SphereOperator(const Scanner3D& scanner, const Grid3D& grid, double tolerance)
    : WaveOperator(std::make_shared<const State>(plan::Geometry(scanner, grid, tolerance, false))) {}

RayOperator3D::RayOperator3D(const Scanner3D& scanner, const Grid3D& grid)
    : SphereOperator(std::make_shared<const State>(plan::Geometry(scanner, grid, plan::kRayTolerance, true))) {}

const Scanner& RingOperator::scanner() const noexcept { return state().scanner; }
const Grid& RingOperator::grid() const noexcept { return state().grid; }

double WaveOperator::tolerance() const noexcept { return state_->op.geometry().tolerance; }
std::size_t WaveOperator::image_size() const noexcept { return state_->op.geometry().pixels(); }
std::size_t WaveOperator::signals_size() const noexcept {
  return std::size_t{1} * state_->op.geometry().detectors() * state_->op.geometry().samples;
}

void WaveOperator::forward(View<const float> image, View<float> signals, Workspace& workspace) const {
  state_->run(plan::Operation::forward, image, signals, workspace.state_.get());
}

void WaveOperator::forward(View<const double> image, View<double> signals, Workspace& workspace) const {
  state_->run(plan::Operation::forward, image, signals, workspace.state_.get());
}

void WaveOperator::adjoint(View<const float> signals, View<float> image, Workspace& workspace) const {
  state_->run(plan::Operation::adjoint, signals, image, workspace.state_.get());
}

void WaveOperator::adjoint(View<const double> signals, View<double> image, Workspace& workspace) const {
  state_->run(plan::Operation::adjoint, signals, image, workspace.state_.get());
}

void WaveOperator::inverse(View<const float> signals, View<float> image, Workspace& workspace) const {
  state_->run(plan::Operation::inverse, signals, image, workspace.state_.get());
}

void WaveOperator::inverse(View<const double> signals, View<double> image, Workspace& workspace) const {
  state_->run(plan::Operation::inverse, signals, image, workspace.state_.get());
}

void WaveOperator::balanced(View<const float> signals, View<float> image, Workspace& workspace) const {
  state_->run(plan::Operation::balanced, signals, image, workspace.state_.get());
}

void WaveOperator::balanced(View<const double> signals, View<double> image, Workspace& workspace) const {
  state_->run(plan::Operation::balanced, signals, image, workspace.state_.get());
}

Workspace::Workspace(const WaveOperator& op, int threads, Precision precision)
    : Workspace(op, Only::inverse, threads, precision) {
  state_->prepare(op.state_->op, plan::Operation::forward, precision);
}

Workspace::Workspace(const WaveOperator& op, Only operation, int threads, Precision precision) {
  if (operation < Only::forward || operation > Only::balanced)
    throw std::invalid_argument("operation must be forward, adjoint, inverse or balanced");
  constexpr plan::Operation kMethods[] = {plan::Operation::forward, plan::Operation::adjoint, plan::Operation::inverse,
                                          plan::Operation::balanced};
  state_ = std::make_unique<State>(api::checked_threads(threads));
  state_->prepare(op.state_->op, kMethods[static_cast<int>(operation)], precision);
}

Workspace::Workspace(Workspace&& other) noexcept = default;
Workspace& Workspace::operator=(Workspace&& other) noexcept = default;
Workspace::~Workspace() = default;

}  // namespace ringwave

#include "ringwave/reconstructor.hpp"

#include <cmath>
#include <optional>

#include "api/arguments.hpp"
#include "api/request.hpp"
#include "cpu/backend.hpp"
#include "imaging/backprojection.hpp"
#include "imaging/preprocessing.hpp"
#include "imaging/solver.hpp"

#ifdef RINGWAVE_WITH_CUDA
#include "cuda/backend.hpp"
#endif

namespace ringwave {
namespace {

// All that happens to a frame, on any back end.
class Imaging {
 public:
  virtual ~Imaging() = default;

  // Returns the solver's iterations. The frame has been read before the image is written, so the two may overlap.
  virtual int run(const imaging::RawFrame& frame, float* image) = 0;
};

template <class Backend>
class ImagingOn final : public Imaging {
 public:
  ImagingOn(const api::Request& request, Backend backend)
      : request_(request),
        backend_(std::move(backend)),
        preprocessing_(request.cleanup, request.detectors, request.live, backend_),
        signals_(backend_.array(imaging::size_of(preprocessing_.preprocessed(1)))),
        whole_(backend_.array(request.geometry.pixels())),
        tally_(1, 1, backend_) {
    if (request.misfit)
      solver_.emplace(*request.misfit, request.penalty, 1, backend_);
    else
      backprojection_.emplace(request.geometry, request.backprojection, 1, backend_);
  }

  int run(const imaging::RawFrame& frame, float* image) override {
    imaging::to_completion(backend_, [&] {
      preprocessing_.run(frame, signals_.data(), backend_);
      if (solver_)
        solver_->run(signals_.data(), 1, whole_.data(), backend_);
      else if (backprojection_)
        back_project(*backprojection_);
      const plan::Geometry& geometry = request_.geometry;
      const float* const corner = whole_.data() + request_.rows.first * geometry.columns + request_.columns.first;
      backend_.copy_part(corner, geometry.columns, image, request_.columns.count,
                         geometry.slices * request_.rows.count);
    });
    return solver_ ? solver_->outcome(0).iterations : 0;
  }

 private:
  // A solver looks at its frame itself.
  void back_project(imaging::Backprojection<Backend>& backprojection) {
    backprojection.run(signals_.data(), 1, whole_.data(), backend_);
    tally_.begin(1);
    backend_.run(imaging::images_of(request_.geometry, 1),
                 plan::Survey<float>{whole_.data(), nullptr, tally_.of_pass(0)});
    tally_.fetch(1, backend_);
    imaging::check_finite(tally_.sizes(0, 0));
  }

  const api::Request& request_;
  Backend backend_;
  imaging::Preprocessing<Backend> preprocessing_;
  imaging::ArrayOf<Backend> signals_, whole_;
  imaging::Tally<Backend> tally_;
  std::optional<imaging::Solver<Backend>> solver_;
  std::optional<imaging::Backprojection<Backend>> backprojection_;
};

std::unique_ptr<Imaging> imaging_on([[maybe_unused]] const api::Request& request, [[maybe_unused]] Gpu gpu) {
#ifdef RINGWAVE_WITH_CUDA
  using Backend = cuda::Backend<float>;
  return std::make_unique<ImagingOn<Backend>>(request, Backend(cuda::Queue{gpu.device, gpu.stream}));
#else
  throw std::runtime_error("this ringwave was built without CUDA: configure it with -DRINGWAVE_CUDA=ON");
#endif
}

}  // namespace

struct Reconstructor::State {
  State(api::Request asked, int threads)
      : request(std::move(asked)),
        workspace(api::checked_threads(threads)),
        imaging(std::make_unique<ImagingOn<cpu::Backend<float>>>(request, cpu::Backend<float>(workspace))) {}

  State(api::Request asked, Gpu gpu) : request(std::move(asked)), workspace(1), imaging(imaging_on(request, gpu)) {}

  template <class Raw>
  static int run(State* state, View<const Raw> frame, plan::Number number, View<float> image, double scale) {
    if (state == nullptr) throw std::invalid_argument("the reconstructor was moved from");
    const api::Request& request = state->request;
    api::check_one("frame", frame, request.detectors, request.cleanup.samples);
    api::check_one<float>("image", image, request.rows.count, request.columns.count, request.geometry.slices);
    if (!std::isfinite(static_cast<float>(scale))) throw std::invalid_argument("scale must be finite");
    const api::Claim claim(state->busy);
    return state->imaging->run({frame.data(), number, scale}, image.data());
  }

  api::Request request;
  cpu::Workspace workspace;
  std::unique_ptr<Imaging> imaging;
  std::atomic<bool> busy{false};
};

Reconstructor::Reconstructor(const Scanner& scanner, const Grid& grid, const Settings& settings, int threads)
    : Reconstructor(scanner, grid, settings, Setup{}, threads) {}

Reconstructor::Reconstructor(const Scanner& scanner, const Grid& grid, const Settings& settings, const Setup& setup,
                             int threads)
    : state_(std::make_unique<State>(api::request_from(scanner, grid, settings, setup), threads)) {}

Reconstructor::Reconstructor(const Scanner3D& scanner, const Grid3D& grid, const Settings& settings,
                             const Setup3D& setup, int threads)
    : state_(std::make_unique<State>(api::request_from(scanner, grid, settings, setup), threads)) {}

Reconstructor::Reconstructor(const Scanner& scanner, const Grid& grid, const Settings& settings, const Setup& setup,
                             Gpu gpu)
    : state_(std::make_unique<State>(api::request_from(scanner, grid, settings, setup), gpu)) {}

Reconstructor::Reconstructor(const Scanner3D& scanner, const Grid3D& grid, const Settings& settings,
                             const Setup3D& setup, Gpu gpu)
    : state_(std::make_unique<State>(api::request_from(scanner, grid, settings, setup), gpu)) {}

Reconstructor::Reconstructor(Reconstructor&& other) noexcept = default;
Reconstructor& Reconstructor::operator=(Reconstructor&& other) noexcept = default;
Reconstructor::~Reconstructor() = default;

int Reconstructor::run(View<const std::int16_t> frame, View<float> image, double scale) {
  return State::run(state_.get(), frame, plan::Number::int16, image, scale);
}

int Reconstructor::run(View<const std::uint16_t> frame, View<float> image, double scale) {
  return State::run(state_.get(), frame, plan::Number::uint16, image, scale);
}

int Reconstructor::run(View<const float> frame, View<float> image, double scale) {
  return State::run(state_.get(), frame, plan::Number::own, image, scale);
}

}  // namespace ringwave

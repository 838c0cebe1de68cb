// The operators on host memory.
//
// A bad argument throws std::invalid_argument, which names the cause, before any output is written. Nothing prints or
// exits.
#pragma once

#include <cstddef>
#include <iterator>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "ringwave/export.h"
#include "ringwave/geometry.hpp"

namespace ringwave {

// Of the library that is running, such as "0.3.0".
RINGWAVE_API const char* version() noexcept;

// For Scanner::angles: a full ring of evenly spaced detectors, counter-clockwise.
RINGWAVE_API std::vector<double> ring_angles(int detectors, double first_angle = 0);

// For Scanner::angles: evenly spaced detectors with one at either end.
RINGWAVE_API std::vector<double> arc_angles(int detectors, double first_angle, double last_angle);

enum class Precision { float32, float64 };

// The vector code in use: "avx512", "avx2" or "portable". It is the widest that the processor has, or that the
// environment variable RINGWAVE_INSTRUCTION_SET allows, among those that agree with the portable code on a small test.
RINGWAVE_API const char* instruction_set(Precision precision = Precision::float32);

// Empty, unless the compiler got some vector code wrong. The library then uses narrower code, so its results are right
// but slower, and this text says so. Call it at start-up, and log what it returns. The text stays until the calling
// thread's next such call.
RINGWAVE_API const char* build_warning();

// Contiguous values that the caller owns: `{pointer, count}`, or a container such as std::vector or std::span.
template <class T>
class View {
 public:
  View(T* data, std::size_t size) noexcept : data_(data), size_(size) {}

  template <class Container,
            class = std::enable_if_t<std::is_convertible_v<decltype(std::data(std::declval<Container&>())), T*>>>
  View(Container&& values) noexcept : View(std::data(values), std::size(values)) {}

  T* data() const noexcept { return data_; }
  std::size_t size() const noexcept { return size_; }

 private:
  T* data_;
  std::size_t size_;
};

class Workspace;

// The linear map A from an initial pressure to the signals at the detectors. Each kind below makes one, and loses none
// of these calls when it is copied into a WaveOperator.
//
// An image is (rows, columns), a volume (slices, rows, columns), and their signals are (detectors, samples), row by
// row. A call takes any number of them, one after another. Its input and output must not overlap.
//
// An operator is immutable, and its copies share one plan. Any number of threads can call it at once, each with a
// workspace of its own.
class WaveOperator {
 public:
  // Moving copies too, so no operator is ever empty.
  WaveOperator(const WaveOperator&) = default;
  WaveOperator& operator=(const WaveOperator&) = default;

  // The relative L2 error that is allowed in the forward operator. A looser one is faster.
  RINGWAVE_API double tolerance() const noexcept;
  RINGWAVE_API std::size_t image_size() const noexcept;    // the pixels or the voxels
  RINGWAVE_API std::size_t signals_size() const noexcept;  // detectors · samples

  // Simulates.
  RINGWAVE_API void forward(View<const float> image, View<float> signals, Workspace& workspace) const;
  RINGWAVE_API void forward(View<const double> image, View<double> signals, Workspace& workspace) const;

  // Applies the plain transpose, so that Σ (Af)·g = Σ f·(A'g).
  RINGWAVE_API void adjoint(View<const float> signals, View<float> image, Workspace& workspace) const;
  RINGWAVE_API void adjoint(View<const double> signals, View<double> image, Workspace& workspace) const;

  // Reconstructs, by a back-projection that is exact for a full ring or a whole sphere.
  RINGWAVE_API void inverse(View<const float> signals, View<float> image, Workspace& workspace) const;
  RINGWAVE_API void inverse(View<const double> signals, View<double> image, Workspace& workspace) const;

  // Reconstructs so that every direction counts once, as an arc needs. It is linear, and takes about four times as long
  // as the inverse. The grid must hold the whole object. Workspace::Only::balanced prepares a workspace for it.
  RINGWAVE_API void balanced(View<const float> signals, View<float> image, Workspace& workspace) const;
  RINGWAVE_API void balanced(View<const double> signals, View<double> image, Workspace& workspace) const;

 protected:
  struct State;
  explicit WaveOperator(std::shared_ptr<const State> state) : state_(std::move(state)) {}
  const State& state() const noexcept { return *state_; }

 private:
  friend class Workspace;
  std::shared_ptr<const State> state_;
};

// The operator for detectors on a circle.
class RingOperator : public WaveOperator {
 public:
  RINGWAVE_API RingOperator(const Scanner& scanner, const Grid& grid, double tolerance = 1e-4);

  RINGWAVE_API const Scanner& scanner() const noexcept;
  RINGWAVE_API const Grid& grid() const noexcept;

 protected:
  using WaveOperator::WaveOperator;
};

// The thin-slice model from travel times, for detectors anywhere in the plane and a speed of sound that varies. It
// loses nothing when it is copied into a RingOperator. Its tolerance is fixed.
class RayOperator : public RingOperator {
 public:
  RINGWAVE_API RayOperator(const Scanner& scanner, const Grid& grid, const Rays& rays = {});
};

// The operator from an initial pressure in a volume to the pressure of its wave, at detectors on any part of a sphere.
// On a cap its inverse counts every direction once.
class SphereOperator : public WaveOperator {
 public:
  RINGWAVE_API SphereOperator(const Scanner3D& scanner, const Grid3D& grid, double tolerance = 1e-4);

 protected:
  using WaveOperator::WaveOperator;
};

// The same model from travel times, for detectors anywhere in space. Its tolerance is fixed.
class RayOperator3D : public SphereOperator {
 public:
  RINGWAVE_API RayOperator3D(const Scanner3D& scanner, const Grid3D& grid);
};

// The threads and the scratch memory of one call at a time.
class Workspace {
 public:
  enum class Only { forward, adjoint, inverse, balanced };

  // Makes the operator's plans if it has none yet, starts `threads − 1` threads to help the calling one, and takes
  // memory for any batch. After that, no forward, adjoint or inverse of this operator in this precision allocates.
  //
  // The workspace also serves `balanced`, other operators and precisions, whose first calls may allocate. It can
  // outlive them all.
  RINGWAVE_API explicit Workspace(const WaveOperator& op, int threads = 1, Precision precision = Precision::float32);

  // The same for one operation, which takes half the time. Forward and adjoint share their plan, so either gives both.
  RINGWAVE_API Workspace(const WaveOperator& op, Only operation, int threads = 1,
                         Precision precision = Precision::float32);

  RINGWAVE_API Workspace(Workspace&& other) noexcept;
  RINGWAVE_API Workspace& operator=(Workspace&& other) noexcept;
  RINGWAVE_API ~Workspace();

 private:
  friend class WaveOperator;
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ringwave

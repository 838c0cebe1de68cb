// From a scanner's raw frame to the signals of its live channels, in a back end's memory.
#pragma once

#include <cstdint>
#include <vector>

#include "imaging/backends.hpp"
#include "plan/filters.hpp"

namespace ringwave::imaging {

// One sinogram as it was recorded, with its dead channels. A GPU takes it from any memory.
struct RawFrame {
  const void* values;
  plan::Number number;
  double scale;  // by which its signals are multiplied
};

template <class Backend>
class Preprocessing {
 public:
  using T = typename Backend::Value;

  // `live` are the channels to keep, of a frame that has `detectors`.
  Preprocessing(const plan::FilterSteps& steps, int detectors, const std::vector<int>& live, Backend& backend)
      : filter_(backend.filter(steps)),
        live_(uploaded(live, backend)),
        live_count_(static_cast<int>(live.size())),
        frame_size_(std::size_t{1} * detectors * steps.samples),
        frame_(backend.template array<char>(Backend::kQueuesWork ? frame_size_ * sizeof(T) : 0)) {
    backend.prepare(filter_, live_count_);
  }

  plan::Stack preprocessed(Index items) const { return {items, live_count_, filter_.steps().output_samples}; }

  void run(const RawFrame& frame, T* signals, Backend& backend) {
    const void* values = frame.values;
    if constexpr (Backend::kQueuesWork) {
      const std::size_t bytes = frame.number == plan::Number::own ? sizeof(T) : sizeof(std::int16_t);
      backend.copy(static_cast<const char*>(values), frame_.data(), frame_size_ * bytes);
      values = frame_.data();
    }
    backend.run(filter_, {values, frame.number, live_.data(), signals, live_count_, static_cast<T>(frame.scale)});
  }

 private:
  typename Backend::Filter filter_;
  ArrayOf<Backend, int> live_;
  int live_count_;
  std::size_t frame_size_;
  ArrayOf<Backend, char> frame_;  // A GPU copies the frame here first.
};

}  // namespace ringwave::imaging

// Linear steps along every row of a matrix, on a GPU. This header needs no CUDA toolkit.
#pragma once

#include <cstddef>
#include <memory>

#include "cuda/queue.hpp"
#include "plan/filters.hpp"

namespace ringwave::cuda {

template <class T>
class Filter {
 public:
  // Uploads the tables, and waits for the device.
  Filter(const plan::FilterSteps& steps, int device);

  const plan::FilterSteps& steps() const { return steps_; }
  std::size_t scratch_bytes(std::ptrdiff_t rows) const;

  // Queues one launch. The output may be the input, if their rows are equally long. If the rows are more than the
  // gains, these repeat, so one call takes a whole batch.
  void run(const plan::Rows<T>& rows, void* scratch, Queue queue) const;

 private:
  struct OnDevice;

  plan::FilterSteps steps_;
  std::shared_ptr<const OnDevice> on_device_;
};

}  // namespace ringwave::cuda

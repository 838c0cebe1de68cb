// A GPU as a back end of csrc/imaging, where backends.hpp says what each member does. This header needs no toolkit.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>

#include "cuda/filter.hpp"
#include "cuda/operator.hpp"
#include "cuda/steps.hpp"

namespace ringwave::cuda {

// Bytes on a device. No queued work may need them when they are destroyed.
using Bytes = std::shared_ptr<void>;

// The parts of a back end that know no precision: memory, copies and waits on one stream.
class Stream {
 public:
  // Uses the caller's stream. Throws, naming the cause, unless the kernels can run on that device.
  explicit Stream(Queue queue);
  // Makes a stream of its own, which waits for no other.
  explicit Stream(int device);

  Queue queue() const { return queue_; }
  Bytes allocate(std::size_t bytes) const;

  // Copies `rows` runs of `bytes` each, which start a pitch apart. Either side may be in any memory.
  void copy_rows(const void* from, std::size_t from_pitch, void* to, std::size_t bytes, std::size_t rows) const;
  void copy_bytes(const void* from, void* to, std::size_t bytes) const;
  void clear_bytes(void* values, std::size_t bytes) const;
  void wait() const;

 private:
  Queue queue_;
  std::shared_ptr<CUstream_st> own_;
};

template <class T>
class Backend : public Stream {
 public:
  using Value = T;
  using Operator = cuda::Operator;
  using Filter = cuda::Filter<T>;
  static constexpr bool kQueuesWork = true;

  template <class Element>
  class Array {
   public:
    explicit Array(Bytes bytes = {}) : bytes_(std::move(bytes)) {}
    Element* data() const { return static_cast<Element*>(bytes_.get()); }

   private:
    Bytes bytes_;
  };

  using Stream::Stream;

  template <class Element = T>
  Array<Element> array(std::size_t count) const {
    return Array<Element>(allocate(count * sizeof(Element)));
  }
  Filter filter(const plan::FilterSteps& steps) const { return Filter(steps, queue().device); }

  // A shrinking batch meets every smaller chunk, so all of them are planned.
  void prepare(const Operator& op, plan::Operation operation, std::ptrdiff_t items) {
    for (std::ptrdiff_t chunk = 1; chunk <= items; chunk *= 2) reserve(op.prepare<T>(operation, chunk, queue()));
  }
  void prepare(const Filter& filter, std::ptrdiff_t rows) { reserve(filter.scratch_bytes(rows)); }
  void prepare_denoising(plan::Stack stack, int /*iterations*/) {
    reserve(sizeof(T) * kDenoisingScratch * stack.items * stack.item_size());
  }

  void run(const Operator& op, plan::Operation operation, const T* input, T* output, std::ptrdiff_t items) const {
    op.run(operation, input, output, items, scratch_.get(), scratch_bytes_, queue());
  }
  void run(const Filter& filter, const plan::Rows<T>& rows) const { filter.run(rows, scratch_.get(), queue()); }
  void run(plan::Stack stack, const plan::Descent<T>& job) const { descend(stack, job, queue()); }
  void run(plan::Stack stack, const plan::Arrival<T>& job) const { arrive(stack, job, queue()); }
  void run(plan::Stack stack, const plan::Survey<T>& job) const { survey(stack, job, queue()); }
  void run(plan::Stack stack, const plan::Rescaling<T>& job) const { rescale(stack, job, queue()); }
  void run(plan::Stack stack, const plan::Refining<T>& job) const { refine(stack, job, queue()); }
  void run(plan::Stack stack, const plan::Denoising<T>& job) const {
    denoise(stack, job, static_cast<T*>(scratch_.get()), queue());
  }

  template <class Element>
  void copy(const Element* from, Element* to, std::size_t count) const {
    copy_bytes(from, to, count * sizeof(Element));
  }
  void copy_part(const T* from, std::size_t stride, T* to, std::size_t columns, std::size_t rows) const {
    copy_rows(from, stride * sizeof(T), to, columns * sizeof(T), rows);
  }
  void clear(T* values, std::size_t count) const { clear_bytes(values, count * sizeof(T)); }

 private:
  void reserve(std::size_t bytes) {
    if (bytes <= scratch_bytes_) return;
    wait();
    scratch_bytes_ = 0;
    scratch_.reset();
    scratch_ = allocate(bytes);
    scratch_bytes_ = bytes;
  }

  Bytes scratch_;
  std::size_t scratch_bytes_ = 0;
};

}  // namespace ringwave::cuda

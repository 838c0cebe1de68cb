// Where work goes. This header needs no CUDA toolkit.
#pragma once

#include <stdexcept>

struct CUstream_st;

namespace ringwave::cuda {

struct Queue {
  int device = 0;
  CUstream_st* stream = nullptr;  // a cudaStream_t of that device
};

struct OutOfMemory : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Throws std::runtime_error, naming the cause, unless there is a driver and a device.
int count_devices();

// Throws as `count_devices` does, or std::invalid_argument if there is no device of this number.
void check_device_number(int device);

// Throws std::runtime_error unless the kernels were built for this GPU's generation. It makes no context.
void check_device(int device);

// Frees the tables of destroyed operators that no graph holds, and waits for their devices first. Every set-up does
// this too. A destructor cannot: it may run in the middle of a capture.
void release_unused();

// Destroys the cuFFT plans that are kept for operators yet to come.
void release_idle_ffts();

}  // namespace ringwave::cuda

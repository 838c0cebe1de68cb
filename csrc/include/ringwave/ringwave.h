/* The operators for C, and for languages that call C: C#, LabVIEW, MATLAB. ringwave.hpp has the same in C++.
 *
 * Any consistent units work. The structs hold neither pointers nor padding, and never change. */
#ifndef RINGWAVE_RINGWAVE_H
#define RINGWAVE_RINGWAVE_H

#include <stddef.h>
#include <stdint.h>

#include "export.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef int32_t ringwave_status;
enum {
  RINGWAVE_OK = 0,
  RINGWAVE_INVALID_ARGUMENT = 1, /* no output array was written */
  RINGWAVE_OUT_OF_MEMORY = 2,
  RINGWAVE_FAILURE = 3 /* anything else */
};

enum {
  RINGWAVE_WAVE2D = 0,    /* the 2D wave equation */
  RINGWAVE_THIN_SLICE = 1 /* a slice that radiates in 3D: what a ring scanner measures */
};

enum { RINGWAVE_FLOAT32 = 0, RINGWAVE_FLOAT64 = 1 };

enum { RINGWAVE_FORWARD = 0, RINGWAVE_ADJOINT = 1, RINGWAVE_INVERSE = 2, RINGWAVE_BALANCED = 3 };

enum {
  RINGWAVE_METHOD_DEFAULT = 0, /* the balanced inverse */
  RINGWAVE_METHOD_NNLS = 1,
  RINGWAVE_METHOD_TV = 2,
  RINGWAVE_METHOD_BALANCED = 3,
  RINGWAVE_METHOD_INVERSE = 4
};

/* How point detectors on a circle sample. */
typedef struct ringwave_scanner {
  double radius;
  double sampling_rate;
  double speed_of_sound;
  double start_time; /* from the laser pulse to sample 0; any sign */
  int32_t samples;
  int32_t model; /* RINGWAVE_WAVE2D or RINGWAVE_THIN_SLICE */
} ringwave_scanner;

/* Square pixels. Row i is at y = (i - (rows - 1) / 2) * pixel_size + center_y, and columns likewise in x. */
typedef struct ringwave_grid {
  int32_t rows;
  int32_t columns;
  double pixel_size;
  double center_x; /* from the ring's centre */
  double center_y;
  double support_radius; /* about the ring's centre; 0 means the ring's radius */
} ringwave_grid;

/* How point detectors in space sample. */
typedef struct ringwave_scanner_3d {
  double sampling_rate;
  double speed_of_sound;
  double start_time; /* from the laser pulse to sample 0; any sign */
  int32_t samples;
  int32_t detectors;
} ringwave_scanner_3d;

/* Cubic voxels as (slice, row, column), which run along z, y and x. They are placed like a ringwave_grid's pixels. */
typedef struct ringwave_grid_3d {
  int32_t slices;
  int32_t rows;
  int32_t columns;
  int32_t unused; /* in place of padding */
  double voxel_size;
  double center_x; /* in the coordinates of the detectors' positions */
  double center_y;
  double center_z;
  double support_radius; /* about the grid's centre; 0 means the whole box */
} ringwave_grid_3d;

/* Immutable: any number of threads can call it at once, each with a workspace of its own. */
typedef struct ringwave_operator ringwave_operator;

/* The threads and the scratch memory of one call at a time. */
typedef struct ringwave_workspace ringwave_workspace;

/* Of the library that is running, such as "0.3.0". */
RINGWAVE_API const char* ringwave_version(void);

/* The vector code in use for a precision: "avx512", "avx2" or "portable". NULL on failure. */
RINGWAVE_API const char* ringwave_instruction_set(int32_t precision);

/* "", unless the compiler got some vector code wrong. The library then uses narrower code, so its results are right but
 * slower, and this text says so. Call it at start-up, and log what it returns. The text stays until the calling
 * thread's next such call. */
RINGWAVE_API const char* ringwave_build_warning(void);

/* The cause of the calling thread's last failure, or "". The library owns the text, which stays until the next one. */
RINGWAVE_API const char* ringwave_last_error(void);

/* `angles` are in radians, counter-clockwise from +x, in the order of the signals. `tolerance` is the relative L2 error
 * allowed in the forward operator: 1e-4 is usual. Everything is copied. On failure `*result` is NULL. */
RINGWAVE_API ringwave_status ringwave_operator_create(const ringwave_scanner* scanner, const double* angles,
                                                      int32_t detectors, const ringwave_grid* grid, double tolerance,
                                                      ringwave_operator** result);

/* The thin-slice model from travel times, which takes the same calls. `positions` are x and y of each detector,
 * anywhere in the plane: the scanner's radius then only scales the signals. `speed_map` is (rows, columns), or NULL for
 * one speed. `element_width` is along the array, and 0 for points. Everything is copied. On failure `*result` is NULL.
 */
RINGWAVE_API ringwave_status ringwave_ray_operator_create(const ringwave_scanner* scanner, const double* positions,
                                                          int32_t detectors, const ringwave_grid* grid,
                                                          const double* speed_map, size_t speed_map_size,
                                                          double element_width, ringwave_operator** result);

/* For volumes, which take the same calls, with an image of (slices, rows, columns). `positions` are x, y and z of each
 * detector: on any part of one sphere for the first, and anywhere for the second, which works from travel times.
 * Everything is copied. On failure `*result` is NULL. */
RINGWAVE_API ringwave_status ringwave_sphere_operator_create(const ringwave_scanner_3d* scanner,
                                                             const double* positions, const ringwave_grid_3d* grid,
                                                             double tolerance, ringwave_operator** result);
RINGWAVE_API ringwave_status ringwave_ray_operator_3d_create(const ringwave_scanner_3d* scanner,
                                                             const double* positions, const ringwave_grid_3d* grid,
                                                             ringwave_operator** result);

/* Makes the operator's plans if it has none yet, starts `threads - 1` threads to help the calling one, and takes memory
 * for any batch. After that, no successful forward, adjoint or inverse of this operator in this precision allocates. On
 * failure `*result` is NULL. */
RINGWAVE_API ringwave_status ringwave_workspace_create(const ringwave_operator* op, int32_t threads, int32_t precision,
                                                       ringwave_workspace** result);

/* The same for one operation, which takes half the time. Forward and adjoint share their plan, so either gives both. */
RINGWAVE_API ringwave_status ringwave_workspace_create_for(const ringwave_operator* op, int32_t operation,
                                                           int32_t threads, int32_t precision,
                                                           ringwave_workspace** result);

/* In either order, once no call uses the handle. NULL is allowed. */
RINGWAVE_API void ringwave_operator_destroy(ringwave_operator* op);
RINGWAVE_API void ringwave_workspace_destroy(ringwave_workspace* workspace);

/* An image is (rows, columns) and its signals are (detectors, samples), row by row. A call takes any number of them,
 * one after another. Sizes count values, not bytes. The input and the output must not overlap. */

/* Simulates. */
RINGWAVE_API ringwave_status ringwave_forward_f32(const ringwave_operator* op, const float* image, size_t image_size,
                                                  float* signals, size_t signals_size, ringwave_workspace* workspace);
RINGWAVE_API ringwave_status ringwave_forward_f64(const ringwave_operator* op, const double* image, size_t image_size,
                                                  double* signals, size_t signals_size, ringwave_workspace* workspace);

/* Applies the plain transpose. */
RINGWAVE_API ringwave_status ringwave_adjoint_f32(const ringwave_operator* op, const float* signals,
                                                  size_t signals_size, float* image, size_t image_size,
                                                  ringwave_workspace* workspace);
RINGWAVE_API ringwave_status ringwave_adjoint_f64(const ringwave_operator* op, const double* signals,
                                                  size_t signals_size, double* image, size_t image_size,
                                                  ringwave_workspace* workspace);

/* Reconstructs, by a back-projection that is exact for a full ring. */
RINGWAVE_API ringwave_status ringwave_inverse_f32(const ringwave_operator* op, const float* signals,
                                                  size_t signals_size, float* image, size_t image_size,
                                                  ringwave_workspace* workspace);
RINGWAVE_API ringwave_status ringwave_inverse_f64(const ringwave_operator* op, const double* signals,
                                                  size_t signals_size, double* image, size_t image_size,
                                                  ringwave_workspace* workspace);

/* Reconstructs so that every direction counts once, as an arc needs. The grid must hold the whole object. It allocates
 * nothing in a workspace that was made for RINGWAVE_BALANCED. */
RINGWAVE_API ringwave_status ringwave_balanced_f32(const ringwave_operator* op, const float* signals,
                                                   size_t signals_size, float* image, size_t image_size,
                                                   ringwave_workspace* workspace);
RINGWAVE_API ringwave_status ringwave_balanced_f64(const ringwave_operator* op, const double* signals,
                                                   size_t signals_size, double* image, size_t image_size,
                                                   ringwave_workspace* workspace);

/* From a raw frame to its image. reconstructor.hpp says what it does, and what it leaves to the caller. */
typedef struct ringwave_reconstructor ringwave_reconstructor;

/* Zero gives each field its default. */
typedef struct ringwave_settings {
  double blank;    /* samples from before this time are dropped; negative for none */
  double band_low; /* negative for no lower edge */
  double band_high;
  double phase;  /* in radians, by which the probe advances every frequency */
  double weight; /* for RINGWAVE_METHOD_TV */
  double tolerance;
  int32_t method;
  int32_t keep_baseline;
  int32_t keep_aliases;
  int32_t threads;
} ringwave_settings;

/* The impulse response has time zero at index taps / 2. It and the dead channels may be NULL, with a count of 0.
 * Everything is copied. After this no successful call allocates. On failure `*result` is NULL. */
RINGWAVE_API ringwave_status ringwave_reconstructor_create(const ringwave_scanner* scanner, const double* angles,
                                                           int32_t detectors, const ringwave_grid* grid,
                                                           const ringwave_settings* settings,
                                                           const double* impulse_response, int32_t taps,
                                                           const int32_t* dead_channels, int32_t dead_count,
                                                           ringwave_reconstructor** result);

/* The same, with what reconstructor.hpp calls a Setup. Either `angles` or `positions` is NULL, and `speed_map` may be.
 * `impulse_response` is (responses, taps), with 1 response or one for each detector. An `object_reach` of 0 is the
 * default. */
RINGWAVE_API ringwave_status ringwave_reconstructor_create_any(
    const ringwave_scanner* scanner, const double* angles, const double* positions, int32_t detectors,
    const ringwave_grid* grid, const double* speed_map, size_t speed_map_size, double element_width,
    double object_reach, const ringwave_settings* settings, const double* impulse_response, int32_t responses,
    int32_t taps, const int32_t* dead_channels, int32_t dead_count, ringwave_reconstructor** result);

/* What ringwave_settings has no room for. Zero gives each field its default. */
typedef struct ringwave_setup {
  double element_width; /* for a slice */
  double object_reach;  /* for a slice */
  uint64_t stream;      /* on a GPU: a cudaStream_t. A frame is read after the work that is queued there */
  int32_t on_gpu;       /* A frame and an image may then each lie in the host's memory or in that GPU's. */
  int32_t device;
  int32_t by_rays;              /* for a volume: work from travel times even on a sphere */
  int32_t response_by_detector; /* `impulse_response` is then (detectors, taps) */
  int32_t taps;
  int32_t dead_count;
} ringwave_setup;

/* For any slice and any volume, on the CPU or on a GPU. For a slice, either `angles` or `positions` is NULL, and
 * `speed_map` is (rows, columns) or NULL. For a volume, `positions` are x, y and z of each detector. */
RINGWAVE_API ringwave_status ringwave_reconstructor_create_2d(
    const ringwave_scanner* scanner, const double* angles, const double* positions, int32_t detectors,
    const ringwave_grid* grid, const double* speed_map, const ringwave_settings* settings, const ringwave_setup* setup,
    const double* impulse_response, const int32_t* dead_channels, ringwave_reconstructor** result);
RINGWAVE_API ringwave_status ringwave_reconstructor_create_3d(
    const ringwave_scanner_3d* scanner, const double* positions, const ringwave_grid_3d* grid,
    const ringwave_settings* settings, const ringwave_setup* setup, const double* impulse_response,
    const int32_t* dead_channels, ringwave_reconstructor** result);

RINGWAVE_API void ringwave_reconstructor_destroy(ringwave_reconstructor* reconstructor);

/* One frame, times `scale`, to one image. */
RINGWAVE_API ringwave_status ringwave_reconstruct_i16(ringwave_reconstructor* reconstructor, const int16_t* frame,
                                                      size_t frame_size, double scale, float* image, size_t image_size);
RINGWAVE_API ringwave_status ringwave_reconstruct_u16(ringwave_reconstructor* reconstructor, const uint16_t* frame,
                                                      size_t frame_size, double scale, float* image, size_t image_size);
RINGWAVE_API ringwave_status ringwave_reconstruct_f32(ringwave_reconstructor* reconstructor, const float* frame,
                                                      size_t frame_size, double scale, float* image, size_t image_size);

#ifdef __cplusplus
}
#endif

#endif

/* A Monte Carlo of light in a labelled volume, by delta tracking. Lengths are in mm, and label 0 is clear water.

   Each photon carries one weight for each state of the body. The states differ only in their absorption, so one path
   serves them all. Photons move in batches, one in each SIMD lane. */
#include <math.h>
#include <stdint.h>

enum { LANES = 64, STATES = 4 };

typedef struct {
  float x[LANES], y[LANES], z[LANES]; /* the place */
  float u[LANES], v[LANES], w[LANES]; /* the direction */
  float weight[STATES][LANES];
  uint32_t random[LANES];
  int column[LANES], is_gone[LANES];
} Batch;

typedef struct {
  const uint32_t*
      labels;          /* a cube (z, y, x) about the origin, with eight labels in each word so that it fits the cache */
  const float* chance; /* for each label, that a collision scatters */
  const float* kept;   /* (label, whether it scattered, state): the share of the weight that a collision keeps */
  int side;
  float voxel, radius, anisotropy, rate; /* The body lies within `radius` of the z axis. `rate` is collisions per mm. */
} Volume;

/* Returns a number between 0 and 1, from a PCG generator of 32 bits. */
static inline float uniform(uint32_t* state) {
  *state = *state * 747796405u + 2891336453u;
  const uint32_t word = ((*state >> ((*state >> 28) + 4)) ^ *state) * 277803737u;
  return ((int)(((word >> 22) ^ word) >> 9) + 0.5f) / 8388608.0f;
}

/* Moves each photon to its next collision, and turns it there by Henyey and Greenstein's law if it scatters. */
static void advance(Batch* restrict b, const Volume volume) {
  const float g = volume.anisotropy, middle = 0.5f * volume.side, last = volume.side - 1;
#pragma omp simd
  for (int i = 0; i < LANES; ++i) {
    uint32_t state = b->random[i];
    const float step = -logf(uniform(&state)) / volume.rate, u = b->u[i], v = b->v[i], w = b->w[i];
    const float x = b->x[i] += step * u, y = b->y[i] += step * v, z = b->z[i] += step * w;
    const int ix = fminf(fmaxf(x / volume.voxel + middle, 0), last);
    const int iy = fminf(fmaxf(y / volume.voxel + middle, 0), last);
    const int iz = fminf(fmaxf(z / volume.voxel + middle, 0), last);
    const int voxel = (iz * volume.side + iy) * volume.side + ix;
    const int label = (volume.labels[voxel >> 3] >> (4 * (voxel & 7))) & 15;
    const int scatters = uniform(&state) < volume.chance[label];
    b->column[i] = iy * volume.side + ix;
    b->is_gone[i] = (x * x + y * y > volume.radius * volume.radius) | (fabsf(z) > middle * volume.voxel);
    for (int s = 0; s < STATES; ++s) b->weight[s][i] *= volume.kept[(2 * label + scatters) * STATES + s];

    const float q = (1 - g * g) / (1 - g + 2 * g * uniform(&state));
    const float cosine = scatters ? (1 + g * g - q * q) / (2 * g) : 1, sine = sqrtf(fmaxf(0, 1 - cosine * cosine));
    const float angle = 6.2831853f * uniform(&state);
    const float first = sine * cosf(angle), second = sine * cosf(angle - 1.5707963f);
    /* (1 + sign·u²·a, sign·c, -sign·u) and (c, sign + v²·a, -v) are at right angles to the direction and each other. */
    const float sign = copysignf(1, w), a = -1 / (sign + w), c = u * v * a;
    const float nu = cosine * u + first * (1 + sign * u * u * a) + second * c;
    const float nv = cosine * v + first * sign * c + second * (sign + v * v * a);
    const float nw = cosine * w - first * sign * u - second * v;
    const float shrink = 1 / sqrtf(nu * nu + nv * nv + nw * nw);
    b->u[i] = nu * shrink, b->v[i] = nv * shrink, b->w[i] = nw * shrink;
    b->random[i] = state;
  }
}

static void launch(Batch* b, int lane, const float* start, float weight) {
  b->x[lane] = start[0], b->y[lane] = start[1], b->z[lane] = start[2];
  b->u[lane] = start[3], b->v[lane] = start[4], b->w[lane] = start[5];
  for (int s = 0; s < STATES; ++s) b->weight[s][lane] = weight;
}

/* Adds up the fluence (y, x, state) within `slab` of the plane z = 0. `starts` has a place and a direction for each
   photon, and `seeds` a number for each lane. */
void follow(const Volume* volume, const float* starts, long photons, const uint32_t* seeds, float slab,
            double* fluence) {
  Batch b;
  long launched = 0, finished = 0;
  int counts[LANES];
  for (int i = 0; i < LANES; ++i) {
    b.random[i] = seeds[i], counts[i] = 1;
    launch(&b, i, starts + 6 * launched++, 1);
  }
  while (finished < photons) {
    advance(&b, *volume);
    for (int i = 0; i < LANES; ++i) {
      if (b.is_gone[i]) { /* Once every photon is launched, a free lane follows one of no weight. */
        finished += counts[i];
        counts[i] = launched < photons;
        launch(&b, i, starts + 6 * (launched % photons), counts[i]);
        ++launched;
      } else if (fabsf(b.z[i]) < slab) {
        for (int s = 0; s < STATES; ++s) fluence[b.column[i] * STATES + s] += b.weight[s][i];
      }
    }
  }
}

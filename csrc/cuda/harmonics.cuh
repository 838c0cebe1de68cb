// Between the real rings and the values on the detectors' lattices.
//
// One block takes a ring through both FFTs and the multipliers between them. The rings have dozens of lengths, and
// cuFFT would take a launch and a plan for each.
#pragma once

#include <vector>

#include "cuda/block_fft.cuh"
#include "cuda/rows.cuh"

namespace ringwave::cuda {

template <class T>
struct RingFactors {
  const Complex<T>*multipliers, *rotation;  // by harmonic
  const Complex<T>*ring_roots, *lattice_roots;
  int harmonics;
};

template <class T>
struct RingJob {
  const RingFactors<T>* factors;
  const Row *rings, *lattices;
  int first_outgoing, outgoing_rings;
  int longest;
  Complex<T>* spare;  // (item, ring, 2, longest), for rings that do not fit into shared memory; or null
  int items, ring_count;

  __device__ Complex<T>* scratch() const {
    return spare == nullptr ? shared_values<Complex<T>>()
                            : spare + (my_layer() * ring_count + blockIdx.x) * 2 * longest;
  }
};

// An outgoing ring's two lattices are the real and the imaginary part of one FFT.
template <class T>
__global__ void rings_to_lattices(RingJob<T> job, const T* __restrict__ rings, T* __restrict__ lattices) {
  const int index = static_cast<int>(blockIdx.x), thread = static_cast<int>(threadIdx.x);
  const RingFactors<T> factors = job.factors[index];
  const Row ring = job.rings[index], lattice = job.lattices[index];
  Complex<T>*const one = job.scratch(), *const two = one + job.longest;

  for (int j = thread; j < ring.length; j += kThreads) one[j] = {rings[ring.start(job.items, my_layer()) + j], 0};
  Complex<T>* const spectrum = block_fft(one, two, ring.length, factors.ring_roots);
  Complex<T>* const folded = spectrum == one ? two : one;
  // The frequencies are negated, which turns the FFT's sign.
  for (int q = thread; q < lattice.length; q += kThreads) {
    const auto harmonic = [&](int k) { return factors.rotation[k] * spectrum[k % ring.length]; };
    Complex<T> sum{};
    for (int k = q; k < factors.harmonics; k += lattice.length) sum += factors.multipliers[k] * conj(harmonic(k));
    for (int k = q == 0 ? 0 : lattice.length - q; k < factors.harmonics; k += lattice.length)
      sum += factors.multipliers[k] * harmonic(k);
    folded[q] = T(0.5) * sum;
  }
  const Complex<T>* const values = block_fft(folded, spectrum, lattice.length, factors.lattice_roots);

  for (int n = thread; n < lattice.length; n += kThreads) {
    lattices[lattice.start(job.items, my_layer()) + n] = values[n].re;
    if (index >= job.first_outgoing)
      lattices[job.lattices[index + job.outgoing_rings].start(job.items, my_layer()) + n] = values[n].im;
  }
}

template <class T>
__global__ void lattices_to_rings(RingJob<T> job, const T* __restrict__ lattices, T* __restrict__ rings) {
  const int index = static_cast<int>(blockIdx.x), thread = static_cast<int>(threadIdx.x);
  const RingFactors<T> factors = job.factors[index];
  const Row ring = job.rings[index], lattice = job.lattices[index];
  Complex<T>*const one = job.scratch(), *const two = one + job.longest;

  for (int n = thread; n < lattice.length; n += kThreads) {
    one[n] = {lattices[lattice.start(job.items, my_layer()) + n], 0};
    if (index >= job.first_outgoing)
      one[n].im = lattices[job.lattices[index + job.outgoing_rings].start(job.items, my_layer()) + n];
  }
  Complex<T>* const spectrum = block_fft(one, two, lattice.length, factors.lattice_roots);
  Complex<T>* const folded = spectrum == one ? two : one;
  for (int q = thread; q < ring.length; q += kThreads) {
    Complex<T> sum{};
    for (int k = q; k < factors.harmonics; k += ring.length) {
      const int place = k % lattice.length;
      const Complex<T> plus = spectrum[place], minus = spectrum[place == 0 ? 0 : lattice.length - place];
      sum += factors.rotation[k] * (factors.multipliers[k] * conj(plus) + conj(factors.multipliers[k]) * minus);
    }
    folded[q] = T(0.5) * sum;
  }
  const Complex<T>* const values = block_fft(folded, spectrum, ring.length, factors.ring_roots);
  for (int j = thread; j < ring.length; j += kThreads) rings[ring.start(job.items, my_layer()) + j] = values[j].re;
}

template <class T>
class Harmonics {
 public:
  Harmonics(const plan::Plan& plan, const Rows& rings, const Rows& lattices, Tables& tables) {
    Roots<T> roots(tables);
    std::vector<RingFactors<T>> factors;
    for (const plan::RingGroup& group : plan.groups) {
      const int columns = group.multipliers.columns;
      std::vector<Complex<T>> values;  // the rotation, and then the multipliers
      values.reserve(group.rotation.size() + group.multipliers.values.size());
      for (const plan::Complex& value : group.rotation) values.push_back(Complex<T>::from(value));
      for (std::size_t i = 0; i < group.multipliers.values.size(); ++i)
        values.push_back(
            Complex<T>::from({group.multipliers.values[i], group.imaginary.rows > 0 ? group.imaginary.values[i] : 0}));
      const Complex<T>* const uploaded = tables.upload(values);
      for (int i = 0; i < group.rings.count; ++i) {
        int count = columns;
        while (count > 0 && group.multipliers(i, count - 1) == 0) --count;
        factors.push_back(
            {uploaded + Index{i + 1} * columns, uploaded, roots.of(group.points), roots.of(group.lattice), count});
      }
    }
    job_ = {tables.upload(factors),
            rings.by_ring,
            lattices.by_ring,
            plan.rings - plan.outgoing_rings,
            plan.outgoing_rings,
            std::max(rings.longest, lattices.longest),
            nullptr,
            0,
            plan.rings};
  }

  // Of reals, for one item.
  Index spare_count() const { return ring_bytes() <= kMostSharedBytes ? 0 : Index{4} * job_.ring_count * job_.longest; }

  void apply(const T* rings, T* lattices, Complex<T>* spare, Chunk chunk) const {
    run(rings_to_lattices<T>, rings, lattices, spare, chunk);
  }

  void transpose(const T* lattices, T* rings, Complex<T>* spare, Chunk chunk) const {
    run(lattices_to_rings<T>, lattices, rings, spare, chunk);
  }

 private:
  std::size_t ring_bytes() const { return 2 * sizeof(Complex<T>) * job_.longest; }

  void run(void (*kernel)(RingJob<T>, const T*, T*), const T* input, T* output, Complex<T>* spare, Chunk chunk) const {
    RingJob<T> job = job_;
    job.items = chunk.items;
    job.spare = spare_count() > 0 ? spare : nullptr;
    launch(kernel, each_block(job.ring_count, chunk.items, job.spare == nullptr ? ring_bytes() : 0), chunk.stream, job,
           input, output);
  }

  RingJob<T> job_;
};

}  // namespace ringwave::cuda

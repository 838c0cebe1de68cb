#include "cpu/unmixing.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "cpu/instruction_sets.hpp"
#include "cpu/widest.hpp"

namespace ringwave::cpu {
namespace {

using Index = std::ptrdiff_t;

constexpr Index kRun = 128;         // So many pixels go through every step together, in the first cache.
constexpr Index kTask = 16 * kRun;  // Fewer pixels cost more to hand out than to fit.

// One run of pixels, in a thread's own memory. Each row has kRun values.
template <class T>
class Run {
 public:
  Run(const Unmixing<T>& job, T* scratch)
      : job_(job), images_(scratch), plain_(images_ + job.wavelengths * kRun), chosen_(plain_ + job.absorbers * kRun) {}

  static Index scratch_size(const Unmixing<T>& job) { return (job.wavelengths + 2 * job.absorbers) * kRun; }

  RINGWAVE_INLINED void fit(Index frame, Index first, Index count) const {
    const auto row = [&](auto* values, Index rows, Index index) {
      return values + (frame * rows + index) * job_.pixels + first;
    };
    for (Index i = 0; i < job_.wavelengths; ++i) move(row(job_.images, job_.wavelengths, i), count, images_ + i * kRun);
    for (Index i = 0; i < job_.absorbers; ++i)
      mix(job_.inverse + i * job_.wavelengths, images_, job_.wavelengths, plain_ + i * kRun);
    if (job_.sets > 0) choose_amounts();
    const T* const amounts = job_.sets > 0 ? chosen_ : plain_;
    for (Index i = 0; i < job_.absorbers; ++i) move(amounts + i * kRun, count, row(job_.amounts, job_.absorbers, i));

    const T both[] = {1, 1};
    T values[kRun];
    mix(both, amounts, 2, values);
    move(values, count, row(job_.total, 1, 0));
    if (job_.sets > 0) {
      mix(both, plain_, 2, values);
      move(values, count, row(job_.plain_total, 1, 0));
    }
    find_residual(amounts, values);
    move(values, count, row(job_.residual, 1, 0));
  }

 private:
  static RINGWAVE_INLINED void move(const T* from, Index count, T* to) {
    if (count < kRun) {
      std::copy_n(from, count, to);
      return;
    }
#pragma omp simd
    for (Index j = 0; j < kRun; ++j) to[j] = from[j];
  }

  // result = Σ factors(i) · rows(i)
  static RINGWAVE_INLINED void mix(const T* factors, const T* rows, Index count, T* result) {
    const T first = factors[0];
#pragma omp simd
    for (Index j = 0; j < kRun; ++j) result[j] = first * rows[j];
    for (Index i = 1; i < count; ++i) {
      const T factor = factors[i], *const row = rows + i * kRun;
#pragma omp simd
      for (Index j = 0; j < kRun; ++j) result[j] += factor * row[j];
    }
  }

  RINGWAVE_INLINED void choose_amounts() const {
    const Index absorbers = job_.absorbers;
    T best[kRun] = {}, best_margins[kRun], margins[kRun], condition[kRun];  // A set's number is exact in T.
    std::fill_n(best_margins, kRun, -std::numeric_limits<T>::infinity());
    for (Index set = 0; set < job_.sets; ++set) {
      mix(job_.conditions + set * absorbers * absorbers, plain_, absorbers, margins);
      for (Index i = 1; i < absorbers; ++i) {
        mix(job_.conditions + (set * absorbers + i) * absorbers, plain_, absorbers, condition);
#pragma omp simd
        for (Index j = 0; j < kRun; ++j) margins[j] = condition[j] < margins[j] ? condition[j] : margins[j];
      }
#pragma omp simd
      for (Index j = 0; j < kRun; ++j) {
        best[j] = margins[j] > best_margins[j] ? T(set) : best[j];
        best_margins[j] = larger(margins[j], best_margins[j]);
      }
    }
    for (Index j = 0; j < kRun; ++j) {
      const T* solution = job_.solutions + static_cast<Index>(best[j]) * absorbers * absorbers;
      for (Index i = 0; i < absorbers; ++i) {
        T amount = 0;
        for (Index k = 0; k < absorbers; ++k) amount += *solution++ * plain_[k * kRun + j];
        chosen_[i * kRun + j] = larger<T>(0, amount);  // NaN stays NaN.
      }
    }
  }

  RINGWAVE_INLINED void find_residual(const T* amounts, T* residual) const {
    if (job_.sets == 0 && job_.wavelengths == job_.absorbers) {
      const T nothing = 0;
      return mix(&nothing, amounts, 1, residual);  // The fit is exact, but NaN stays NaN.
    }
    T squares[kRun] = {}, fitted[kRun];
    for (Index i = 0; i < job_.wavelengths; ++i) {
      mix(job_.spectra + i * job_.absorbers, amounts, job_.absorbers, fitted);
#pragma omp simd
      for (Index j = 0; j < kRun; ++j) {
        const T misfit = fitted[j] - images_[i * kRun + j];
        squares[j] += misfit * misfit;
      }
    }
#pragma omp simd
    for (Index j = 0; j < kRun; ++j) residual[j] = std::sqrt(squares[j]);
  }

  const Unmixing<T>& job_;
  T *images_, *plain_, *chosen_;
};

}  // namespace

template <class T>
void unmix(const Unmixing<T>& job, Workspace& workspace) {
  Team& team = workspace.team();
  const Index own = Run<T>::scratch_size(job), tasks = (job.pixels + kTask - 1) / kTask;
  T* const scratch = static_cast<T*>(workspace.reserve(sizeof(T) * own * team.size()));
  std::fill_n(scratch, own * team.size(), T(0));  // A short run computes on what is left there.
  const InstructionSet& set = trusted_set<T>();
  team.run(static_cast<int>(job.frames * tasks), [&](int task, int member) {
    with_vectors_of(set, [&]() RINGWAVE_INLINED {
      const Run<T> run(job, scratch + member * own);
      const Index start = task % tasks * kTask, end = std::min(start + kTask, job.pixels);
      for (Index first = start; first < end; first += kRun) run.fit(task / tasks, first, std::min(kRun, end - first));
    });
  });
}

template void unmix(const Unmixing<float>&, Workspace&);
template void unmix(const Unmixing<double>&, Workspace&);

}  // namespace ringwave::cpu

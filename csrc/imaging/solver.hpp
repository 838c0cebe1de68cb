// NNLS and TV for measured signals, by FISTA on the weighted misfit. C++, C and Python all call this one.
//
// The sinograms of a batch step together, and each leaves when it is finished, so its image is what it would be alone.
// The host waits for the back end once to begin, and once in each step.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <memory>
#include <stdexcept>
#include <vector>

#include "imaging/fista.hpp"
#include "imaging/weighted_model.hpp"

namespace ringwave::imaging {

// It takes its memory when it is built, and serves one call at a time.
template <class Backend>
class Solver {
 public:
  using T = typename Backend::Value;

  Solver(const plan::WeightedMisfit& misfit, const Penalty& penalty, Index most_items, Backend& backend)
      : model_(misfit, most_items, backend), penalty_(penalty), tally_(kStartPasses, most_items, backend) {
    const std::size_t pixels = size_of(images_of(geometry(), most_items));
    const std::size_t samples = size_of(signals_of(geometry(), most_items));
    for (Values* images : {&gradient_, &target_, &images_.next, &images_.now, &images_.before})
      *images = backend.array(pixels);
    for (Values* signals : {&signals_, &spare_signals_, &residuals_.next, &residuals_.now, &residuals_.before})
      *signals = backend.array(samples);
    dual_ = backend.array(pixels * images_of(geometry(), 1).axes());
    backend.prepare_denoising(images_of(geometry(), most_items), plan::measured::kDualIterations);

    const std::vector<T> factors = model_.step_factors(target_.data(), spare_signals_.data(), backend);
    for (const double factor : factors) squared_factors_ += factor * factor;
    step_factors_ = uploaded(factors, backend);
    std::vector<T> signs(geometry().detectors());
    for (std::size_t detector = 0; detector < signs.size(); ++detector) signs[detector] = plan::random_sign(detector);
    signs_ = uploaded(signs, backend);

    if (penalty.is_tv && misfit.coarser)
      coarser_ = std::make_unique<Solver>(*misfit.coarser, Penalty{true, std::nullopt}, most_items, backend);
    active_.reserve(most_items);
    outcomes_.resize(most_items);
    for (std::vector<double>* numbers : {&inertias_, &lengths_, &weights_}) numbers->resize(most_items);
  }

  const plan::Geometry& geometry() const { return model_.geometry(); }
  Index most_items() const { return static_cast<Index>(outcomes_.size()); }
  plan::Stack preprocessed(Index items) const { return model_.preprocessed(items); }

  // Both arrays are in the back end's memory, and the images are complete after its next wait.
  void run(const T* sinograms, Index items, T* images, Backend& backend,
           const std::function<void()>& after_each_step = {}) {
    if (coarser_) coarser_->run(sinograms, items, target_.data(), backend, after_each_step);
    start(sinograms, items, backend);
    retire_finished(images, backend);
    bool has_gradient = true;
    for (int iteration = 1; !active_.empty(); ++iteration) {
      try_step(has_gradient, backend);
      judge_step(penalty_.follows_noise() && is_time_for_speckle(iteration), backend);
      // After a refused step, a shorter one follows the same gradient.
      has_gradient =
          std::all_of(active_.begin(), active_.end(), [](const Item& item) { return item.fista.was_refused(); });
      if (!has_gradient) move_on(backend);
      retire_finished(images, backend);
      if (after_each_step) after_each_step();
    }
  }

  // Tells how one sinogram of the last run ended.
  const Outcome& outcome(Index item) const { return outcomes_[item]; }

 private:
  using Values = ArrayOf<Backend>;

  // The passes whose sums are fetched together, at the start and in a step.
  enum StartPass { kOfSignals, kOfResidual, kOfGradient, kOfResponse, kOfFirstSpeckle, kStartPasses };
  enum StepPass { kOfImages, kOfResiduals, kOfSpeckle, kStepPasses };

  struct Iterates {
    Values next, now, before;

    void move_on() {
      std::swap(before, now);
      std::swap(now, next);
    }
  };

  struct Item {
    Index place;  // in the caller's batch
    Fista fista;
  };

  Index count() const { return static_cast<Index>(active_.size()); }

  // The signals are divided by their peak, so that no square leaves the range of T. The back end finds the peaks and
  // uses them itself, so the host does not wait before the end.
  void start(const T* sinograms, Index items, Backend& backend) {
    const plan::Stack pixels = images_of(geometry(), items), samples = signals_of(geometry(), items);
    T *const signals = signals_.data(), *const spare = spare_signals_.data(), *const residuals = residuals_.now.data();
    tally_.begin(items);
    model_.weigh(sinograms, signals, items, backend);
    backend.run(samples, plan::Survey<T>{signals, nullptr, tally_.of_pass(kOfSignals)});
    backend.run(samples, plan::Rescaling<T>{signals, signals, 1, nullptr, tally_.of_pass(kOfSignals)});

    find_first_iterates(items, backend);
    backend.copy(images_.now.data(), images_.before.data(), size_of(pixels));
    backend.copy(residuals, residuals_.before.data(), size_of(samples));
    backend.clear(dual_.data(), size_of(pixels) * pixels.axes());
    backend.run(samples, plan::Survey<T>{residuals, nullptr, tally_.of_pass(kOfResidual)});

    model_.adjoint(residuals, spare, gradient_.data(), items, backend);
    double* const of_gradient = tally_.of_pass(kOfGradient);
    backend.run(pixels, plan::Survey<T>{gradient_.data(), step_factors_.data(), of_gradient});
    backend.run(pixels,
                plan::Rescaling<T>{gradient_.data(), target_.data(), 1, nullptr, of_gradient, step_factors_.data()});
    model_.forward(target_.data(), spare, items, backend);
    backend.run(samples, plan::Survey<T>{spare, nullptr, tally_.of_pass(kOfResponse)});
    if (penalty_.follows_noise()) survey_speckle(residuals, items, kOfFirstSpeckle, backend);
    tally_.fetch(penalty_.follows_noise() ? kStartPasses : kOfFirstSpeckle, backend);

    active_.clear();
    for (Index item = 0; item < items; ++item) {
      const Fista::Start sizes{tally_.sizes(kOfSignals, item),    tally_.sizes(kOfResidual, item),
                               tally_.sizes(kOfGradient, item),   tally_.sizes(kOfResponse, item),
                               std::numeric_limits<T>::epsilon(), coarser_ != nullptr};
      active_.push_back({item, Fista(penalty_, sizes)});
    }
    if (penalty_.follows_noise()) note_speckle(kOfFirstSpeckle);
  }

  // The first image is black, or else the coarser one, which is in `target_`.
  void find_first_iterates(Index items, Backend& backend) {
    const plan::Stack pixels = images_of(geometry(), items), samples = signals_of(geometry(), items);
    T* const first = images_.now.data();
    if (!coarser_) {
      backend.clear(first, size_of(pixels));
      backend.run(samples, plan::Rescaling<T>{signals_.data(), residuals_.now.data(), -1});
      return;
    }
    if (coarser_->geometry().pixels() < geometry().pixels())
      backend.run(pixels, plan::Refining<T>{target_.data(), first});
    else
      backend.copy(target_.data(), first, size_of(pixels));
    backend.run(pixels, plan::Rescaling<T>{first, first, 1, nullptr, tally_.of_pass(kOfSignals)});
    model_.forward(first, spare_signals_.data(), items, backend);
    backend.run(samples, plan::Rescaling<T>{signals_.data(), residuals_.now.data(), -1, spare_signals_.data()});
  }

  // With each detector's sign drawn at random, the residual is a fresh sample of the noise.
  void survey_speckle(const T* residuals, Index items, int pass, Backend& backend) {
    plan::Rescaling<T> with_signs{residuals, spare_signals_.data()};
    with_signs.row_factors = signs_.data();
    backend.run(signals_of(geometry(), items), with_signs);
    model_.adjoint(spare_signals_.data(), spare_signals_.data(), target_.data(), items, backend);
    backend.run(images_of(geometry(), items),
                plan::Survey<T>{target_.data(), step_factors_.data(), tally_.of_pass(pass)});
  }

  void note_speckle(int pass) {
    for (Index item = 0; item < count(); ++item)
      active_[item].fista.note_speckle(
          std::sqrt(tally_.sizes(pass, item)[plan::kSquaresOfProducts] / squared_factors_));
  }

  // Finds the next images and residuals, and their sums.
  void try_step(bool has_gradient, Backend& backend) {
    for (Index item = 0; item < count(); ++item) {
      const Fista::Step step = active_[item].fista.next_step();
      inertias_[item] = step.inertia;
      lengths_[item] = step.length;
      weights_[item] = step.weight;
    }
    const plan::Stack pixels = images_of(geometry(), count()), samples = signals_of(geometry(), count());
    const plan::Course<T> course{images_.now.data(), images_.before.data(), inertias_.data(), step_factors_.data()};
    const plan::Course<T> residual_course{residuals_.now.data(), residuals_.before.data(), inertias_.data(), nullptr};
    T *const spare = spare_signals_.data(), *const next = images_.next.data();
    if (!has_gradient) {
      backend.run(samples, plan::Descent<T>{residual_course, nullptr, nullptr, false, spare});
      model_.adjoint(spare, spare, gradient_.data(), count(), backend);
    }
    backend.run(pixels, plan::Descent<T>{course, gradient_.data(), lengths_.data(), false, target_.data()});
    backend.run(pixels, plan::Denoising<T>{target_.data(), weights_.data(), step_factors_.data(), dual_.data(), next,
                                           plan::measured::kDualIterations, penalty_.softness()});
    model_.forward(next, spare, count(), backend);
    tally_.begin(count());
    backend.run(pixels, plan::Arrival<T>{course, next, nullptr, nullptr, tally_.of_pass(kOfImages)});
    backend.run(samples, plan::Arrival<T>{residual_course, spare, signals_.data(), residuals_.next.data(),
                                          tally_.of_pass(kOfResiduals)});
  }

  // The speckle takes an adjoint, which is wasted if the step was the last. A GPU risks that rather than wait twice.
  void judge_step(bool needs_speckle, Backend& backend) {
    const bool surveys_first = needs_speckle && Backend::kQueuesWork;
    if (surveys_first) survey_speckle(residuals_.next.data(), count(), kOfSpeckle, backend);
    tally_.fetch(surveys_first ? kStepPasses : kOfSpeckle, backend);
    bool goes_on = false;
    for (Index item = 0; item < count(); ++item) {
      Fista& fista = active_[item].fista;
      fista.judge(tally_.sums(kOfImages, item), tally_.sums(kOfResiduals, item));
      goes_on |= !fista.is_finished();
    }
    if (!needs_speckle || !goes_on) return;
    if (!surveys_first) {
      survey_speckle(residuals_.next.data(), count(), kOfSpeckle, backend);
      tally_.fetch(kStepPasses, backend);
    }
    note_speckle(kOfSpeckle);
  }

  // The next iterates become the present ones. An item whose step was refused keeps those that it had.
  void move_on(Backend& backend) {
    const auto hold_back = [&](Iterates& iterates, Index item, Index size) {
      backend.copy(iterates.now.data() + item * size, iterates.next.data() + item * size, size);
      backend.copy(iterates.before.data() + item * size, iterates.now.data() + item * size, size);
    };
    for (Index item = 0; item < count(); ++item) {
      if (!active_[item].fista.was_refused()) continue;
      hold_back(images_, item, images_of(geometry(), 1).item_size());
      hold_back(residuals_, item, signals_of(geometry(), 1).item_size());
    }
    images_.move_on();
    residuals_.move_on();
  }

  // Writes the image of each finished item, and gives its place in the arrays to the last item.
  void retire_finished(T* images, Backend& backend) {
    const plan::Stack image = images_of(geometry(), 1);
    for (Index item = count() - 1; item >= 0; --item) {
      const auto& [place, fista] = active_[item];
      if (!fista.is_finished()) continue;
      if (!(fista.image_norm() <= std::numeric_limits<T>::max()))
        throw std::invalid_argument("the image is too large for its type of number: give the frame a smaller scale");
      outcomes_[place] = fista.outcome();
      const T* const found = images_.now.data() + item * image.item_size();
      backend.run(image, plan::Rescaling<T>{found, images + place * image.item_size(), fista.scale()});
      if (item != count() - 1) move_item(count() - 1, item, backend);
      active_.pop_back();
    }
  }

  void move_item(Index from, Index to, Backend& backend) {
    const auto move = [&](Values& values, Index size) {
      backend.copy(values.data() + from * size, values.data() + to * size, size);
    };
    const plan::Stack image = images_of(geometry(), 1), sinogram = signals_of(geometry(), 1);
    for (Values* values : {&images_.now, &images_.before, &gradient_}) move(*values, image.item_size());
    for (Values* values : {&residuals_.now, &residuals_.before, &signals_}) move(*values, sinogram.item_size());
    move(dual_, image.axes() * image.item_size());
    active_[to] = active_[from];
  }

  WeightedModel<Backend> model_;
  std::unique_ptr<Solver> coarser_;  // whose image is the start, if there is one
  Penalty penalty_;
  Tally<Backend> tally_;
  Values step_factors_, signs_, gradient_, target_, dual_, signals_, spare_signals_;
  Iterates images_, residuals_;
  double squared_factors_ = 0;
  std::vector<Item> active_;  // in the order of the arrays' items
  std::vector<Outcome> outcomes_;
  std::vector<double> inertias_, lengths_, weights_;
};

}  // namespace ringwave::imaging

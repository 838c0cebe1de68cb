// Each detector's share of the arc, for the inverse's integral over the angle.
#include <algorithm>
#include <numeric>

#include "plan/parts.hpp"

namespace ringwave::plan {
namespace {

// A step is compared with this many on either side. So four long steps in a row are a coarser part, and fewer are gaps.
constexpr int kNearbySteps = 3;

// The median of the steps round one of them. It changes where the pitch does, and a gap does not move it.
double pitch_near(const std::vector<double>& steps, int index) {
  const int count = static_cast<int>(steps.size());
  std::vector<double> nearby(2 * kNearbySteps + 1);  // Steps beyond the array's ends count as zero.
  for (int i = std::max(index - kNearbySteps, 0); i <= std::min(index + kNearbySteps, count - 1); ++i)
    nearby[i - index + kNearbySteps] = steps[i];
  return median(nearby);
}

}  // namespace

double median(std::vector<double> values) {
  const auto upper = values.begin() + values.size() / 2;
  std::nth_element(values.begin(), upper, values.end());
  return values.size() % 2 == 1 ? *upper : (*upper + *std::max_element(values.begin(), upper)) / 2;
}

Coverage coverage_of(const std::vector<double>& angles) {
  const int count = static_cast<int>(angles.size());
  std::vector<int> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](int a, int b) { return angles[a] < angles[b]; });
  std::vector<double> steps(count);  // from each detector to the next one
  for (int i = 0; i + 1 < count; ++i) steps[i] = angles[order[i + 1]] - angles[order[i]];
  steps.back() = angles[order.front()] + 2 * kPi - angles[order.back()];

  // Start after the widest step, which is an arc's open side.
  const auto start = std::max_element(steps.begin(), steps.end()) - steps.begin() + 1;
  std::rotate(steps.begin(), steps.begin() + start, steps.end());
  std::rotate(order.begin(), order.begin() + start, order.end());

  const double coincident = std::max(1e-6, 0.01 * (2 * kPi - steps.back()) / count);
  std::vector<double> distinct;
  std::copy_if(steps.begin(), steps.end() - 1, std::back_inserter(distinct), [&](double s) { return s > coincident; });
  Coverage coverage{distinct.empty() ? 2 * kPi : median(distinct), std::vector<double>(count)};

  // Each turn takes a group of coincident detectors. `next` is the index in `distinct` of the step that follows it.
  for (int first = 0, last = 0, next = 0; first < count; first = ++last, ++next) {
    const double pitch = std::max({coverage.pitch, pitch_near(distinct, next - 1), pitch_near(distinct, next)});
    const auto counted = [&](double step) { return step > kLongestStep * pitch ? pitch : step; };
    double share = counted(steps[(first + count - 1) % count]) / 2;
    while (last + 1 < count && steps[last] <= coincident) share += steps[last++];
    share += counted(steps[last]) / 2;
    for (int i = first; i <= last; ++i) coverage.shares[order[i]] = share / (last - first + 1);
  }
  return coverage;
}

}  // namespace ringwave::plan

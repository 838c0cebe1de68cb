#include "cpu/team.hpp"

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

#ifndef _WIN32
#include <pthread.h>
#endif

namespace ringwave::cpu {
namespace {

// Waking a sleeping thread takes longer than some stages, so a helper stays up between the stages of a call, and
// between calls in a tight loop.
constexpr std::chrono::microseconds kStayAwake{200};

using Clock = std::chrono::steady_clock;

// When another program wants a core, the system stops one of our threads for milliseconds in the middle of a task, and
// the whole call waits for it. One thread alone is then faster. So after such a stall the helpers rest, and they rest
// longer each time that it soon happens again. benchmarks/whole_job.py set the numbers.
class Rest {
 public:
  bool is_on(Clock::time_point now) const { return now < until_; }

  // For a run whose first thread had nothing left to do at `idle`.
  void note(Clock::time_point start, Clock::time_point idle, Clock::time_point end) {
    if (end - idle < kShortestStall || end - idle < kUneven * (idle - start)) return;
    length_ = start - until_ < kSoon ? std::min(kGrowth * length_, kLongest) : kShortest;
    until_ = end + length_;
  }

 private:
  using Milliseconds = std::chrono::milliseconds;
  static constexpr Milliseconds kShortestStall{1};  // The system stops a thread for at least this long.
  static constexpr int kUneven = 3;                 // Tasks of unequal length never leave so long a tail.
  static constexpr Milliseconds kSoon{30};  // A busy core stalls the team within this time, and chance does not.
  // A chance stall costs next to nothing, and under a steady load well under 1% of the calls try the helpers.
  static constexpr Milliseconds kShortest{2}, kLongest{2000};
  static constexpr int kGrowth = 8;

  Clock::time_point until_{};
  Milliseconds length_ = kShortest;
};

std::atomic<unsigned> forks{0};

#ifndef _WIN32
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, [] { ++forks; });
#endif

// Spins briefly. Then it yields, in case the thread that is waited for has no core of its own.
void relax(int attempt) {
  if (attempt % 64 == 63) std::this_thread::yield();
#if defined(__x86_64__) || defined(__i386__)
  __builtin_ia32_pause();
#endif
}

}  // namespace

class Team::Helpers {
 public:
  explicit Helpers(int count) {
    threads_.reserve(count);
    try {
      for (int member = 1; member <= count; ++member) threads_.emplace_back([this, member] { serve(member); });
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): fewer threads give the same bits
    }
  }

  ~Helpers() {
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      stopping_ = true;
    }
    wake_.notify_all();
    for (std::thread& thread : threads_) thread.join();
  }

  Helpers(const Helpers&) = delete;
  Helpers& operator=(const Helpers&) = delete;

  bool lost_to_fork() const { return forks_at_start_ != forks; }

  // The caller works too, and waits only for tasks that were taken: a helper that is slow to wake delays nothing.
  // It returns false, and does nothing, while the helpers rest.
  bool run(int count, Call call, const void* task) {
    const Clock::time_point start = Clock::now();
    if (rest_.is_on(start)) return false;
    first_idle_ = Clock::time_point::max();
    call_ = call;
    task_ = task;
    std::fegetenv(&modes_);
    unfinished_ = count;
    untaken_ = count;
    if (sleepers_ > 0) {
      const std::lock_guard<std::mutex> lock(mutex_);
      wake_.notify_all();
    }
    work(0);
    for (int attempt = 0; unfinished_ > 0; ++attempt) relax(attempt);
    const Clock::time_point end = Clock::now();
    rest_.note(start, std::min(first_idle_.load(), end), end);
    return true;
  }

 private:
  // The job is read only after a task is taken, when it cannot end and be replaced.
  void work(int member) {
    for (int left = untaken_; left > 0; left = untaken_) {
      if (!untaken_.compare_exchange_weak(left, left - 1)) continue;
      if (member > 0) std::fesetenv(&modes_);  // The caller may round otherwise, or flush tiny numbers to zero.
      call_(task_, left - 1, member);
      if (Clock::time_point none = Clock::time_point::max(); untaken_ == 0)
        first_idle_.compare_exchange_strong(none, Clock::now());
      --unfinished_;
    }
  }

  void serve(int member) {
    while (!stopping_) {
      work(member);
      const auto bedtime = Clock::now() + kStayAwake;
      for (int attempt = 0; untaken_ == 0 && Clock::now() < bedtime; ++attempt) relax(attempt);
      if (untaken_ > 0) continue;
      std::unique_lock<std::mutex> lock(mutex_);
      ++sleepers_;
      if (untaken_ == 0 && !stopping_) wake_.wait(lock);  // after any wake-up, it stays awake for the next stage
      --sleepers_;
    }
  }

  std::fenv_t modes_{};
  Call call_ = nullptr;
  const void* task_ = nullptr;
  std::atomic<int> untaken_{0}, unfinished_{0}, sleepers_{0};
  std::atomic<Clock::time_point> first_idle_{Clock::time_point::max()};
  Rest rest_;
  std::atomic<bool> stopping_{false};
  std::mutex mutex_;
  std::condition_variable wake_;
  unsigned forks_at_start_ = forks;
  std::vector<std::thread> threads_;
};

Team::Team(int size) : size_(size), helpers_(size > 1 ? std::make_unique<Helpers>(size - 1) : nullptr) {}

Team::~Team() { forget_helpers_lost_to_fork(); }

// A forked child has the helpers' state without the threads. It can neither join them nor trust their mutex.
void Team::forget_helpers_lost_to_fork() {
  if (helpers_ && helpers_->lost_to_fork()) [[maybe_unused]]
    const Helpers* leaked = helpers_.release();
}

void Team::run(int count, Call call, const void* task) {
  if (size_ > 1 && count > 1) {
    forget_helpers_lost_to_fork();
    if (!helpers_) helpers_ = std::make_unique<Helpers>(size_ - 1);
    if (helpers_->run(count, call, task)) return;
  }
  for (int index = count - 1; index >= 0; --index) call(task, index, 0);
}

}  // namespace ringwave::cpu

#include "cpu/team.hpp"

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
  void run(int count, Call call, const void* task) {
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
  }

 private:
  // The job is read only after a task is taken, when it cannot end and be replaced.
  void work(int member) {
    for (int left = untaken_; left > 0; left = untaken_) {
      if (!untaken_.compare_exchange_weak(left, left - 1)) continue;
      if (member > 0) std::fesetenv(&modes_);  // The caller may round otherwise, or flush tiny numbers to zero.
      call_(task_, left - 1, member);
      --unfinished_;
    }
  }

  void serve(int member) {
    while (!stopping_) {
      work(member);
      const auto bedtime = std::chrono::steady_clock::now() + kStayAwake;
      for (int attempt = 0; untaken_ == 0 && std::chrono::steady_clock::now() < bedtime; ++attempt) relax(attempt);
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
  if (size_ == 1 || count <= 1) {
    for (int index = count - 1; index >= 0; --index) call(task, index, 0);
    return;
  }
  forget_helpers_lost_to_fork();
  if (!helpers_) helpers_ = std::make_unique<Helpers>(size_ - 1);
  helpers_->run(count, call, task);
}

}  // namespace ringwave::cpu

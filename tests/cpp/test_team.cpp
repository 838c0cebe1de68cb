// The thread pool. Its tasks share plain memory, so ThreadSanitizer sees any ordering that is missing.
#include <cfenv>
#include <chrono>
#include <future>
#include <thread>
#include <vector>

#include "check.hpp"
#include "cpu/team.hpp"

using ringwave::cpu::Team;

TEST(every_task_runs_once_and_no_member_runs_two) {
  for (const int size : {1, 2, 5}) {
    Team team(size);
    for (int round = 0; round < 500; ++round) {
      const int count = round % 23;
      std::vector<int> runs(count), by_member(size);
      team.run(count, [&](int index, int member) {
        const int before = by_member.at(member);
        if (round % 50 == 7) std::this_thread::yield();
        by_member[member] = before + 1;
        ++runs.at(index);
      });
      int total = 0;
      for (const int tasks : by_member) total += tasks;
      CHECK(runs == std::vector<int>(count, 1) && total == count);
    }
  }
}

TEST(a_sleeping_helper_wakes_and_works_beside_the_caller_in_its_rounding_mode) {
  for (int round = 0; round < 20; ++round) {
    Team team(2);  // An older one might be resting after a stall.
    std::this_thread::sleep_for(std::chrono::microseconds(100 * round));
    std::promise<void> arrived[2];
    std::future<void> arrival[2] = {arrived[0].get_future(), arrived[1].get_future()};
    bool met[2] = {};
    const int rounding = round % 2 == 0 ? FE_UPWARD : FE_TONEAREST;
    std::fesetround(rounding);
    team.run(2, [&](int index, int /*member*/) {
      arrived[index].set_value();
      met[index] = arrival[1 - index].wait_for(std::chrono::seconds(60)) == std::future_status::ready &&
                   std::fegetround() == rounding;
    });
    CHECK(met[0] && met[1]);
  }
}

TEST(a_team_can_end_before_its_helpers_have_started) {
  for (int round = 0; round < 50; ++round) {
    std::vector<int> runs(round % 3);
    Team(4).run(round % 3, [&](int index, int /*member*/) { ++runs[index]; });
    CHECK(runs == std::vector<int>(round % 3, 1));
  }
}

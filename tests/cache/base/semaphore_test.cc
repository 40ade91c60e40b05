#include "cache/base/semaphore.h"

#include <atomic>
#include <future>
#include <thread>
#include <vector>

#include "tests/support/expect.h"

namespace framefs::test {
namespace {

TEST(Semaphore, CallerThatHasGoneGetsOnlyASlotThatIsFree) {
  const std::atomic<CallerInterest> interest = CallerInterest::kAbandoned;
  const WorkAllowance gone = WorkAllowance::WhileWanted(interest);
  Semaphore semaphore(2);
  const StatusOr<Semaphore::Slot> first = semaphore.Acquire(gone);
  EXPECT_TRUE(first.ok());
  {
    const StatusOr<Semaphore::Slot> second = semaphore.Acquire(gone);
    EXPECT_TRUE(second.ok());
    EXPECT_TRUE(absl::IsCancelled(semaphore.Acquire(gone).status()));
  }
  EXPECT_TRUE(semaphore.Acquire(gone).ok());
}

// Label: threads
TEST(Semaphore, ConcurrentCallerThatGoesStopsWaiting) {
  std::atomic<CallerInterest> interest = CallerInterest::kWanted;
  Semaphore semaphore(1);
  const StatusOr<Semaphore::Slot> taken = semaphore.Acquire(WorkAllowance::Unlimited());
  std::future<Status> waiter = std::async(std::launch::async, [&] {
    return semaphore.Acquire(WorkAllowance::WhileWanted(interest)).status();
  });
  EXPECT_EQ(waiter.wait_for(timing::kInterruptPoll), std::future_status::timeout);
  interest = CallerInterest::kAbandoned;
  EXPECT_TRUE(absl::IsCancelled(waiter.get()));
}

// Label: threads
TEST(Semaphore, ConcurrentCallersAllGetATurnAndNeverExceedTheSlots) {
  Semaphore semaphore(2);
  std::atomic<int> inside = 0;
  std::atomic<int> good_turns = 0;
  std::vector<std::jthread> callers(8);
  for (std::jthread& caller : callers) {
    caller = std::jthread([&] {
      for (int turn = 0; turn < 100; ++turn) {
        const StatusOr<Semaphore::Slot> slot = semaphore.Acquire(WorkAllowance::Unlimited());
        if (++inside <= 2 && slot.ok()) ++good_turns;
        std::this_thread::yield();
        --inside;
      }
    });
  }
  callers.clear();
  EXPECT_EQ(good_turns, 800);
}

}  // namespace
}  // namespace framefs::test

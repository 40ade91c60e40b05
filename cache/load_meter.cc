#include "cache/load_meter.h"

#include <ctime>
#include <utility>

namespace framefs {
namespace {

constexpr std::chrono::milliseconds kPeriod(20);

Clock::duration CpuTimeOfProcess() {
  timespec time{};
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

void LoadMeter::Update() {
  const Clock::time_point now = Clock::now();
  const std::lock_guard lock(mutex_);
  const Clock::duration elapsed = now - read_at_;
  if (elapsed < kPeriod) return;
  read_at_ = now;
  const Clock::duration total = CpuTimeOfProcess();
  const Clock::duration spent = total - std::exchange(spent_, total);
  const int most_percent = is_light() ? 90 : 75;
  // A reading that spans a pause says nothing of the work that is starting.
  const bool light = elapsed < 2 * kPeriod && spent < elapsed / 100 * most_percent;
  light_until_ = light ? now + 2 * kPeriod : now;
}

}  // namespace framefs

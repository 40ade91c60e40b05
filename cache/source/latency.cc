#include "cache/source/latency.h"

#include <sys/resource.h>

#include <cerrno>

namespace framefs {
namespace {

long SleepsOfThisThread() {
  const int error = errno;
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  errno = error;
  return usage.ru_nvcsw;
}

}  // namespace

LatencyWatch::RequestTimer::RequestTimer(LatencyWatch& watch, dev_t device)
    : watch_(watch), device_(device) {
  if (start_ < watch_.StateOf(device_).suspected_until.load())
    sleeps_before_ = SleepsOfThisThread();
}

LatencyWatch::RequestTimer::~RequestTimer() {
  const Clock::time_point now = Clock::now();
  if (now - start_ < timing::kSlowRequest) return;
  State& state = watch_.StateOf(device_);
  state.suspected_until = now + timing::kSlowSuspected;
  if (sleeps_before_ < 0 || SleepsOfThisThread() == sleeps_before_) return;
  watch_.NoteSlow(device_);
}

}  // namespace framefs

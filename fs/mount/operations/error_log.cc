#include "fs/mount/operations/error_log.h"

#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "cache/base/stable_hash.h"
#include "formats/core/text.h"
#include "fs/base/report.h"

namespace framefs {

void ErrorLog::Add(absl::string_view file, uint64_t version, const Status& cause) {
  constexpr size_t kMostLines = 1000;
  constexpr size_t kMostSeen = 65536;
  const absl::Time now = absl::Now();
  const std::string message = absl::StrCat(file, ": ", cause.message());
  {
    const MutexLock lock(mutex_);
    if (seen_.size() >= kMostSeen) seen_.clear();
    absl::Time& quiet_until = seen_[StableHash(message, version).Bits64()];
    if (now < quiet_until) return;
    quiet_until =
        IsPermanent(cause) ? absl::InfiniteFuture() : now + absl::FromChrono(timing::kLogQuiet);
    if (lines_.size() >= kMostLines) lines_.pop_front();
    lines_.push_back(absl::StrCat(absl::FormatTime("%Y-%m-%dT%H:%M:%SZ ", now, absl::UTCTimeZone()),
                                  Printable(message), "\n"));
  }
  Report(message);
}

std::string ErrorLog::Text() const {
  const MutexLock lock(mutex_);
  return absl::StrJoin(lines_, "");
}

}  // namespace framefs

// The cause of each recent EIO, for @/errors.log and the daemon's log.
#pragma once

#include <deque>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/time/time.h"
#include "cache/base/mutex.h"
#include "formats/core/status.h"

namespace framefs {

// Thread-safe.
class ErrorLog {
 public:
  // The kernel retries a failed read page by page, so a cause is logged once per `version` of the
  // file; a temporary one, once a minute.
  void Add(absl::string_view file, uint64_t version, const Status& cause);

  std::string Text() const;

 private:
  mutable Mutex mutex_;
  std::deque<std::string> lines_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<uint64_t, absl::Time> seen_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs

// Requests whose answers come from jobs.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <fuse_lowlevel.h>

#include <functional>
#include <thread>

#include "cache/base/mutex.h"

namespace framefs {

// A caller cannot even be killed while its request is held. So a watcher answers EINTR for those
// that must be let go, and their jobs go on. It polls because libfuse's interrupt callback runs
// under the request's own lock, where replying would free it. Thread-safe.
class PendingRequests {
 public:
  enum class Ticket : uint64_t {};

  ~PendingRequests() { Stop(); }

  // Starts the watcher, which also calls `chore` at least once a second.
  void Start(std::function<void()> chore);
  // Fails what is still pending.
  void Stop();

  Ticket Add(fuse_req_t request);
  bool Has(Ticket ticket);
  // The right to answer. Null if it has been answered already.
  fuse_req_t Take(Ticket ticket);

 private:
  void Watch(const std::function<void()>& chore);

  Mutex mutex_;
  Condition wake_;
  absl::flat_hash_map<Ticket, fuse_req_t> requests_ ABSL_GUARDED_BY(mutex_);
  uint64_t issued_ ABSL_GUARDED_BY(mutex_) = 0;
  bool dozing_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread watcher_;
};

}  // namespace framefs

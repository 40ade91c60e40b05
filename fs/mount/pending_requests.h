// Requests whose answers come from jobs.
#pragma once

#include <fuse_lowlevel.h>

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "absl/container/flat_hash_map.h"

namespace framefs {

// A caller cannot even be killed while its request is held. So a watcher answers EINTR for those
// that get a signal, and their jobs go on. It polls because libfuse's interrupt callback runs under
// the request's own lock, where replying would free it. Thread-safe.
class PendingRequests {
 public:
  enum class Ticket : uint64_t {};

  // The watcher also calls `chore`, at least once a second.
  explicit PendingRequests(std::function<void()> chore);
  // Fails what is still pending.
  ~PendingRequests();

  Ticket Add(fuse_req_t request);
  // The right to answer. Null if it has been answered already.
  fuse_req_t Take(Ticket ticket);

 private:
  void Watch();

  const std::function<void()> chore_;
  std::mutex mutex_;
  std::condition_variable wake_;
  absl::flat_hash_map<Ticket, fuse_req_t> requests_ ABSL_GUARDED_BY(mutex_);
  uint64_t issued_ ABSL_GUARDED_BY(mutex_) = 0;
  bool dozing_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread watcher_;
};

}  // namespace framefs

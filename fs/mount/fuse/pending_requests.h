// Requests whose answers come from jobs.
#pragma once

#include <fuse_lowlevel.h>

#include <functional>
#include <memory>
#include <thread>

#include "absl/container/flat_hash_map.h"
#include "cache/base/mutex.h"
#include "fs/mount/fuse/request.h"

namespace framefs {

// A caller cannot even be killed while its request is held. So a watcher answers EINTR for those
// that must be let go, and their jobs go on. It polls because libfuse's interrupt callback runs
// under the request's own lock, where replying would free it. Thread-safe.
class PendingRequests {
 public:
  // A job's claim on its request. If the job is dropped or throws, this answers with EIO.
  class Ticket {
   public:
    Ticket(PendingRequests& owner, uint64_t number) : owner_(owner), number_(number) {}
    Ticket(const Ticket&) = delete;
    Ticket& operator=(const Ticket&) = delete;
    ~Ticket() { Take(); }

    uint64_t number() const { return number_; }
    // The right to answer. It is not open if the request has been answered already.
    Request Take() { return owner_.Take(number_).request; }

   private:
    PendingRequests& owner_;
    const uint64_t number_;
  };

  ~PendingRequests() { Stop(); }

  // Starts the watcher, which also calls `housekeeping` at least once a second.
  void Start(std::function<void()> housekeeping);
  // Fails what is still pending.
  void Stop();

  // Is given the ticket's number once its caller has been let go. It runs on the watcher.
  using OnAbandoned = std::function<void(uint64_t ticket)>;
  std::shared_ptr<Ticket> Add(Request request, OnAbandoned on_abandoned = nullptr);

 private:
  struct PendingRequest {
    Request request;
    OnAbandoned on_abandoned;
  };

  PendingRequest Take(uint64_t ticket);
  void Watch(const std::function<void()>& housekeeping);

  Mutex mutex_;
  Condition wake_;
  absl::flat_hash_map<uint64_t, PendingRequest> requests_ ABSL_GUARDED_BY(mutex_);
  uint64_t issued_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_idle_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread watcher_;
};

}  // namespace framefs

// The messages that the daemon sends to the kernel unasked.
#pragma once

#include <fuse_lowlevel.h>

#include <vector>

#include "cache/base/mutex.h"
#include "fs/mount/operations/kernel_cache.h"

namespace framefs {

// Thread-safe. Its mutex is not held while it sends.
class Notifier final : public KernelCache {
 public:
  void Start(fuse_session* session);
  // Waits for the messages in flight, which may wait for reads. So the request loop must outlast
  // it.
  void Stop();
  // Sends what DropAttributesSoon has collected.
  void Flush();

  void DropAttributes(NodeId node) override;
  void DropAttributesSoon(NodeId node) override;
  void DropPagesFrom(NodeId node, uint64_t offset) override;
  void StoreBytes(NodeId node, uint64_t offset, std::string bytes) override;

 private:
  void Send(absl::FunctionRef<void(fuse_session*)> send);

  Mutex mutex_;
  Condition sent_;
  fuse_session* session_ ABSL_GUARDED_BY(mutex_) = nullptr;
  size_t in_flight_ ABSL_GUARDED_BY(mutex_) = 0;
  std::vector<NodeId> waiting_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs

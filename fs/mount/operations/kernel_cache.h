// Corrects what the kernel has cached of a node.
#pragma once

#include <fuse_lowlevel.h>

#include "fs/mount/nodes/node.h"

namespace framefs {

// Thread-safe. No call may be made under a lock that a request needs.
class KernelCache {
 public:
  void Start(fuse_session* session);
  // Waits for the messages in flight, and so for reads. The request loop must outlast it.
  void Stop();
  // Sends what DropAttributesSoon has collected.
  void Flush();

  // With its ACL. The kernel also ignores the attributes in any reply that is on its way.
  void DropAttributes(NodeId node);
  // The same within a second, so that a reply on its way still counts.
  void DropAttributesSoon(NodeId node);
  // Waits for any read of those pages that is in flight.
  void DropPagesFrom(NodeId node, uint64_t offset);
  // Makes the file reach past these bytes, and caches the pages that they fill. Wherever the file
  // can be read, they must be its own. Unlike a reply, it cannot be ignored and drops no page. It
  // too waits for any read of those pages.
  void StoreBytes(NodeId node, uint64_t offset, std::string bytes);

 private:
  void Send(absl::FunctionRef<void(fuse_session*)> send);

  Mutex mutex_;  // not held while it sends
  Condition sent_;
  fuse_session* session_ ABSL_GUARDED_BY(mutex_) = nullptr;
  size_t in_flight_ ABSL_GUARDED_BY(mutex_) = 0;
  std::vector<NodeId> waiting_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs

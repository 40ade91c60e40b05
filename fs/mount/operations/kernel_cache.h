// Corrects what the kernel has cached of a node.
#pragma once

#include "fs/mount/nodes/node.h"

namespace framefs {

// Thread-safe. No call may be made under a lock that a request needs.
class KernelCache {
 public:
  virtual ~KernelCache() = default;

  // With its ACL. The kernel also ignores the attributes in any reply that is on its way.
  virtual void DropAttributes(NodeId node) = 0;
  // The same within a second, so that a reply on its way still counts.
  virtual void DropAttributesSoon(NodeId node) = 0;
  // Waits for any read of those pages that is in flight.
  virtual void DropPagesFrom(NodeId node, uint64_t offset) = 0;
  // Unlike a reply with a larger size, this drops no page.
  virtual void RaiseSize(NodeId node, uint64_t size) = 0;
};

}  // namespace framefs

// Corrects what the kernel has cached of a node.
#pragma once

#include <string>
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
  // Makes the file reach past these bytes, and caches the pages that they fill. Wherever the file
  // can be read, they must be its own. Unlike a reply, it cannot be ignored and drops no page. It
  // too waits for any read of those pages.
  virtual void StoreBytes(NodeId node, uint64_t offset, std::string bytes) = 0;
};

}  // namespace framefs

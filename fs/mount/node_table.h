// The nodes that the kernel knows by id.
#pragma once

#include <list>
#include <memory>
#include <mutex>
#include <set>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "fs/mount/file_state.h"
#include "fs/mount/target.h"

namespace framefs {

enum class NodeId : uint64_t { kRoot = 1 };

struct Node {
  const NodeId id;
  const uint64_t inode_number;
  const Target target;
  const std::unique_ptr<FileState> file;  // only if target.is_versioned()
};

using NodePtr = std::shared_ptr<const Node>;

// The kernel forgets a node only when it is short of memory. So beyond a bound, the files that
// were used longest ago and are not open are dropped here; a request for one gets ESTALE, upon
// which the kernel looks its name up again. A folder may be someone's working directory, which
// has no such way back, so folders stay until they are forgotten.
//
// Thread-safe; lock order: this, then a FileState.
class NodeTable {
 public:
  static constexpr size_t kDefaultCapacity = 16384;

  explicit NodeTable(const Resolved& root, size_t capacity = kDefaultCapacity);

  // Null if it has been dropped.
  NodePtr Find(NodeId id);
  // The node for a name that has been looked up; counts the lookup. A new node gets `inode_number`,
  // unless it continues the name's last node.
  NodePtr Intern(const Resolved& resolved, uint64_t inode_number);
  void Forget(NodeId id, uint64_t lookups);

  // A pinned node is not dropped.
  void Pin(const NodePtr& node);
  void Unpin(NodeId id);
  std::vector<NodePtr> PinnedFor(const Target& target);

 private:
  struct Entry {
    NodePtr node;
    uint64_t lookups = 0;
    uint32_t pins = 0;
    std::optional<std::list<NodeId>::iterator> droppable;
  };

  void MarkUsed(Entry& entry);
  void Erase(NodeId id);

  const size_t capacity_;
  std::mutex mutex_;
  absl::flat_hash_map<NodeId, Entry> entries_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<uint64_t, NodeId> by_target_ ABSL_GUARDED_BY(mutex_);
  std::list<NodeId> droppable_ ABSL_GUARDED_BY(mutex_);  // least recently used first
  std::set<std::pair<uint64_t, NodeId>> pinned_ ABSL_GUARDED_BY(mutex_);  // by target
  uint64_t last_id_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace framefs

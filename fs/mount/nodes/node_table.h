// The nodes that the kernel knows by id.
#pragma once

#include <map>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "cache/base/lru_map.h"
#include "fs/mount/nodes/node_entries.h"
#include "fs/names/name_resolver.h"

namespace framefs {

// Every node that the kernel references answers, and a name keeps its node unless that is open and
// superseded: a bind mount or an overlay could not look it up again. Beyond a bound, the nodes that
// were used longest ago and are not open keep only their entry, and start afresh when asked for.
//
// Thread-safe; lock order: this, then a node.
class NodeTable {
 public:
  static constexpr size_t kDefaultCapacity = 8192;

  NodeTable(NameResolver& names, EntryKey root, size_t capacity = kDefaultCapacity)
      : names_(names),
        capacity_(capacity),
        root_(std::make_shared<Node>(NodeId::kRoot, names.Make(std::move(root)))) {}

  // Null only for an id that the kernel has forgotten.
  NodePtr Find(NodeId id);
  // The node for a name that has been looked up; counts the lookup. It is not `superseded`.
  NodePtr FindOrAdd(const EntryPtr& entry, const NodePtr& superseded = nullptr);
  void Forget(NodeId id, uint64_t lookups);

  // A pinned node keeps its state.
  void Pin(const NodePtr& node);
  void Unpin(const Node& node);
  std::vector<NodePtr> PinnedFor(const EntryKey& entry);

 private:
  struct PinnedNode {
    NodePtr node;
    size_t pins = 0;
  };
  using IdleNodes = LruMap<NodeId, NodePtr>;

  NodePtr Live(NodeId id) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  NodePtr Keep(NodePtr node) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  NameResolver& names_;
  const size_t capacity_;
  const NodePtr root_;
  Mutex mutex_;
  NodeEntries entries_ ABSL_GUARDED_BY(mutex_);
  IdleNodes idle_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<NodeId, PinnedNode> pinned_ ABSL_GUARDED_BY(mutex_);
  std::multimap<uint64_t, NodePtr> pinned_by_entry_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs

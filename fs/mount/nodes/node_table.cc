#include "fs/mount/nodes/node_table.h"

#include <algorithm>

namespace framefs {

NodePtr NodeTable::Live(NodeId id) {
  if (id == NodeId::kRoot) return root_;
  if (const auto pinned = pinned_.find(id); pinned != pinned_.end()) return pinned->second.node;
  const NodePtr* const idle = idle_.Use(id);
  return idle == nullptr ? nullptr : *idle;
}

// A node that a request is at work on stays, or its id would have two states.
NodePtr NodeTable::Keep(NodePtr node) {
  IdleNodes::Removed dropped;
  idle_.Put(node->id, node, 1, dropped);
  for (size_t tries = idle_.size(); idle_.size() > capacity_ && tries > 0; --tries)
    idle_.RemoveOldestUnless(idle_.oldest().value.use_count() > 1, dropped);
  return node;
}

NodePtr NodeTable::Find(NodeId id) {
  const MutexLock lock(mutex_);
  if (NodePtr node = Live(id)) return node;
  std::optional<EntryKey> entry = entries_.EntryOf(id);
  if (!entry) return nullptr;
  auto node = std::make_shared<Node>(id, names_.Make(*std::move(entry)));
  // What the kernel has cached of it is no longer known.
  node->Update([](Node::State& state) { state.acl = {.is_unknown = true}; });
  return Keep(std::move(node));
}

NodePtr NodeTable::FindOrAdd(const EntryPtr& entry, const NodePtr& superseded) {
  const MutexLock lock(mutex_);
  std::optional<NodeId> id = entries_.Find(entry->key);
  if (!id || (superseded != nullptr && id == superseded->id)) id = entries_.Add(entry->key);
  entries_.CountLookup(*id);
  const NodePtr node = Live(*id);
  return node != nullptr ? node : Keep(std::make_shared<Node>(*id, entry));
}

void NodeTable::Forget(NodeId id, uint64_t lookups) {
  IdleNodes::Removed dropped;
  const MutexLock lock(mutex_);
  for (const NodeId gone : entries_.Forget(id, lookups)) idle_.Remove(gone, dropped);
}

void NodeTable::Pin(const NodePtr& node) {
  IdleNodes::Removed moved;
  const MutexLock lock(mutex_);
  PinnedNode& pinned = pinned_[node->id];
  if (pinned.pins++ > 0) return;
  pinned.node = node;
  pinned_by_entry_.emplace(node->entry->key.Hash(), node);
  idle_.Remove(node->id, moved);
}

void NodeTable::Unpin(const Node& node) {
  const MutexLock lock(mutex_);
  if (--pinned_.at(node.id).pins > 0) return;
  NodePtr released = std::move(pinned_.extract(node.id).mapped().node);
  const auto [first, last] = pinned_by_entry_.equal_range(node.entry->key.Hash());
  pinned_by_entry_.erase(
      std::find_if(first, last, [&](const auto& pinned) { return pinned.second == released; }));
  Keep(std::move(released));
}

std::vector<NodePtr> NodeTable::PinnedFor(const EntryKey& entry) {
  std::vector<NodePtr> nodes;
  const MutexLock lock(mutex_);
  if (pinned_.empty()) return nodes;
  for (auto [at, last] = pinned_by_entry_.equal_range(entry.Hash()); at != last; ++at) {
    if (at->second->entry->key == entry) nodes.push_back(at->second);
  }
  return nodes;
}

}  // namespace framefs

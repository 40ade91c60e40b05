#include "fs/mount/node_table.h"

namespace framefs {
namespace {

bool StillStandsFor(const Node& node, const Resolved& resolved) {
  if (node.target != resolved.target) return false;
  if (node.file == nullptr) return node.inode_number == resolved.InodeNumber();
  const FileState::View file = node.file->Look();
  return !file.superseded && file.identity.lineage == resolved.identity.lineage &&
         file.identity.stat.SameVersion(resolved.identity.stat);
}

bool HasSameLineage(const Node& earlier, const Resolved& resolved) {
  if (earlier.file == nullptr || earlier.target != resolved.target) return false;
  const Identity identity = earlier.file->Look().identity;
  return identity.stat.SameFile(resolved.identity.stat) &&
         identity.lineage == resolved.identity.lineage;
}

std::unique_ptr<FileState> FileStateFor(const Resolved& resolved) {
  if (!resolved.target.is_versioned()) return nullptr;
  const Identity& identity = resolved.identity;
  std::optional<uint64_t> size;
  if (resolved.target.role == Role::kPlain) size = identity.stat.size;
  if (resolved.target.role == Role::kView) size = identity.view_size;
  return std::make_unique<FileState>(identity, size);
}

}  // namespace

NodeTable::NodeTable(const Resolved& root, size_t capacity) : capacity_(capacity) {
  Pin(Intern(root, root.InodeNumber()));
}

NodePtr NodeTable::Find(NodeId id) {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(id);
  if (found == entries_.end()) return nullptr;
  MarkUsed(found->second);
  return found->second.node;
}

NodePtr NodeTable::Intern(const Resolved& resolved, uint64_t inode_number) {
  const uint64_t key = resolved.target.Hash();
  const std::lock_guard lock(mutex_);
  if (const auto found = by_target_.find(key); found != by_target_.end()) {
    Entry& entry = entries_.at(found->second);
    if (StillStandsFor(*entry.node, resolved)) {
      ++entry.lookups;
      MarkUsed(entry);
      return entry.node;
    }
    if (HasSameLineage(*entry.node, resolved)) inode_number = entry.node->inode_number;
  }
  while (droppable_.size() >= capacity_) Erase(droppable_.front());
  const NodeId id{++last_id_};
  NodePtr node(new Node{id, inode_number, resolved.target, FileStateFor(resolved)});
  MarkUsed(entries_[id] = {node, 1});
  by_target_[key] = id;
  return node;
}

void NodeTable::Forget(NodeId id, uint64_t lookups) {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(id);
  if (found == entries_.end()) return;
  Entry& entry = found->second;
  entry.lookups -= std::min(lookups, entry.lookups);
  if (entry.lookups == 0 && entry.pins == 0) Erase(id);
}

void NodeTable::Pin(const NodePtr& node) {
  const std::lock_guard lock(mutex_);
  // It may have been dropped while it was being indexed.
  Entry& entry = entries_.try_emplace(node->id, Entry{node, 1}).first->second;
  ++entry.pins;
  pinned_.emplace(node->target.Hash(), node->id);
  MarkUsed(entry);
}

void NodeTable::Unpin(NodeId id) {
  const std::lock_guard lock(mutex_);
  Entry& entry = entries_.at(id);
  if (--entry.pins == 0) pinned_.erase({entry.node->target.Hash(), id});
  MarkUsed(entry);
  if (entry.lookups == 0 && entry.pins == 0) Erase(id);
}

std::vector<NodePtr> NodeTable::PinnedFor(const Target& target) {
  const uint64_t key = target.Hash();
  std::vector<NodePtr> nodes;
  const std::lock_guard lock(mutex_);
  for (auto at = pinned_.lower_bound({key, NodeId::kRoot}); at != pinned_.end() && at->first == key;
       ++at) {
    const NodePtr& node = entries_.at(at->second).node;
    if (node->target == target) nodes.push_back(node);
  }
  return nodes;
}

void NodeTable::MarkUsed(Entry& entry) {
  if (entry.droppable && entry.pins > 0) {
    droppable_.erase(*entry.droppable);
    entry.droppable.reset();
  } else if (entry.droppable) {
    droppable_.splice(droppable_.end(), droppable_, *entry.droppable);
  } else if (entry.pins == 0 && !entry.node->target.is_folder()) {
    entry.droppable = droppable_.insert(droppable_.end(), entry.node->id);
  }
}

void NodeTable::Erase(NodeId id) {
  const auto found = entries_.find(id);
  const Entry& entry = found->second;
  if (entry.droppable) droppable_.erase(*entry.droppable);
  const auto named = by_target_.find(entry.node->target.Hash());
  if (named != by_target_.end() && named->second == id) by_target_.erase(named);
  entries_.erase(found);
}

}  // namespace framefs

// The EntryKey of every node that the kernel has not forgotten, in a few bytes each.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "fs/mount/nodes/node.h"

namespace framefs {

// The kernel forgets a node only when it is short of memory, so there may be millions. Their
// entries are kept in compressed pages, and a page goes once all its nodes have been forgotten.
// Ids are never used twice. Not thread-safe.
class NodeEntries {
 public:
  // Makes the new node the one that Find gives for its entry.
  NodeId Add(const EntryKey& entry);
  std::optional<NodeId> Find(const EntryKey& entry);
  std::optional<EntryKey> EntryOf(NodeId id);

  void CountLookup(NodeId id) { ++pages_.at(PageOf(id)).lookups; }
  // Returns the ids that are gone.
  std::vector<NodeId> Forget(NodeId id, uint64_t lookups);

 private:
  static constexpr uint64_t kPageSize = 128;
  static constexpr int kIdBits = 40;

  struct Page {
    std::string bytes;       // compressed once the page is full
    uint32_t full_size = 0;  // 0 until then
    uint64_t lookups = 0;
  };
  // The index holds ids, each with a tag above it: some bits of its entry's hash.
  struct Probe {
    uint64_t tag;
    absl::FunctionRef<bool(NodeId)> matches;
  };
  struct ByTag {
    using is_transparent = void;
    size_t operator()(uint64_t tagged_id) const {
      return absl::Hash<uint64_t>()(tagged_id >> kIdBits);
    }
    size_t operator()(const Probe& probe) const { return (*this)(probe.tag); }
    bool operator()(uint64_t a, uint64_t b) const { return a == b; }
    bool operator()(uint64_t tagged_id, const Probe& probe) const {
      return (tagged_id ^ probe.tag) >> kIdBits == 0 &&
             probe.matches(NodeId{tagged_id ^ probe.tag});
    }
  };

  static uint64_t PageOf(NodeId id) { return static_cast<uint64_t>(id) / kPageSize; }
  static uint64_t TagOf(const EntryKey& entry) { return entry.Hash() >> kIdBits << kIdBits; }
  // Valid until the next call.
  absl::string_view RecordsOf(uint64_t number);

  absl::flat_hash_map<uint64_t, Page> pages_;
  absl::flat_hash_set<uint64_t, ByTag, ByTag> index_;
  uint64_t next_id_ = kPageSize;  // the root is in no page
  std::string unpacked_;
  uint64_t unpacked_page_ = 0;
};

}  // namespace framefs

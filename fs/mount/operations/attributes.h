// What a lookup and stat(2) say of a node. Thread-safe.
#pragma once

#include <string>

#include "fs/mount/operations/caller.h"
#include "fs/mount/operations/mount_state.h"

namespace framefs {

struct Attributes {
  FileStat shown;           // with the mount's inode number
  bool may_be_kept = true;  // for timing::kKernelCache
};

struct LookupResult {
  NodePtr node;
  Attributes attributes;
  bool name_may_be_kept = true;
};

// Builds no index, as lookups in one folder run one at a time. Where a size or an extra's existence
// is still open, the attributes are a guess that may not be kept, so the kernel asks GetAttributes
// before it uses them.
Outcome<LookupResult> LookUp(MountState& mount, const Node& folder, const std::string& name,
                             const Caller& caller);
Outcome<Attributes> GetAttributes(MountState& mount, const NodePtr& node, const Caller& caller);
Outcome<std::string> ReadLink(MountState& mount, const Node& node, const Caller& caller);

// The attributes of a node that has this served file.
FileStat ShowServedFile(MountState& mount, Node& node, const ServedFile& served_file);

}  // namespace framefs

// What stat(2) and getxattr(2) say of a node. Thread-safe.
#pragma once

#include <sys/stat.h>

#include <string>

#include "fs/mount/files.h"

namespace framefs {

// How long the kernel may keep a name or attributes. A change shows within twice this at most.
inline constexpr double kCacheSeconds = 0.9;

struct Attributes {
  struct stat stat;
  double valid_seconds;
};

struct LookedUp {
  NodePtr node;
  Attributes attributes;
};

// Never decodes: lookups in one folder run one at a time. Where a size or an extra's existence is
// still open, the attributes are valid for no time, so the kernel asks GetAttributes before use.
StatusOr<LookedUp> LookUp(MountState& mount, Files& files, const Node& folder,
                          const std::string& name, const Caller& caller);

StatusOr<Attributes> GetAttributes(MountState& mount, Files& files, const Node& node,
                                   const Caller& caller);

// Only user.* and ACLs are passed on.
StatusOr<std::string> GetExtendedAttribute(MountState& mount, const Node& node, const char* name);
// The names, each followed by a NUL.
StatusOr<std::string> ListExtendedAttributes(MountState& mount, const Node& node);

}  // namespace framefs

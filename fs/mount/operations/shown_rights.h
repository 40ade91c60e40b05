// The ACLs that the kernel applies, and the other extended attributes. Thread-safe.
#pragma once

#include <string>

#include "fs/mount/operations/caller.h"
#include "fs/mount/operations/mount_state.h"

namespace framefs {

// To be called with the attributes that a node is about to be given. It has the kernel drop an ACL
// that has changed.
void NoteRights(MountState& mount, Node& node, const FileStat& shown);

// Only user.* and ACLs are passed on. Nothing if the node has no such attribute.
StatusOr<std::optional<std::string>> GetExtendedAttribute(MountState& mount, Node& node,
                                                          const char* name, const Caller& caller);
// The names, each followed by a NUL.
StatusOr<std::string> ListExtendedAttributes(MountState& mount, const Node& node,
                                             const Caller& caller);

}  // namespace framefs

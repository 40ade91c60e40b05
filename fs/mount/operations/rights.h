// Modes, owners and ACLs: what is shown, and the checks that the kernel cannot make. Thread-safe.
#pragma once

#include <string>

#include "fs/mount/operations/caller.h"
#include "fs/mount/operations/mount_state.h"

namespace framefs {

// The mode and owner of a target whose source has these attributes.
void ShowRights(const Target& target, const std::optional<Member>& member, FileStat& stat);

// To be called with the attributes that a node is about to be given. If its rights have changed,
// the kernel may for a moment still judge by the old ones.
void NoteRights(MountState& mount, Node& node, const FileStat& shown);
// Applies the present rights of the edition's own source, if the kernel may have applied others.
Status CheckIfInDoubt(const Node& node, const Edition& edition, const Caller& caller);
Status CheckOwnSource(const Edition& edition, const Caller& caller);

// Only user.* and ACLs are passed on. Nothing if the node has no such attribute.
StatusOr<std::optional<std::string>> GetExtendedAttribute(MountState& mount, Node& node,
                                                          const char* name);
// The names, each followed by a NUL.
StatusOr<std::string> ListExtendedAttributes(MountState& mount, const Node& node);

}  // namespace framefs

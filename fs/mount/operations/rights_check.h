// The one check of a caller's rights. The kernel applies the mode of each name in a path. But a
// size comes from a file's bytes, some files have sources that no path names, and a folder may be
// replaced after the kernel has let a caller in. Thread-safe.
#pragma once

#include "fs/mount/operations/caller.h"
#include "fs/mount/operations/mount_state.h"

namespace framefs {

enum class Operation : uint8_t {
  kEnter,    // a folder, before a name is looked up in it
  kSeeName,  // some names exist only because of what a folder holds
  kLookUp,
  kGetAttributes,
  kReadLink,
  kOpenFolder,
  kOpen,
  kOpenBusyNode,  // whose served file may no longer be at its path
  kExtendedAttributes,
};

// EACCES unless the caller may use every source that the operation's answer would come from. Each
// operation calls it before any work. It builds no index.
//
// If `served_file` is given, those are its sources. Without, they are what the paths lead
// to now. Sources can change in between, so whoever then makes a served file asks again with it.
Status CheckRights(MountState& mount, const Caller& caller, const MountEntry& entry,
                   Operation operation, const ServedFile* served_file = nullptr);

// What a lookup or a listing shows the caller in place of `entry`. EACCES if it shows nothing.
StatusOr<MountEntry> EntryAsSeenBy(MountState& mount, const Caller& caller, MountEntry entry);
// For a name that the folder does not have. EACCES if the caller would be denied that name if it
// were there, so that the answer tells nothing.
Status CheckRightsForMissingName(MountState& mount, const Caller& caller, const MountEntry& folder,
                                 absl::string_view name);

// The kernel shares the names that it has cached among all users. This is whether it may keep this
// one, since CheckRights would let anyone look it up who may enter its folder.
bool MayBeCachedForAll(MountState& mount, const MountEntry& entry, const FileStat& source);

}  // namespace framefs

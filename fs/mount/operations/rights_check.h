// The one check of a caller's rights. The kernel applies the mode of each name in a path. But a
// size comes from a file's bytes, some files have sources that no path names, and a folder may be
// replaced after the kernel has let a caller in. Thread-safe.
#pragma once

#include "fs/mount/operations/caller.h"
#include "fs/mount/operations/mount_state.h"

namespace framefs {

// EACCES unless the caller may use every source that the operation's answer would come from. Each
// operation calls it before any work. It builds no index.
//
// If `served_file` is given, those are its sources. Without, they are what the paths lead
// to now. Sources can change in between, so whoever then makes a served file asks again with it.
Status CheckRights(MountState& mount, const Caller& caller, const Entry& entry, Operation operation,
                   const ServedFile* served_file = nullptr);

// The kernel shares the names that it has cached among all users. This is whether it may keep this
// one, since CheckRights would let anyone look it up who may enter its folder.
bool MayBeCachedForAll(MountState& mount, const Entry& entry);

}  // namespace framefs

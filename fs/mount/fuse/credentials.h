// What /proc tells of the thread behind a request. Thread-safe.
#pragma once

#include <fuse_lowlevel.h>

#include "cache/source/access.h"

namespace framefs {

// Where its groups cannot be learnt, as in a chroot or another pid namespace, they are in doubt.
Credentials CredentialsOf(const fuse_ctx& caller);
// Whether it has the capabilities to read every file. This is much quicker, and false in doubt.
bool ReadsEveryFile(const fuse_ctx& caller);

// The kernel sends an interrupt for any signal, also for one that only stops the caller, who would
// then get an EINTR that no program expects. This is whether it is being killed or has a handler to
// run, or whether that cannot be learnt.
bool MustBeLetGo(const fuse_ctx& caller);

}  // namespace framefs

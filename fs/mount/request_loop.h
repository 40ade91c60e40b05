// The threads that take requests from the kernel.
#pragma once

#include <fuse_lowlevel.h>

#include <cstddef>

#include "absl/functional/function_ref.h"
#include "formats/core/status.h"

namespace framefs {

struct Receivers {
  size_t for_one;  // while one thread at a time uses the mount
  size_t for_several;
  size_t most;  // while the others are stuck
};

// Calls `start`, then serves the session until it is unmounted or a signal ends it. No thread may
// be started before `start`, or it could take that signal.
//
// libfuse's own loop wakes another thread for every request that arrives while one is being
// served. A few threads that take queued requests without sleeping are faster, and leave the cores
// to the decoders. So this starts more only when callers take turns, or when all have been busy
// for a while.
Status RunRequestLoop(fuse_session* session, Receivers receivers, absl::FunctionRef<void()> start);

}  // namespace framefs

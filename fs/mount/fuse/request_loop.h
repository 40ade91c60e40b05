// The threads that take requests from the kernel, and the signals that end them.
#pragma once

#include <fuse_lowlevel.h>

#include "absl/functional/function_ref.h"
#include "formats/core/status.h"

namespace framefs {

// Holds back the signals that end a mount, so that none can leave it behind, and undoes what the
// parent process may have blocked or ignored. To be called before any thread starts.
void HoldEndingSignals();

struct RequestThreadCounts {
  size_t for_one;  // while one thread at a time uses the mount
  size_t for_several;
  size_t most;  // while the others are stuck
};

// Serves the session until it is unmounted or one of those signals comes. Requests are still
// served while `before_end` runs.
//
// libfuse's own loop wakes another thread for every request that arrives while one is being served,
// and that thread displaces the reader or a decoder. So this starts more only when callers take
// turns, or when all have been busy for a while.
Status RunRequestLoop(fuse_session* session, RequestThreadCounts counts,
                      absl::FunctionRef<void()> before_end);

}  // namespace framefs

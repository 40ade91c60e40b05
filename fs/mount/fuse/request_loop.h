// The threads that take requests from the kernel, and the signals that end them.
#pragma once

#include <absl/functional/function_ref.h>
#include <fuse_lowlevel.h>

#include "formats/core/status.h"

namespace framefs {

// Holds back the signals that end a mount, so that none can leave it behind, and undoes what the
// parent process may have blocked or ignored. To be called before any thread starts.
void HoldEndingSignals();

// Serves the session until it is unmounted or one of those signals comes. Requests are still
// served while `before_end` runs.
Status RunRequestLoop(fuse_session* session, absl::FunctionRef<void()> before_end);

}  // namespace framefs

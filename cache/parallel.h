// Spreads the frames of one request over the cores. Thread-safe.
#pragma once

#include "cache/engine.h"

namespace framefs {

// Runs `task` for 0 to count - 1 on this thread and a few more, up to the first failure. Tasks that
// mostly wait may ask for more threads than the option gives.
Status RunInParallel(Engine& engine, WorkCounter& work, size_t count, WorkspaceTask task,
                     size_t least_threads = 0);

}  // namespace framefs

// Spreads the frames of one request over the cores. Thread-safe.
#pragma once

#include "cache/engine.h"

namespace framefs {

// What the items of a task spend their time on. Those that wait for a slow source get more threads
// than there are cores, but each thread that also decodes takes a few MiB.
enum class TaskKind { kComputing, kWaitingAndDecoding, kWaiting };

// Runs `task` for 0 to count - 1 on this thread and a few more, up to the first failure.
Status RunInParallel(Engine& engine, WorkCounter& work, size_t count, WorkspaceTask task,
                     TaskKind kind = TaskKind::kComputing);

}  // namespace framefs

// Keeps a helping thread off the core of the thread that it helps. Schedulers, above all in
// virtual machines, tend to wake a thread where its waker runs, and take milliseconds to move it.
// Thread-safe. These are hints: a failure is ignored.
#pragma once

#include <pthread.h>

namespace framefs {

// Lets `thread` run on every core of the process but `core`, unless that is the only one.
void KeepOffCore(pthread_t thread, int core);
void AllowEveryCore(pthread_t thread);

}  // namespace framefs

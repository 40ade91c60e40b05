#include "fs/mount/fuse/request_loop.h"

#include <pthread.h>

#include <atomic>
#include <csignal>
#include <memory>
#include <thread>

#include "cache/base/posix.h"
#include "cache/base/timing.h"

namespace framefs {
namespace {

// Gets libfuse's loop to look at its exit flag. It is ignored by default, so a stray one does no
// harm.
constexpr int kWakeSignal = SIGURG;

// nohup ignores SIGHUP, and a shell ignores SIGINT for a job in the background. Both mean it.
sigset_t EndingSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  for (const int signal : {SIGINT, SIGHUP}) {
    struct sigaction action {};
    if (sigaction(signal, nullptr, &action) == 0 && action.sa_handler != SIG_IGN)
      sigaddset(&signals, signal);
  }
  return signals;
}

int Serve(fuse_session* session) {
  // Over a network, handlers mostly wait, and each one more is another request in flight.
  constexpr unsigned kMostThreads = 64;
  constexpr unsigned kMostIdleThreads = 16;
  const std::unique_ptr<fuse_loop_config, decltype(&fuse_loop_cfg_destroy)> config(
      fuse_loop_cfg_create(), fuse_loop_cfg_destroy);
  if (config == nullptr) return -ENOMEM;
  fuse_loop_cfg_set_max_threads(config.get(), kMostThreads);
  fuse_loop_cfg_set_idle_threads(config.get(), kMostIdleThreads);
  return fuse_session_loop_mt(session, config.get());
}

}  // namespace

void HoldEndingSignals() {
  struct sigaction wake {};
  wake.sa_handler = [](int) {};
  sigaction(kWakeSignal, &wake, nullptr);
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGCHLD, SIG_DFL);  // libfuse waits for fusermount3
  const sigset_t ending = EndingSignals();
  pthread_sigmask(SIG_SETMASK, &ending, nullptr);
  std::signal(SIGTERM, SIG_DFL);
}

Status RunRequestLoop(fuse_session* session, absl::FunctionRef<void()> before_end) {
  const pthread_t waiter = pthread_self();
  std::atomic<bool> ended = false;
  int result = 0;
  std::thread loop([&] {
    result = Serve(session);
    ended = true;
    pthread_kill(waiter, SIGTERM);  // NOLINT(bugprone-bad-signal-to-kill-thread): it is held back.
  });
  const sigset_t ending = EndingSignals();
  int signal = 0;
  sigwait(&ending, &signal);
  before_end();
  // A signal that comes just before the loop's wait is lost, so it is repeated.
  while (!ended) {
    fuse_session_exit(session);
    pthread_kill(loop.native_handle(), kWakeSignal);
    std::this_thread::sleep_for(timing::kStopPoll);
  }
  loop.join();
  return result >= 0 ? OkStatus() : At(FromErrno(-result), "cannot serve the mount");
}

}  // namespace framefs

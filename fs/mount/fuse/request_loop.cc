#include "fs/mount/fuse/request_loop.h"

#include <linux/fuse.h>
#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <list>
#include <thread>

#include "cache/base/posix.h"
#include "cache/base/timing.h"
#include "fs/mount/fuse/polling_backoff.h"
#include "fs/mount/fuse/request.h"

namespace framefs {
namespace {

// Gets a request thread out of read(2). It is ignored by default, so a stray one does no harm.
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

class RequestLoop {
 public:
  RequestLoop(fuse_session* session, RequestThreadCounts limits)
      : session_(session), limits_(limits) {}

  Status Run(absl::FunctionRef<void()> before_end) {
    const sigset_t ending = EndingSignals();
    const Fd signals(signalfd(-1, &ending, SFD_CLOEXEC));
    if (!signals || !wake_) return ErrorAt(FromErrno(), "cannot serve the mount");
    for (size_t i = 0; i < wanted_threads_; ++i) AddThread();
    if (threads_.empty()) error_ = EAGAIN;
    Watch(signals);
    AddThread();  // the others may all be waiting for a read
    before_end();
    StopThreads();
    return error_ == 0 ? OkStatus() : ErrorAt(FromErrno(error_), "cannot serve the mount");
  }

 private:
  struct RequestThread {
    std::atomic<bool> done = false;
    std::thread thread;
  };

  // Keeps enough request threads running, until the mount ends. While all of them are stuck, it
  // adds one at each tick, so that a request that waits holds up no other.
  void Watch(const Fd& signals) {
    constexpr uint64_t kChangesOfSeveralCallers = 4;
    constexpr int kTicksRemembered = 10;
    std::array<pollfd, 2> events = {{{signals.get(), POLLIN, 0}, {wake_.get(), POLLIN, 0}}};
    int ticks_left_for_several = 0;
    for (uint64_t taken_at_last_tick = 0; error_ == 0 && !ended_ && events[0].revents == 0;) {
      const uint64_t taken = requests_taken_;
      const bool stalled = std::exchange(taken_at_last_tick, taken) == taken;
      threads_.remove_if([](RequestThread& worker) {
        if (worker.done) worker.thread.join();
        return !worker.thread.joinable();
      });
      if (ticks_left_for_several > 0) --ticks_left_for_several;
      if (caller_changes_.exchange(0) >= kChangesOfSeveralCallers)
        ticks_left_for_several = kTicksRemembered;
      wanted_threads_ = ticks_left_for_several > 0 ? limits_.for_several : limits_.for_one;
      for (size_t count = threads_.size(); count < wanted_threads_; ++count) AddThread();
      if (stalled && waiting_threads_ == 0 && threads_.size() < limits_.most) AddThread();
      // An idle mount does not tick. The next request after the flag is set wakes this thread.
      is_idle_ = stalled;
      const bool sleeps = stalled && waiting_threads_ > 0 && requests_taken_ == taken_at_last_tick;
      poll(events.data(), events.size(),
           sleeps ? -1 : static_cast<int>(timing::kStallCheck.count()));
      if (eventfd_t ignored = 0; events[1].revents != 0) eventfd_read(wake_.get(), &ignored);
    }
  }

  void AddThread() {
    RequestThread& worker = threads_.emplace_back();
    ++waiting_threads_;
    try {
      worker.thread = std::thread([this, &worker] {
        Receive();
        worker.done = true;
      });
    } catch (const std::system_error&) {
      --waiting_threads_;
      threads_.pop_back();
    }
  }

  void Receive() {
    fuse_buf buffer{};
    PollingBackoff backoff;
    while (!ended_) {
      const int size = fuse_session_receive_buf(session_, &buffer);
      if (size == -EINTR) continue;
      --waiting_threads_;
      // With no room for this thread's buffer, the watcher may try another.
      if (size <= 0 && size != -ENOMEM) {
        if (size < 0) error_ = -size;
        ended_ = true;
      }
      ++requests_taken_;
      if (size <= 0 || (is_idle_ && is_idle_.exchange(false))) eventfd_write(wake_.get(), 1);
      if (size <= 0) break;
      const auto* const header = static_cast<const fuse_in_header*>(buffer.mem);
      Request::NoteReceived({fuse_session_fd(session_), header->unique});
      const uint32_t caller = header->pid;
      if (caller != 0 && last_caller_.exchange(caller) != caller) ++caller_changes_;
      fuse_session_process_buf(session_, &buffer);
      // A spare thread leaves once enough others are free.
      if (waiting_threads_ >= wanted_threads_) break;
      ++waiting_threads_;
      // Polling takes a core, which several callers need for themselves.
      if (wanted_threads_ == 1 && backoff.TakeTurn()) PollForRequest(backoff);
    }
    std::free(buffer.mem);
  }

  void PollForRequest(PollingBackoff& backoff) const {
    pollfd device = {fuse_session_fd(session_), POLLIN, 0};
    // A request that is there already says nothing about whether polling pays.
    if (poll(&device, 1, 0) != 0) return;
    const Clock::time_point deadline = Clock::now() + timing::kRequestPolling;
    while (Clock::now() < deadline) {
      if (poll(&device, 1, 0) != 0) return backoff.NoteRequestCame();
    }
    backoff.NotePolledInVain();
  }

  void StopThreads() {
    ended_ = true;
    for (RequestThread& worker : threads_) {
      // A signal that comes just before read(2) is lost, so it is repeated.
      while (!worker.done) {
        pthread_kill(worker.thread.native_handle(), kWakeSignal);
        std::this_thread::sleep_for(timing::kStopPoll);
      }
      worker.thread.join();
    }
  }

  fuse_session* const session_;
  const RequestThreadCounts limits_;
  const Fd wake_{eventfd(0, EFD_CLOEXEC)};
  std::list<RequestThread> threads_;  // only the watching thread's
  std::atomic<size_t> wanted_threads_ = limits_.for_one;
  std::atomic<size_t> waiting_threads_ = 0;
  std::atomic<uint64_t> requests_taken_ = 0;
  std::atomic<uint32_t> last_caller_ = 0;
  std::atomic<uint64_t> caller_changes_ = 0;  // from one caller to another, since the last tick
  std::atomic<bool> is_idle_ = false;
  std::atomic<bool> ended_ = false;
  std::atomic<int> error_ = 0;
};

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

Status RunRequestLoop(fuse_session* session, RequestThreadCounts counts,
                      absl::FunctionRef<void()> before_end) {
  return RequestLoop(session, counts).Run(before_end);
}

}  // namespace framefs

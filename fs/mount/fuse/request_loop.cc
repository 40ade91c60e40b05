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
#include "fs/mount/fuse/request.h"

namespace framefs {
namespace {

// Gets a receiver out of read(2). It is ignored by default, so a stray one does no harm.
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
  RequestLoop(fuse_session* session, ReceiverCounts limits) : session_(session), limits_(limits) {}

  Status Run(absl::FunctionRef<void()> before_end) {
    const sigset_t ending = EndingSignals();
    const Fd signals(signalfd(-1, &ending, SFD_CLOEXEC));
    if (!signals || !wake_) return ErrorAt(FromErrno(), "cannot serve the mount");
    for (size_t i = 0; i < wanted_; ++i) AddReceiver();
    if (receivers_.empty()) error_ = EAGAIN;
    Watch(signals);
    AddReceiver();  // the others may all be waiting for a read
    before_end();
    StopReceivers();
    return error_ == 0 ? OkStatus() : ErrorAt(FromErrno(error_), "cannot serve the mount");
  }

 private:
  struct Receiver {
    std::atomic<bool> done = false;
    std::thread thread;
  };

  // Keeps enough receivers running, until the mount ends. While all of them are stuck, it adds one
  // at each tick, so that a request that waits holds up no other.
  void Watch(const Fd& signals) {
    constexpr uint64_t kManyTurns = 4;
    constexpr int kTicksRemembered = 10;
    std::array<pollfd, 2> events = {{{signals.get(), POLLIN, 0}, {wake_.get(), POLLIN, 0}}};
    int crowded_ticks = 0;
    for (uint64_t seen = 0; error_ == 0 && !ended_ && events[0].revents == 0;) {
      const uint64_t taken = taken_;
      const bool stalled = std::exchange(seen, taken) == taken;
      receivers_.remove_if([](Receiver& receiver) {
        if (receiver.done) receiver.thread.join();
        return !receiver.thread.joinable();
      });
      crowded_ticks =
          turns_.exchange(0) >= kManyTurns ? kTicksRemembered : std::max(crowded_ticks - 1, 0);
      wanted_ = crowded_ticks > 0 ? limits_.for_several : limits_.for_one;
      for (size_t count = receivers_.size(); count < wanted_; ++count) AddReceiver();
      if (stalled && free_ == 0 && receivers_.size() < limits_.most) AddReceiver();
      // An idle mount does not tick. The next request after the flag is set wakes this thread.
      is_idle_ = stalled;
      const bool sleeps = stalled && free_ > 0 && taken_ == seen;
      poll(events.data(), events.size(),
           sleeps ? -1 : static_cast<int>(timing::kStallCheck.count()));
      if (eventfd_t ignored = 0; events[1].revents != 0) eventfd_read(wake_.get(), &ignored);
    }
  }

  void AddReceiver() {
    Receiver& receiver = receivers_.emplace_back();
    ++free_;
    try {
      receiver.thread = std::thread([this, &receiver] {
        Receive();
        receiver.done = true;
      });
    } catch (const std::system_error&) {
      --free_;
      receivers_.pop_back();
    }
  }

  void Receive() {
    fuse_buf buffer{};
    while (!ended_) {
      const int size = fuse_session_receive_buf(session_, &buffer);
      if (size == -EINTR) continue;
      --free_;
      // With no room for this thread's buffer, the watcher may try another.
      if (size <= 0 && size != -ENOMEM) {
        if (size < 0) error_ = -size;
        ended_ = true;
      }
      ++taken_;
      if (size <= 0 || (is_idle_ && is_idle_.exchange(false))) eventfd_write(wake_.get(), 1);
      if (size <= 0) break;
      const auto* const header = static_cast<const fuse_in_header*>(buffer.mem);
      Request::NoteReceived({fuse_session_fd(session_), header->unique});
      const uint32_t caller = header->pid;
      if (caller != 0 && last_caller_.exchange(caller) != caller) ++turns_;
      fuse_session_process_buf(session_, &buffer);
      // A spare thread leaves once enough others are free.
      if (free_ >= wanted_) break;
      ++free_;
    }
    std::free(buffer.mem);
  }

  void StopReceivers() {
    ended_ = true;
    for (Receiver& receiver : receivers_) {
      // A signal that comes just before read(2) is lost, so it is repeated.
      while (!receiver.done) {
        pthread_kill(receiver.thread.native_handle(), kWakeSignal);
        std::this_thread::sleep_for(timing::kStopPoll);
      }
      receiver.thread.join();
    }
  }

  fuse_session* const session_;
  const ReceiverCounts limits_;
  const Fd wake_{eventfd(0, EFD_CLOEXEC)};
  std::list<Receiver> receivers_;  // only the watching thread's
  std::atomic<size_t> wanted_ = limits_.for_one;
  std::atomic<size_t> free_ = 0;
  std::atomic<uint64_t> taken_ = 0;
  std::atomic<uint32_t> last_caller_ = 0;
  std::atomic<uint64_t> turns_ = 0;  // from one caller to another, since the last tick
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

Status RunRequestLoop(fuse_session* session, ReceiverCounts receivers,
                      absl::FunctionRef<void()> before_end) {
  return RequestLoop(session, receivers).Run(before_end);
}

}  // namespace framefs

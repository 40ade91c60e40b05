#include "fs/mount/request_loop.h"

#include <linux/fuse.h>
#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

#include <atomic>
#include <csignal>
#include <cstdlib>
#include <list>
#include <system_error>
#include <thread>

#include "cache/posix.h"
#include "fs/mount/crowd_detector.h"

namespace framefs {
namespace {

// Gets a receiver out of read(2). It is ignored by default, so a stray one does no harm.
constexpr int kWakeSignal = SIGURG;

class RequestLoop {
 public:
  RequestLoop(fuse_session* session, Receivers limits) : session_(session), limits_(limits) {}

  Status Run(absl::FunctionRef<void()> start) {
    struct sigaction wake {};
    wake.sa_handler = [](int) {};
    sigaction(kWakeSignal, &wake, nullptr);
    // Other threads inherit this mask, so the signals that end the session come here, and only
    // inside ppoll, where none can be missed.
    sigset_t ending;
    sigset_t original;
    sigemptyset(&ending);
    for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&ending, signal);
    pthread_sigmask(SIG_BLOCK, &ending, &original);
    start();
    for (size_t i = 0; i < wanted_; ++i) AddReceiver();
    if (receivers_.empty()) error_ = EAGAIN;
    Watch(original);
    StopReceivers();
    pthread_sigmask(SIG_SETMASK, &original, nullptr);
    return error_ == 0 ? OkStatus() : At(FromErrno(error_), "cannot serve the mount");
  }

 private:
  struct Receiver {
    std::atomic<bool> done = false;
    std::thread thread;
  };

  void Watch(const sigset_t& signals) {
    constexpr timespec kTick = {0, 10'000'000};
    for (uint64_t seen = 0; error_ == 0 && !ended_ && fuse_session_exited(session_) == 0;) {
      const uint64_t taken = taken_;
      const bool stalled = std::exchange(seen, taken) == taken;
      receivers_.remove_if([](Receiver& receiver) {
        if (receiver.done) receiver.thread.join();
        return !receiver.thread.joinable();
      });
      wanted_ = crowd_.Tick() ? limits_.for_several : limits_.for_one;
      for (size_t count = receivers_.size(); count < wanted_; ++count) AddReceiver();
      if (stalled && free_ == 0 && receivers_.size() < limits_.most) AddReceiver();
      // An idle mount does not tick. The next request after the flag is set wakes this thread.
      dozing_ = stalled;
      const bool doze = stalled && free_ > 0 && taken_ == seen;
      pollfd wake{wake_.get(), POLLIN, 0};
      eventfd_t ignored = 0;
      if (ppoll(&wake, 1, doze ? nullptr : &kTick, &signals) > 0)
        eventfd_read(wake_.get(), &ignored);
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
      if (size == -ENOMEM) {  // no room for this thread's buffer; the watcher may try another
        --free_;
        eventfd_write(wake_.get(), 1);
        break;
      }
      if (size <= 0) {
        if (size < 0) error_ = -size;
        ended_ = true;
        eventfd_write(wake_.get(), 1);
        break;
      }
      --free_;
      ++taken_;
      if (dozing_ && dozing_.exchange(false)) eventfd_write(wake_.get(), 1);
      crowd_.Observe(static_cast<const fuse_in_header*>(buffer.mem)->pid);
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
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
      }
      receiver.thread.join();
    }
  }

  fuse_session* const session_;
  const Receivers limits_;
  const Fd wake_{eventfd(0, EFD_CLOEXEC)};
  std::list<Receiver> receivers_;  // only the watching thread's
  CrowdDetector crowd_;
  std::atomic<size_t> wanted_ = limits_.for_one;
  std::atomic<size_t> free_ = 0;
  std::atomic<uint64_t> taken_ = 0;
  std::atomic<bool> dozing_ = false;
  std::atomic<bool> ended_ = false;
  std::atomic<int> error_ = 0;
};

}  // namespace

Status RunRequestLoop(fuse_session* session, Receivers receivers, absl::FunctionRef<void()> start) {
  return RequestLoop(session, receivers).Run(start);
}

}  // namespace framefs

#include "cache/source/close_watcher.h"

#include <sys/inotify.h>
#include <unistd.h>

#include <array>

namespace framefs {

std::unique_ptr<CloseWatcher::Watch> CloseWatcher::Start(const Fd& file, const std::string& path) {
  constexpr size_t kMostWatched = 2048;
  const MutexLock lock(mutex_);
  if (watched_.size() >= kMostWatched) return nullptr;
  if (!inotify_) inotify_ = Fd(inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
  int id = inotify_add_watch(inotify_.get(), ThroughProc(file.get()).c_str(), IN_CLOSE_WRITE);
  if (id < 0 && errno == ENOENT && !path.empty())
    id = inotify_add_watch(inotify_.get(), path.c_str(), IN_CLOSE_WRITE);
  if (id < 0) return nullptr;
  ReadEvents();
  WatchedFile& watched = watched_[id];
  ++watched.watches;
  return std::make_unique<Watch>(*this, id, watched.closes);
}

void CloseWatcher::ReadEvents() {
  std::array<uint8_t, 4 * kKiB> events;
  for (ssize_t size = 0; (size = read(inotify_.get(), events.data(), events.size())) > 0;) {
    for (ByteReader fields(ByteSpan(events).first(static_cast<size_t>(size))); !fields.empty();) {
      const auto id = fields.Le<int32_t>();
      const auto mask = fields.Le<uint32_t>();
      fields.Take(4);
      fields.Sized();
      if ((mask & IN_Q_OVERFLOW) != 0) {
        for (auto& [any, watched] : watched_) ++watched.closes;
      } else if (const auto found = watched_.find(id);
                 found != watched_.end() && (mask & IN_CLOSE_WRITE) != 0) {
        ++found->second.closes;
      }
    }
  }
}

CloseWatcher::Watch::~Watch() {
  const MutexLock lock(owner_.mutex_);
  if (--owner_.watched_[id_].watches > 0) return;
  owner_.watched_.erase(id_);
  inotify_rm_watch(owner_.inotify_.get(), id_);
}

bool CloseWatcher::Watch::HasSeenClose() const {
  const MutexLock lock(owner_.mutex_);
  owner_.ReadEvents();
  return owner_.watched_[id_].closes != closes_;
}

}  // namespace framefs

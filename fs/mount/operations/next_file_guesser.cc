#include "fs/mount/operations/next_file_guesser.h"

#include "absl/hash/hash.h"

namespace framefs {

// Two neighbours read through in order suggest that the third is next.
void NextFileGuesser::OnReadThrough(const std::string& source) {
  constexpr uint64_t kWorthAGuess = 32 * kMiB;
  MutexLock lock(mutex_);
  const size_t slot = absl::Hash<absl::string_view>()(FolderOf(source)) % last_read_through_.size();
  const std::string previous = std::exchange(last_read_through_[slot], source);
  lock.Unlock();
  if (previous.empty() || previous >= source) return;
  mount_.jobs.Post({slot, 0}, [this, previous, source] {
    if (mount_.names.NextCandidate(previous) != source) return;
    const std::optional<std::string> next = mount_.names.NextCandidate(source);
    if (!next) return;
    const auto container =
        OpenContainer::Open(mount_.engine, *next, {.allowance = Allowance::UpTo(kWorthAGuess)});
    const StatusOr<SeekIndexPtr> view =
        container.ok() ? (*container)->GetView() : container.status();
    if (view.ok()) mount_.engine.read_ahead.Warm(std::make_shared<const Content>(*view));
  });
}

}  // namespace framefs

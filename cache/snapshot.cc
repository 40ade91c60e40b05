#include "cache/snapshot.h"

#include <xxhash.h>

#include <array>
#include <thread>

namespace framefs {
namespace {

constexpr uint64_t kPage = 4 * kKiB;

bool SeemsRewritten(const FileStat& before, const FileStat& now) {
  return now.size < before.size || (now.size == before.size && now.modified != before.modified);
}

}  // namespace

StatusOr<SnapshotPtr> Snapshot::Take(std::shared_ptr<SourceFile> file, Stats& stats) {
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file->Descriptor());
  ASSIGN_OR_RETURN(const FileStat stat, StatAt(fd->get(), ""));
  const std::shared_ptr<Snapshot> snapshot(new Snapshot(std::move(file), stat, stats));
  ASSIGN_OR_RETURN(snapshot->fingerprint_, snapshot->Sample(*fd));
  return snapshot;
}

// Saved indexes are keyed on this, so a change to it orphans them.
StatusOr<uint64_t> Snapshot::Sample(const Fd& fd) const {
  constexpr uint64_t kPlaces = 4;
  std::array<uint8_t, kPlaces * kPage> bytes;
  const MutableBytes sample = MutableBytes(bytes).first(std::min(size(), bytes.size()));
  if (sample.size() == size()) {
    RETURN_IF_ERROR(ReadUnchecked(fd, 0, sample));
  } else {
    for (uint64_t i = 0; i < kPlaces; ++i) {
      const uint64_t offset =
          i + 1 < kPlaces ? size() / (kPlaces - 1) * i / kPage * kPage : size() - kPage;
      RETURN_IF_ERROR(ReadUnchecked(fd, offset, sample.subspan(i * kPage, kPage)));
    }
  }
  return XXH3_64bits(sample.data(), sample.size());
}

Status Snapshot::ReadUnchecked(const Fd& fd, uint64_t offset, MutableBytes out) const {
  const StatusOr<size_t> size = ReadAt(fd.get(), offset, out);
  if (!size.ok())
    return absl::UnavailableError(absl::StrCat("cannot read it: ", size.status().message()));
  stats_.bytes_read.Add(*size);
  read_cost_.Add(std::max(*size, kPage));
  return *size == out.size() ? OkStatus() : SourceChanged();
}

Status Snapshot::ReadInRange(uint64_t offset, MutableBytes out) const {
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file_->Descriptor());
  RETURN_IF_ERROR(ReadUnchecked(*fd, offset, out));
  // A write sets the mtime before it changes any byte, so checking afterwards misses none.
  return Check(*fd).status();
}

StatusOr<FileStat> Snapshot::Check() const {
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file_->Descriptor());
  return Check(*fd);
}

StatusOr<FileStat> Snapshot::Check(const Fd& fd) const {
  std::unique_lock lock(mutex_);
  const FileStat accepted = accepted_;
  const FileStat rejected = rejected_;
  lock.unlock();
  ASSIGN_OR_RETURN(FileStat now, StatAt(fd.get(), ""));
  if (now.SameVersion(accepted)) return now;
  if (now.SameVersion(rejected)) return SourceChanged();
  // An append, too, sets the mtime first and the size later. Give one a moment to finish.
  for (int wait = 1; wait <= 64 && now.size == accepted.size && SeemsRewritten(accepted, now);
       wait *= 2) {
    std::this_thread::sleep_for(std::chrono::milliseconds(wait));
    ASSIGN_OR_RETURN(now, StatAt(fd.get(), ""));
  }
  bool intact = !SeemsRewritten(accepted, now);
  if (intact) {
    ASSIGN_OR_RETURN(const uint64_t fingerprint, Sample(fd));
    intact = fingerprint == fingerprint_;
  }
  lock.lock();
  (intact ? accepted_ : rejected_) = now;
  if (!intact) return SourceChanged();
  return now;
}

}  // namespace framefs

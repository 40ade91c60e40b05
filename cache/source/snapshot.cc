#include "cache/source/snapshot.h"

#include <unistd.h>

#include <array>
#include <thread>

#include "formats/core/digest.h"

namespace framefs {
namespace {

constexpr uint64_t kPage = 4 * kKiB;

// An append sets the mtime first and the size later. In between, it looks like a rewrite.
StatusOr<FileStat> StatAfterAnyAppend(const Fd& fd, const FileStat& before) {
  ASSIGN_OR_RETURN(FileStat now, StatAt(fd.get(), ""));
  const auto in_between = [&] {
    return now.size == before.size && now.modified != before.modified;
  };
  if (!in_between()) return now;
  // On most filesystems this waits for the write, however long the writer is held up.
  lseek(fd.get(), 0, SEEK_DATA);
  ASSIGN_OR_RETURN(now, StatAt(fd.get(), ""));
  for (std::chrono::milliseconds wait(1); wait < timing::kAppendFinishes && in_between() &&
                                          now.modified.IsWithin(timing::kTimeGranule);
       wait *= 2) {
    std::this_thread::sleep_for(wait);
    ASSIGN_OR_RETURN(now, StatAt(fd.get(), ""));
  }
  return now;
}

}  // namespace

StatusOr<SnapshotPtr> Snapshot::Take(std::shared_ptr<SourceFile> file, Allowance allowance,
                                     CloseWatcher* watcher, Stats& stats) {
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file->Descriptor(allowance));
  ASSIGN_OR_RETURN(const FileStat stat, StatAt(fd->get(), ""));
  const std::shared_ptr<Snapshot> snapshot(new Snapshot(std::move(file), stat, stats));
  const SourceRoot& root = snapshot->file_->tree().root();
  const std::optional<Filesystem> known = root.FilesystemOf(stat.device);
  snapshot->filesystem_ = known ? *known : Filesystem::Of(fd->get());
  snapshot->settled_ =
      !snapshot->filesystem_.is_in_memory && !stat.changed.IsWithin(timing::kMappedWritesSettle);
  if (!snapshot->settled_ && watcher != nullptr) {
    const std::string top = root.followed_path();
    snapshot->watch_ = watcher->Start(*fd, top.empty() ? "" : JoinPath(top, snapshot->path()));
  }
  ASSIGN_OR_RETURN(snapshot->fingerprint_, snapshot->Sample(*fd, stat.size));
  return snapshot;
}

// Indexes of format version 1 are keyed on this, so a change to it orphans them.
StatusOr<uint64_t> Snapshot::Sample(const Fd& fd, uint64_t size) const {
  constexpr uint64_t kPlaces = 4;
  std::array<uint8_t, kPlaces * kPage> bytes;
  const MutableBytes sample = MutableBytes(bytes).first(std::min(size, bytes.size()));
  if (sample.size() == size) {
    RETURN_IF_ERROR(ReadUnchecked(fd, 0, sample));
  } else {
    for (uint64_t i = 0; i < kPlaces; ++i) {
      const uint64_t offset =
          i + 1 < kPlaces ? size / (kPlaces - 1) * i / kPage * kPage : size - kPage;
      RETURN_IF_ERROR(ReadUnchecked(fd, offset, sample.subspan(i * kPage, kPage)));
    }
  }
  return QuickHash(sample);
}

StatusOr<uint64_t> Snapshot::FingerprintOf(uint64_t size) const {
  if (size == stat_.size) return fingerprint_;
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file_->Descriptor());
  return Sample(*fd, size);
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
  // A write sets the mtime before it changes any byte, so looking afterwards misses none.
  ASSIGN_OR_RETURN(const Sight sight, Look(*fd));
  return EffectOf(sight.change, Holder::kHandle) == Effect::kFail ? SourceChanged() : OkStatus();
}

StatusOr<Snapshot::Sight> Snapshot::Look() const {
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file_->Descriptor());
  return Look(*fd);
}

StatusOr<Snapshot::Sight> Snapshot::Look(const Fd& fd) const {
  MutexLock lock(mutex_);
  const FileStat accepted = accepted_;
  const bool lost = lost_;
  lock.Unlock();
  ASSIGN_OR_RETURN(const FileStat now,
                   lost ? StatAt(fd.get(), "") : StatAfterAnyAppend(fd, accepted));
  Change step = lost ? Change::kRewritten : ChangeBetween(accepted, now);
  if (step == Change::kGrew || step == Change::kMetadata) {
    const StatusOr<uint64_t> fingerprint = Sample(fd, stat_.size);
    if (!absl::IsAborted(fingerprint.status())) RETURN_IF_ERROR(fingerprint.status());
    if (!fingerprint.ok() || *fingerprint != fingerprint_) step = Change::kRewritten;
  }
  if (step == Change::kNone) return Sight{ChangeBetween(stat_, now), now};
  lock.Lock();
  lost_ = lost_ || step == Change::kRewritten || step == Change::kReplaced;
  if (lost_) return Sight{Change::kRewritten, now};
  if (IsUnchanged(accepted_, accepted)) accepted_ = now;
  return Sight{ChangeBetween(stat_, now), now};
}

Change Snapshot::ChangeAt(const std::optional<FileStat>& at_path) const {
  Change change = ChangeBetween(stat_, at_path);
  if (change == Change::kReplaced || change == Change::kGone) return change;
  if (change != Change::kNone) change = Look().value_or(Sight{Change::kRewritten}).change;
  return change == Change::kNone && watch_ != nullptr && watch_->HasSeenClose() ? Change::kMetadata
                                                                                : change;
}

bool Snapshot::Extends(const Source& earlier) const {
  const auto* const other = dynamic_cast<const Snapshot*>(&earlier);
  return other != nullptr && other->file_ == file_ && other->size() <= size();
}

// Holes that came with a rewrite are not this version's, and must not hide its bytes.
uint64_t Snapshot::Seek(uint64_t offset, int whence, uint64_t otherwise) const {
  if (offset >= size()) return size();
  const StatusOr<std::shared_ptr<const Fd>> fd =
      stat_.is_sparse() || whence == SEEK_DATA ? file_->Descriptor() : NoSuchName();
  if (!fd.ok()) return otherwise;
  const off_t found = lseek((*fd)->get(), static_cast<off_t>(offset), whence);
  if (found < 0 && errno != ENXIO) return otherwise;
  if (Look(**fd).value_or(Sight{Change::kRewritten}).change == Change::kRewritten) return otherwise;
  return std::min(static_cast<uint64_t>(found), size());
}

uint64_t Snapshot::NextData(uint64_t offset) const { return Seek(offset, SEEK_DATA, offset); }

uint64_t Snapshot::NextHole(uint64_t offset) const { return Seek(offset, SEEK_HOLE, size()); }

}  // namespace framefs

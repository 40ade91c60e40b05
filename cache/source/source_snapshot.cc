#include "cache/source/source_snapshot.h"

#include <unistd.h>

#include <fcntl.h>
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

StatusOr<SourceSnapshotPtr> SourceSnapshot::Take(std::shared_ptr<SourceInode> file,
                                                 WorkAllowance allowance, CloseWatcher* watcher,
                                                 Stats& stats) {
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file->Descriptor(allowance));
  ASSIGN_OR_RETURN(const FileStat stat, StatAt(fd->get(), ""));
  const std::shared_ptr<SourceSnapshot> snapshot(new SourceSnapshot(std::move(file), stat, stats));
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

StatusOr<uint64_t> SourceSnapshot::Sample(const Fd& fd, uint64_t size) const {
  constexpr uint64_t kPlaces = kSampledBytes / kPage;
  std::array<uint8_t, kSampledBytes> bytes;
  const MutableBytes sample = MutableBytes(bytes).first(std::min(size, bytes.size()));
  if (sample.size() == size) {
    RETURN_IF_ERROR(ReadUnchecked(fd, 0, sample));
  } else {
    const auto place = [&](uint64_t i) {
      return i + 1 < kPlaces ? size / (kPlaces - 1) * i / kPage * kPage : size - kPage;
    };
    for (uint64_t i = 0; i < kPlaces && is_slow(); ++i)
      StartFetch(fd, {place(i), place(i) + kPage});
    for (uint64_t i = 0; i < kPlaces; ++i)
      RETURN_IF_ERROR(ReadUnchecked(fd, place(i), sample.subspan(i * kPage, kPage)));
  }
  return QuickHash(sample);
}

StatusOr<uint64_t> SourceSnapshot::FingerprintOf(uint64_t size) const {
  if (size == stat_.size) return fingerprint_;
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file_->Descriptor());
  return Sample(*fd, size);
}

Status SourceSnapshot::ReadUnchecked(const Fd& fd, uint64_t offset, MutableBytes out) const {
  const LatencyWatch::RequestTimer timed(file_->tree().latency(), stat_.device);
  const StatusOr<size_t> size = ReadAt(fd.get(), offset, out);
  if (!size.ok())
    return absl::UnavailableError(absl::StrCat("cannot read it: ", size.status().message()));
  stats_.bytes_read.Add(*size);
  read_cost_.Add(std::max(*size, kPage));
  return *size == out.size() ? OkStatus() : SourceChanged();
}

Status SourceSnapshot::ReadInRange(uint64_t offset, MutableBytes out) const {
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file_->Descriptor());
  if (is_slow()) StartFetch(*fd, planner().NoteRead({offset, offset + out.size()}));
  RETURN_IF_ERROR(ReadUnchecked(*fd, offset, out));
  // A write sets the mtime before it changes any byte, so looking afterwards misses none.
  ASSIGN_OR_RETURN(const ObservedChange observed, ObserveChange(*fd));
  return EffectOf(observed.change, FileHolder::kHandle) == ChangeEffect::kFail ? SourceChanged()
                                                                               : OkStatus();
}

FetchPlanner& SourceSnapshot::planner() const {
  const MutexLock lock(mutex_);
  if (planner_ == nullptr) planner_ = std::make_unique<FetchPlanner>();
  return *planner_;
}

// The bytes go to the source's own page cache, so they take none of our memory, and a read checks
// them like any others.
void SourceSnapshot::StartFetch(const Fd& fd, FetchPlanner::Range range) const {
  // The kernel fetches at most one read-ahead window for each call, and this is the usual one.
  constexpr uint64_t kMostPerCall = 128 * kKiB;
  const uint64_t end = std::min(range.end, size());
  for (uint64_t at = range.begin / kPage * kPage; at < end; at += kMostPerCall) {
    posix_fadvise(fd.get(), static_cast<off_t>(at),
                  static_cast<off_t>(std::min(kMostPerCall, end - at)), POSIX_FADV_WILLNEED);
  }
}

void SourceSnapshot::WillRead(uint64_t offset, uint64_t size) const {
  if (!is_slow() || !CheckRange(offset, size).ok()) return;
  const StatusOr<std::shared_ptr<const Fd>> fd = file_->Descriptor(WorkAllowance::Instant());
  if (!fd.ok()) return;
  planner().NoteAnnounced(offset);
  StartFetch(**fd, {offset, offset + size});
}

StatusOr<SourceSnapshot::ObservedChange> SourceSnapshot::ObserveChange() const {
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file_->Descriptor());
  return ObserveChange(*fd);
}

// A change is judged once, by samples, and then remembered in accepted_. Once the bytes are lost,
// they stay so, even if the file comes to look as it did.
StatusOr<SourceSnapshot::ObservedChange> SourceSnapshot::ObserveChange(const Fd& fd) const {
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
  if (step == Change::kNone) return ObservedChange{ChangeBetween(stat_, now), now};
  lock.Lock();
  lost_ = lost_ || step == Change::kRewritten || step == Change::kReplaced;
  if (lost_) return ObservedChange{Change::kRewritten, now};
  if (IsUnchanged(accepted_, accepted)) accepted_ = now;
  return ObservedChange{ChangeBetween(stat_, now), now};
}

Change SourceSnapshot::ChangeAt(const std::optional<FileStat>& at_path) const {
  Change change = ChangeBetween(stat_, at_path);
  if (change == Change::kReplaced || change == Change::kGone) return change;
  if (change != Change::kNone)
    change = ObserveChange().value_or(ObservedChange{Change::kRewritten}).change;
  return change == Change::kNone && watch_ != nullptr && watch_->HasSeenClose() ? Change::kMetadata
                                                                                : change;
}

bool SourceSnapshot::Extends(const ByteSource& earlier) const {
  const auto* const other = dynamic_cast<const SourceSnapshot*>(&earlier);
  return other != nullptr && other->file_ == file_ && other->size() <= size();
}

// Holes that came with a rewrite are not this version's, and must not hide its bytes.
uint64_t SourceSnapshot::Seek(uint64_t offset, int whence, uint64_t otherwise) const {
  if (offset >= size()) return size();
  const StatusOr<std::shared_ptr<const Fd>> fd =
      stat_.is_sparse() || whence == SEEK_DATA ? file_->Descriptor() : NoSuchName();
  if (!fd.ok()) return otherwise;
  const off_t found = lseek((*fd)->get(), static_cast<off_t>(offset), whence);
  if (found < 0 && errno != ENXIO) return otherwise;
  if (ObserveChange(**fd).value_or(ObservedChange{Change::kRewritten}).change == Change::kRewritten)
    return otherwise;
  return std::min(static_cast<uint64_t>(found), size());
}

uint64_t SourceSnapshot::NextData(uint64_t offset) const { return Seek(offset, SEEK_DATA, offset); }

uint64_t SourceSnapshot::NextHole(uint64_t offset) const { return Seek(offset, SEEK_HOLE, size()); }

}  // namespace framefs

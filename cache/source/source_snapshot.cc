#include "cache/source/source_snapshot.h"

#include <unistd.h>

#include <array>
#include <thread>

#include "cache/base/stable_hash.h"
#include "cache/source/stored_file.h"
#include "formats/core/digest.h"

namespace framefs {
namespace {

constexpr uint64_t kPage = PageHashes::kPageSize;
constexpr uint64_t kSampledBytes = 4 * kPage;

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

bool MayHash(uint64_t bytes, WorkAllowance allowance) {
  constexpr uint64_t kAlwaysQuick = 256 * kKiB;
  return bytes <= std::max(allowance.bytes(), kAlwaysQuick);
}

}  // namespace

StatusOr<SourceSnapshotPtr> SourceSnapshot::Take(std::shared_ptr<SourceInode> file,
                                                 WorkAllowance allowance,
                                                 std::shared_ptr<SharedWhileGrowing> shared,
                                                 Stats& stats) {
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file->Descriptor(allowance));
  ASSIGN_OR_RETURN(const FileStat stat, StatAt(fd->get(), ""));
  const std::shared_ptr<SourceSnapshot> snapshot(
      new SourceSnapshot(std::move(file), stat, std::move(shared), stats));
  const std::optional<Filesystem> known = snapshot->file_->tree().root().FilesystemOf(stat.device);
  snapshot->filesystem_ = known ? *known : Filesystem::Of(fd->get());
  snapshot->stored_ =
      StoredBytesOf(snapshot->file_, stat.size,
                    snapshot->filesystem_.is_local ? Fetching::kOnlyWhatIsRead : Fetching::kAhead);
  ASSIGN_OR_RETURN(snapshot->samples_, snapshot->Sample(stat.size));
  return snapshot;
}

StatusOr<SourceSnapshotPtr> SourceSnapshot::Take(std::shared_ptr<SourceInode> file,
                                                 WorkAllowance allowance, Hashing hashing,
                                                 Stats& stats) {
  ASSIGN_OR_RETURN(
      SourceSnapshotPtr snapshot,
      Take(std::move(file), allowance, std::make_shared<SharedWhileGrowing>(hashing), stats));
  SharedWhileGrowing& shared = *snapshot->shared_;
  const MutexLock lock(shared.mutex);
  shared.last_path_check = {StampOf(snapshot->stat_),
                            HasSettled(snapshot->stat_, snapshot->filesystem_),
                            Clock::now() + timing::kBetweenLooks};
  return snapshot;
}

StatusOr<SourceSnapshotPtr> SourceSnapshot::TakeLonger(Hashing hashing) const {
  if (hashing == Hashing::kNone && is_hashed())
    return Take(file_, WorkAllowance::Unlimited(), hashing, stats_);
  return Take(file_, WorkAllowance::Unlimited(), shared_, stats_);
}

SourceSnapshot::PathCheck SourceSnapshot::last_path_check() const {
  const MutexLock lock(shared_->mutex);
  return shared_->last_path_check;
}

bool SourceSnapshot::stamp_vouches() const {
  const PathCheck last = last_path_check();
  return last.had_settled && last.stamp == StampOf(stat_);
}

// Some servers have no ctime, so a copy that keeps the size and the mtime would keep the stamp.
Identity SourceSnapshot::QuickIdentity() const {
  const uint64_t stamp = StableHash(StampOf(stat_), samples_).Bits64();
  return {.size = size(), .stamp = stamp_vouches() ? stamp : 0, .reader = page_hashes().id()};
}

Status SourceSnapshot::CheckGoingOn(WorkAllowance allowance) const {
  if (file_->tree().is_stopping()) return absl::CancelledError("framefs is stopping");
  return WorkCounter(allowance).Spend(0);
}

StatusOr<uint64_t> SourceSnapshot::HashOfAll(WorkAllowance allowance) const {
  return page_hashes().HashOfAll(
      *this, [&] { return CheckGoingOn(allowance); },
      [&] {
        return stamp_vouches() &&
               ObserveChange().value_or(ObservedChange{Change::kRewritten}).change == Change::kNone;
      });
}

StatusOr<uint64_t> SourceSnapshot::HashOfStart(uint64_t size, WorkAllowance allowance) const {
  if (!MayHash(page_hashes().CostOfHash(size), allowance)) return WorkCounter(allowance).Refuse();
  return page_hashes().HashOfStart(*this, size, [&] { return CheckGoingOn(allowance); });
}

// A server such as sshfs keeps the inode number when a file is replaced, and gives an old
// descriptor the attributes of the new file. Only a new descriptor shows what is there.
StatusOr<SourceSnapshotPtr> SourceSnapshot::TakeAtPath(const FileStat& at_path,
                                                       WorkAllowance allowance) const {
  ASSIGN_OR_RETURN(SourceSnapshotPtr there,
                   Take(file_->AtSamePath(at_path), allowance, Hashing::kNone, stats_));
  if (there->size() >= size()) {
    ASSIGN_OR_RETURN(const uint64_t samples_there, there->SamplesOf(size()));
    if (samples_there == samples_) return there;
  }
  shared_->has_left_path = true;
  return SourceSnapshotPtr();
}

StatusOr<bool> SourceSnapshot::IsStillAtPath(const FileStat& at_path,
                                             WorkAllowance allowance) const {
  if (shared_->has_left_path) return false;
  const PathCheck last = last_path_check();
  if (last.stamp == StampOf(at_path) && (last.had_settled || Clock::now() < last.good_until))
    return true;
  if (!MayHash(page_hashes().CostOfCheck(), allowance)) return WorkCounter(allowance).Refuse();
  ASSIGN_OR_RETURN(const SourceSnapshotPtr there, TakeAtPath(at_path, allowance));
  if (there == nullptr) return false;
  ASSIGN_OR_RETURN(const bool has_same_bytes,
                   page_hashes().AreStillIn(*there, [&] { return CheckGoingOn(allowance); }));
  if (!has_same_bytes) {
    shared_->has_left_path = true;
    return false;
  }
  ASSIGN_OR_RETURN(std::shared_ptr<const Fd> fd, there->file_->Descriptor(allowance));
  file_->ReplaceDescriptor(std::move(fd));
  const PathCheck now{StampOf(there->stat_), is_hashed() && there->stamp_vouches(),
                      Clock::now() + timing::kBetweenLooks};
  const MutexLock lock(shared_->mutex);
  shared_->last_path_check = now;
  return true;
}

StatusOr<uint64_t> HashOfSamples(const ByteSource& source, uint64_t size) {
  constexpr uint64_t kPlaces = kSampledBytes / kPage;
  std::array<uint8_t, kSampledBytes> bytes;
  const MutableBytes sample = MutableBytes(bytes).first(std::min(size, bytes.size()));
  if (sample.size() == size) {
    RETURN_IF_ERROR(source.Read(0, sample));
  } else {
    const auto place = [&](uint64_t i) {
      return i + 1 < kPlaces ? size / (kPlaces - 1) * i / kPage * kPage : size - kPage;
    };
    for (uint64_t i = 0; i < kPlaces; ++i) source.WillRead(place(i), kPage);
    for (uint64_t i = 0; i < kPlaces; ++i)
      RETURN_IF_ERROR(source.Read(place(i), sample.subspan(i * kPage, kPage)));
  }
  return QuickHash(sample);
}

StatusOr<uint64_t> SourceSnapshot::Sample(uint64_t size) const {
  CountRead(std::min(size, kSampledBytes));
  return HashOfSamples(*stored_, size);
}

StatusOr<uint64_t> SourceSnapshot::SamplesOf(uint64_t size) const {
  return size == stat_.size ? samples_ : Sample(size);
}

void SourceSnapshot::CountRead(uint64_t size) const {
  stats_.bytes_read.Add(size);
  read_cost_.Add(std::max(size, kPage));
}

Status SourceSnapshot::ReadAndHash(uint64_t offset, MutableBytes out) const {
  constexpr uint64_t kStep = 256 * kKiB;
  const uint64_t end = std::min((offset + out.size() + kPage - 1) / kPage * kPage, size());
  Buffer buffer;
  for (uint64_t at = offset / kPage * kPage; !out.empty(); at += kStep) {
    const MutableBytes pages = buffer.Reset(std::min(kStep, end - at));
    RETURN_IF_ERROR(stored_->Read(at, pages));
    page_hashes().Note(at, pages);
    const size_t taken = std::min(out.size(), at + pages.size() - offset);
    std::ranges::copy(pages.subspan(offset - at, taken), out.begin());
    offset += taken;
    out = out.subspan(taken);
  }
  return OkStatus();
}

Status SourceSnapshot::ReadInRange(uint64_t offset, MutableBytes out) const {
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file_->Descriptor());
  CountRead(out.size());
  const bool must_hash = is_hashed() && page_hashes().IsNew(offset, offset + out.size());
  RETURN_IF_ERROR(must_hash ? ReadAndHash(offset, out) : stored_->Read(offset, out));
  // A write sets the mtime before it changes any byte, so looking afterwards misses none.
  ASSIGN_OR_RETURN(const ObservedChange observed, ObserveChange(*fd));
  return EffectOf(observed.change, FileHolder::kHandle) == ChangeEffect::kFail ? SourceChanged()
                                                                               : OkStatus();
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
  // A descriptor never leads to another file, but an overlay's copy-up gives it another birth time.
  const auto change_from = [&now](FileStat before) {
    before.device = now.device;
    before.inode = now.inode;
    before.born = now.born;
    return ChangeBetween(before, now);
  };
  Change step = lost ? Change::kRewritten : change_from(accepted);
  if (step == Change::kGrew || step == Change::kMetadata) {
    const StatusOr<uint64_t> samples = Sample(stat_.size);
    if (!absl::IsAborted(samples.status())) RETURN_IF_ERROR(samples.status());
    if (!samples.ok() || *samples != samples_) step = Change::kRewritten;
  }
  if (step == Change::kNone) return ObservedChange{change_from(stat_), now};
  lock.Lock();
  lost_ = lost_ || step == Change::kRewritten;
  if (lost_) return ObservedChange{Change::kRewritten, now};
  if (IsUnchanged(accepted_, accepted)) accepted_ = now;
  return ObservedChange{change_from(stat_), now};
}

Change SourceSnapshot::ChangeAt(const FileStat& at_path) const {
  if (at_path.inode != stat_.inode || at_path.device != stat_.device) return Change::kReplaced;
  Change change = ChangeBetween(stat_, at_path);
  if (change != Change::kNone) {
    const StatusOr<ObservedChange> observed = ObserveChange();
    const bool is_same_file = at_path.SameFile(observed.ok() ? observed->now : stat_);
    if (!is_same_file) return Change::kReplaced;
    change = observed.ok() ? observed->change : Change::kRewritten;
  }
  // Without this, `tail -F` would go on following a log that its server has rotated.
  const bool may_be_another =
      !filesystem_.has_stable_inodes && last_path_check().stamp != StampOf(at_path);
  if (may_be_another && !shared_->has_left_path &&
      (change == Change::kNone || change == Change::kGrew))
    TakeAtPath(at_path, WorkAllowance::Instant()).IgnoreError();
  return shared_->has_left_path ? Change::kRewritten : change;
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
  if (static_cast<uint64_t>(found) != otherwise &&
      ObserveChange(**fd).value_or(ObservedChange{Change::kRewritten}).change == Change::kRewritten)
    return otherwise;
  return std::min(static_cast<uint64_t>(found), size());
}

uint64_t SourceSnapshot::NextData(uint64_t offset) const {
  const uint64_t data = Seek(offset, SEEK_DATA, offset);
  if (is_hashed()) page_hashes().NoteHole(offset, data);
  return data;
}

uint64_t SourceSnapshot::NextHole(uint64_t offset) const { return Seek(offset, SEEK_HOLE, size()); }

}  // namespace framefs

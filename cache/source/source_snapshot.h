// A source file as it was at one moment.
#pragma once

#include <memory>

#include "cache/base/stats.h"
#include "cache/source/identity.h"
#include "cache/source/source_inode.h"
#include "formats/core/byte_source.h"

namespace framefs {

// A hash of the start, the end and a few places between, within the source's first `size` bytes.
StatusOr<uint64_t> HashOfSamples(const ByteSource& source, uint64_t size);

// Every read is followed by a check that the file has at most grown, so a reader gets this
// version's bytes or Aborted, never a mix. Thread-safe.
class SourceSnapshot final : public ByteSource {
 public:
  // Whoever keeps nothing that it has read needs no hash of it.
  enum class Hashing { kNone, kAsItIsRead };
  static StatusOr<std::shared_ptr<const SourceSnapshot>> Take(std::shared_ptr<SourceInode> file,
                                                              WorkAllowance allowance,
                                                              Hashing hashing, Stats& stats);
  // Of the same file, which has grown. The two share what has been read of it, if both hash that.
  StatusOr<std::shared_ptr<const SourceSnapshot>> TakeLonger(
      Hashing hashing = Hashing::kAsItIsRead) const;

  uint64_t size() const override { return stat_.size; }
  const std::string& path() const override { return file_->path(); }
  void WillRead(uint64_t offset, uint64_t size) const override { stored_->WillRead(offset, size); }
  void NotePart(uint64_t begin, uint64_t end) const override { stored_->NotePart(begin, end); }
  bool is_quick() const override { return stored_->is_quick(); }
  uint64_t NextData(uint64_t offset) const override;
  uint64_t NextHole(uint64_t offset) const override;
  bool Extends(const ByteSource& earlier) const override;

  const std::shared_ptr<SourceInode>& file() const { return file_; }
  const FileStat& stat() const { return stat_; }
  const Filesystem& filesystem() const { return filesystem_; }
  // What reading has cost so far, in bytes, with each call counted as a page at least.
  uint64_t read_cost() const { return read_cost_.value(); }

  // See identity.h for all of these.
  bool stamp_vouches() const;
  bool is_hashed() const { return shared_->hashing == Hashing::kAsItIsRead; }
  PageHashes& page_hashes() const { return shared_->page_hashes; }
  // It has no hash.
  Identity QuickIdentity() const;
  StatusOr<uint64_t> HashOfAll(WorkAllowance allowance) const;
  StatusOr<uint64_t> HashOfStart(uint64_t size, WorkAllowance allowance) const;
  // Whether the file that is at the path now, with these attributes, begins with all that has been
  // read of this one. Unless the stamp vouches for that, or it was seen a moment ago, this opens
  // the path and reads those bytes again.
  StatusOr<bool> IsStillAtPath(const FileStat& at_path, WorkAllowance allowance) const;

  // Whether other bytes have been found at the path.
  bool has_left_path() const { return shared_->has_left_path; }

  // See HashOfSamples.
  uint64_t samples() const { return samples_; }
  // What the first `size` bytes give now.
  StatusOr<uint64_t> SamplesOf(uint64_t size) const;

  struct ObservedChange {
    Change change;  // never kReplaced, as this looks at the inode and not at its name
    FileStat now;
  };
  StatusOr<ObservedChange> ObserveChange() const;
  // What has happened at the path, which now has these attributes. It goes by samples, so a new
  // open must ask IsStillAtPath too.
  Change ChangeAt(const FileStat& at_path) const;

 private:
  // The last time that the path was seen to lead to the bytes that have been read.
  struct PathCheck {
    uint64_t stamp = 0;
    bool had_settled = false;
    Clock::time_point good_until;  // if it had not
  };
  // What the snapshots of one file share for as long as it only grows.
  struct SharedWhileGrowing {
    explicit SharedWhileGrowing(Hashing its_hashing) : hashing(its_hashing) {}

    const Hashing hashing;
    PageHashes page_hashes;
    std::atomic<bool> has_left_path = false;  // other bytes have been found there
    Mutex mutex;
    PathCheck last_path_check ABSL_GUARDED_BY(mutex);
  };

  SourceSnapshot(std::shared_ptr<SourceInode> file, const FileStat& stat,
                 std::shared_ptr<SharedWhileGrowing> shared, Stats& stats)
      : file_(std::move(file)),
        stat_(stat),
        shared_(std::move(shared)),
        stats_(stats),
        accepted_(stat) {}
  static StatusOr<std::shared_ptr<const SourceSnapshot>> Take(
      std::shared_ptr<SourceInode> file, WorkAllowance allowance,
      std::shared_ptr<SharedWhileGrowing> shared, Stats& stats);

  PathCheck last_path_check() const;
  Status CheckGoingOn(WorkAllowance allowance) const;
  // A snapshot through a new descriptor. Null if its samples show that it has other bytes.
  StatusOr<std::shared_ptr<const SourceSnapshot>> TakeAtPath(const FileStat& at_path,
                                                             WorkAllowance allowance) const;
  Status ReadAndHash(uint64_t offset, MutableBytes out) const;
  void CountRead(uint64_t size) const;
  Status ReadInRange(uint64_t offset, MutableBytes out) const override;
  StatusOr<uint64_t> Sample(uint64_t size) const;
  StatusOr<ObservedChange> ObserveChange(const Fd& fd) const;
  uint64_t Seek(uint64_t offset, int whence, uint64_t otherwise) const;

  const std::shared_ptr<SourceInode> file_;
  const FileStat stat_;
  const std::shared_ptr<SharedWhileGrowing> shared_;
  Stats& stats_;
  Filesystem filesystem_;
  std::unique_ptr<const ByteSource> stored_;
  uint64_t samples_ = 0;
  mutable Counter read_cost_;

  mutable Mutex mutex_;
  mutable FileStat accepted_ ABSL_GUARDED_BY(mutex_);  // the last attributes that left it intact
  mutable bool lost_ ABSL_GUARDED_BY(mutex_) = false;
};

using SourceSnapshotPtr = std::shared_ptr<const SourceSnapshot>;

}  // namespace framefs

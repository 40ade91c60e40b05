// A source file as it was at one moment.
#pragma once

#include <memory>
#include <optional>

#include "cache/base/stats.h"
#include "cache/source/close_watcher.h"
#include "cache/source/fetch_planner.h"
#include "cache/source/source_inode.h"
#include "formats/core/byte_source.h"

namespace framefs {

// Every read is followed by a check that the file has at most grown, so a reader gets this
// version's bytes or Aborted, never a mix. Thread-safe.
class SourceSnapshot final : public ByteSource {
 public:
  // `watcher` may be null.
  static StatusOr<std::shared_ptr<const SourceSnapshot>> Take(std::shared_ptr<SourceInode> file,
                                                              WorkAllowance allowance,
                                                              CloseWatcher* watcher, Stats& stats);

  uint64_t size() const override { return stat_.size; }
  const std::string& path() const override { return file_->path(); }
  void WillRead(uint64_t offset, uint64_t size) const override;
  uint64_t NextData(uint64_t offset) const override;
  uint64_t NextHole(uint64_t offset) const override;
  bool Extends(const ByteSource& earlier) const override;

  const std::shared_ptr<SourceInode>& file() const { return file_; }
  const FileStat& stat() const { return stat_; }
  const Filesystem& filesystem() const { return filesystem_; }
  // What reading has cost so far, in bytes, with each call counted as a page at least.
  uint64_t read_cost() const { return read_cost_.value(); }

  static constexpr uint64_t kSampledBytes = 16 * kKiB;
  // A hash of bytes from the start, the end and a few places between.
  uint64_t fingerprint() const { return fingerprint_; }
  // The fingerprint that the first `size` bytes have now.
  StatusOr<uint64_t> FingerprintOf(uint64_t size) const;

  // False if it was written so lately that stores through a mapping would not show.
  bool is_settled() const { return settled_; }

  struct ObservedChange {
    Change change;  // never kReplaced or kGone, as this looks at the inode and not at its name
    FileStat now;
  };
  StatusOr<ObservedChange> ObserveChange() const;
  // What has happened at the path, which now has these attributes.
  Change ChangeAt(const std::optional<FileStat>& at_path) const;

 private:
  SourceSnapshot(std::shared_ptr<SourceInode> file, const FileStat& stat, Stats& stats)
      : file_(std::move(file)), stat_(stat), stats_(stats), accepted_(stat) {}

  Status ReadInRange(uint64_t offset, MutableBytes out) const override;
  Status ReadUnchecked(const Fd& fd, uint64_t offset, MutableBytes out) const;
  StatusOr<uint64_t> Sample(const Fd& fd, uint64_t size) const;
  StatusOr<ObservedChange> ObserveChange(const Fd& fd) const;
  bool is_slow() const { return file_->tree().latency().IsSlow(stat_.device); }
  FetchPlanner& planner() const;
  void StartFetch(const Fd& fd, FetchPlanner::Range range) const;
  uint64_t Seek(uint64_t offset, int whence, uint64_t otherwise) const;

  const std::shared_ptr<SourceInode> file_;
  const FileStat stat_;
  Stats& stats_;
  Filesystem filesystem_;
  uint64_t fingerprint_ = 0;
  bool settled_ = true;
  std::unique_ptr<CloseWatcher::Watch> watch_;
  mutable Counter read_cost_;

  mutable Mutex mutex_;
  mutable FileStat accepted_ ABSL_GUARDED_BY(mutex_);  // the last attributes that left it intact
  mutable bool lost_ ABSL_GUARDED_BY(mutex_) = false;
  mutable std::unique_ptr<FetchPlanner> planner_ ABSL_GUARDED_BY(mutex_);  // once the file is slow
};

using SourceSnapshotPtr = std::shared_ptr<const SourceSnapshot>;

}  // namespace framefs

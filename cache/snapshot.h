// A source file as it was at one moment.
#pragma once

#include <memory>
#include <mutex>
#include <optional>

#include "cache/source_file.h"
#include "cache/stats.h"
#include "formats/core/source.h"

namespace framefs {

// Every read is followed by a check that the file has at most grown, so a reader gets this
// version's bytes or Aborted, never a mix. Thread-safe.
class Snapshot final : public Source {
 public:
  static StatusOr<std::shared_ptr<const Snapshot>> Take(std::shared_ptr<SourceFile> file,
                                                        Stats& stats);

  uint64_t size() const override { return stat_.size; }
  const std::string& path() const override { return file_->path(); }

  const std::shared_ptr<SourceFile>& file() const { return file_; }
  const FileStat& stat() const { return stat_; }
  // A hash of bytes from the start, the end and a few places between.
  uint64_t fingerprint() const { return fingerprint_; }
  // What reading has cost so far, in bytes, with each call counted as a page at least.
  uint64_t read_cost() const { return read_cost_.value(); }

  // The file's present attributes, if this snapshot's bytes are still there.
  StatusOr<FileStat> Check() const;

 private:
  Snapshot(std::shared_ptr<SourceFile> file, const FileStat& stat, Stats& stats)
      : file_(std::move(file)), stat_(stat), stats_(stats), accepted_(stat) {}

  Status ReadInRange(uint64_t offset, MutableBytes out) const override;
  Status ReadUnchecked(const Fd& fd, uint64_t offset, MutableBytes out) const;
  StatusOr<uint64_t> Sample(const Fd& fd) const;
  StatusOr<FileStat> Check(const Fd& fd) const;

  const std::shared_ptr<SourceFile> file_;
  const FileStat stat_;
  Stats& stats_;
  uint64_t fingerprint_ = 0;
  mutable Counter read_cost_;

  mutable std::mutex mutex_;
  mutable FileStat accepted_ ABSL_GUARDED_BY(mutex_);
  mutable FileStat rejected_ ABSL_GUARDED_BY(mutex_);
};

using SnapshotPtr = std::shared_ptr<const Snapshot>;

}  // namespace framefs

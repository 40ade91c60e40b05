// One version of one source, with all that has been learnt about it.
#pragma once

#include <memory>
#include <vector>

#include "cache/index/file_history.h"
#include "cache/source/source_set.h"
#include "cache/source/source_snapshot.h"
#include "formats/core/format.h"

namespace framefs {

// Thread-safe. OpenContainer fills it in.
class IndexedVersion {
 public:
  // What was known before the file grew, so that only the new frames need to be indexed.
  struct IndexBeforeGrowth {
    LayoutPtr layout;
    std::vector<SeekIndexPtr> indexes;
  };

  // It shares nothing with any other version.
  IndexedVersion(SourceSnapshotPtr snapshot, const Format& format, IndexStore& store);
  // For the file of `shorter`, which has grown.
  IndexedVersion(SourceSnapshotPtr snapshot, IndexedVersion& shorter);
  // The document of a store: a copy of its parts, joined. Nothing of it is saved.
  IndexedVersion(ByteSourcePtr joined, const FileStat& folder, SourceSetPtr parts,
                 const Format& format);

  const ByteSourcePtr& source() const { return source_; }
  const std::string& path() const { return source_->path(); }
  const FileStat& stat() const { return stat_; }
  const Format& format() const { return format_; }
  // Exactly one of these two is null.
  const SourceSnapshotPtr& snapshot() const { return snapshot_; }
  const SourceSetPtr& parts() const { return parts_; }

  FileHistory& history() const { return *history_; }
  const IndexBeforeGrowth& index_before_growth() const { return index_before_growth_; }
  uint64_t EstimateMemory();

  // Where a result is saved. A file keeps its place when it changes or is renamed.
  IndexStore::Key KeyOf(absl::string_view name) const;
  // 0 if the file's stamp vouches for its bytes, and else the history's id. With the stamp, it
  // stays the same only while the bytes do.
  uint64_t BytesKey() const;

  // The first damage that a read has met.
  void NoteDamage(const Status& damage);
  Status noted_damage() const;

  // Set once a limit or a missing dictionary has kept some of it from being decoded, since other
  // options might cure that.
  std::atomic<bool> saves_nothing = false;

  Once<LayoutPtr> layout;
  Once<SeekIndexPtr> view;  // unchecked
  NamedOnce<SeekIndexPtr> checked_views;
  Once<ByteSourcePtr> members;  // null if it is no archive
  NamedOnce<SeekIndexPtr> other_indexes;
  NamedOnce<Container::Bytes> tables;
  NamedOnce<bool> verified_extras;

 private:
  IndexBeforeGrowth IndexForLongerVersion();

  const SourceSnapshotPtr snapshot_;
  const SourceSetPtr parts_;
  const ByteSourcePtr source_;
  const FileStat stat_;
  const Format& format_;
  const IndexBeforeGrowth index_before_growth_;
  uint64_t file_key_ = 0;
  std::shared_ptr<FileHistory> history_;
  mutable Mutex mutex_;
  Status damage_ ABSL_GUARDED_BY(mutex_);
};

using IndexedVersionPtr = std::shared_ptr<IndexedVersion>;

}  // namespace framefs

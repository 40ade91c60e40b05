// One version of one source, with all that has been learnt about it.
#pragma once

#include <memory>
#include <vector>

#include "cache/index/file_history.h"
#include "cache/source/snapshot.h"
#include "cache/source/source_set.h"
#include "formats/core/format.h"

namespace framefs {

// Thread-safe. OpenContainer fills it in.
class Version {
 public:
  // What was known before the file grew, so that only the new frames need to be indexed.
  struct Inheritance {
    LayoutPtr layout;
    std::vector<SeekIndexPtr> indexes;
  };

  // `shorter` is the version from before the file grew, or null.
  Version(SnapshotPtr snapshot, const Format& format, IndexStore& store, Version* shorter);
  // The document of a store: a copy of its parts, joined. Nothing of it is saved.
  Version(SourcePtr joined, const FileStat& folder, SourceSetPtr parts, const Format& format);

  const SourcePtr& source() const { return source_; }
  const std::string& path() const { return source_->path(); }
  const FileStat& stat() const { return stat_; }
  const Format& format() const { return format_; }
  // Exactly one of these two is null.
  const SnapshotPtr& snapshot() const { return snapshot_; }
  const SourceSetPtr& parts() const { return parts_; }

  FileHistory& history() const { return *history_; }
  const Inheritance& inheritance() const { return inheritance_; }
  uint64_t EstimateMemory();

  // Where a result is saved. A file keeps its place when it changes or is renamed.
  IndexStore::Key KeyOf(absl::string_view name) const;
  IndexStore::Key Version1KeyOf(absl::string_view name) const;
  // Stays the same only while the bytes do.
  IndexStore::Key Stamp() const;

  // The first damage that a read has met.
  void NoteDamage(const Status& damage);
  Status noted_damage() const;

  Once<LayoutPtr> layout;
  Once<SeekIndexPtr> view;
  Once<SourcePtr> members;  // null if it is no archive
  NamedOnce<SeekIndexPtr> other_indexes;
  NamedOnce<Container::Bytes> tables;
  NamedOnce<bool> verified;

 private:
  Inheritance Bequest();

  const SnapshotPtr snapshot_;
  const SourceSetPtr parts_;
  const SourcePtr source_;
  const FileStat stat_;
  const Format& format_;
  const Inheritance inheritance_;
  uint64_t place_ = 0;
  std::shared_ptr<FileHistory> history_;
  mutable Mutex mutex_;
  Status damage_ ABSL_GUARDED_BY(mutex_);
};

using VersionPtr = std::shared_ptr<Version>;

}  // namespace framefs

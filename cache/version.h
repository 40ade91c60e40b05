// One version of one source file, with all that has been learnt about it.
#pragma once

#include <memory>
#include <vector>

#include "cache/index_store.h"
#include "cache/once.h"
#include "cache/snapshot.h"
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

  // `format` is null for a file that only passes through.
  Version(SnapshotPtr snapshot, const Format* format, Inheritance inheritance)
      : snapshot_(std::move(snapshot)), format_(format), inheritance_(std::move(inheritance)) {}

  const SnapshotPtr& snapshot() const { return snapshot_; }
  const FileStat& stat() const { return snapshot_->stat(); }
  const Format* format() const { return format_; }

  // Names a result in this process: equal only for the same bytes of the same inode.
  uint64_t IdOf(absl::string_view name) const;
  // Names a result on disk: it survives a remount, a rename and a copy that keeps the mtime.
  IndexStore::Key KeyOf(absl::string_view name) const;

  const Inheritance& inheritance() const { return inheritance_; }
  // What the next, longer version inherits.
  Inheritance Bequest();
  uint64_t EstimateMemory();

  // The first damage that a read has met.
  void NoteDamage(const Status& damage);
  Status noted_damage() const;

  Once<LayoutPtr> layout;
  Once<SeekIndexPtr> view;
  NamedOnce<SeekIndexPtr> other_indexes;
  NamedOnce<Container::Bytes> tables;
  NamedOnce<bool> verified;

 private:
  const SnapshotPtr snapshot_;
  const Format* const format_;
  const Inheritance inheritance_;
  mutable std::mutex mutex_;
  Status damage_ ABSL_GUARDED_BY(mutex_);
};

using VersionPtr = std::shared_ptr<Version>;

}  // namespace framefs

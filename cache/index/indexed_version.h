// One version of one source, with all that has been learnt about it.
#pragma once

#include <memory>
#include <vector>

#include "cache/base/stable_hash.h"
#include "cache/index/file_history.h"
#include "cache/source/content_hash_lookup.h"
#include "cache/source/source_set.h"
#include "cache/source/source_snapshot.h"
#include "formats/core/archive.h"
#include "formats/core/format.h"

namespace framefs {

// What the first bytes of a file's content show it to be. At most one is not null.
struct InnerFormats {
  const ArchiveFormat* archive = nullptr;
  const Format* compression = nullptr;
};

// Thread-safe. OpenContainer fills it in.
class IndexedVersion {
 public:
  // What was known before the file grew, so that only the new frames need to be indexed.
  struct IndexBeforeGrowth {
    LayoutPtr layout;
    std::vector<SeekIndexPtr> indexes;
  };

  // It shares nothing with any other version.
  IndexedVersion(OpenedSource source, const Format& format, IndexStore& store);
  // For the file of `shorter`, which has grown. `last_frames` stands in for that one's layout.
  IndexedVersion(const SourceSnapshotPtr& snapshot, IndexedVersion& shorter,
                 LayoutPtr last_frames = nullptr);

  const OpenedSource& opened() const { return opened_; }
  const ByteSourcePtr& source() const { return opened_.bytes; }
  const std::string& path() const { return opened_.path; }
  const FileStat& stat() const { return opened_.stat; }
  const Format& format() const { return format_; }
  // See OpenedSource.
  const SourceSnapshotPtr& file_on_disk() const { return opened_.file_on_disk; }
  const SourceSetPtr& parts() const { return opened_.parts; }
  IndexedVersion* holder() const { return opened_.holder.get(); }
  // Null unless the source is itself a file on disk. Only such a one can grow.
  const SourceSnapshot* snapshot() const {
    return holder() == nullptr ? file_on_disk().get() : nullptr;
  }
  SlicedContent StoredContent() const {
    return opened_.slices == nullptr ? SlicedContent(source()) : *opened_.slices;
  }
  // Whether this or any of its holders passes the test.
  bool AnyLayer(absl::FunctionRef<bool(const IndexedVersion&)> test) const {
    return test(*this) || (holder() != nullptr && holder()->AnyLayer(test));
  }
  FileHistory& history() const { return *history_; }
  const IndexBeforeGrowth& index_before_growth() const { return index_before_growth_; }
  uint64_t EstimateMemory();

  // Where a result is saved. A file keeps its place when it changes or is renamed.
  IndexStore::Key KeyOf(absl::string_view name) const;
  // 0 if the file's stamp vouches for its bytes, and else the history's id. With the stamp, it
  // stays the same only while the bytes do.
  uint64_t BytesKey() const;

  // Of the tree or the source inside it; see SourceTree::Identity.
  uint64_t IdentityOfContent() const {
    return StableHash(history_->id, source()->size()).Bits64() | 1;
  }

  // The first damage that a read has met.
  void NoteDamage(const Status& damage);
  Status noted_damage() const;

  // Set once a limit or a missing dictionary has kept some of it from being decoded, since other
  // options might cure that.
  std::atomic<bool> saves_nothing = false;

  Once<LayoutPtr> layout;
  Once<SeekIndexPtr> view;  // unchecked
  NamedOnce<SeekIndexPtr> checked_views;
  Once<InnerFormats> inner_formats;
  Once<const ArchiveFormat*> archive_by_end;
  Once<MemberTablePtr> members;
  Once<std::shared_ptr<ContentHashLookup>> members_by_hash;
  NamedOnce<SeekIndexPtr> other_indexes;
  NamedOnce<Container::Bytes> tables;
  NamedOnce<bool> verified_extras;

 private:
  IndexBeforeGrowth IndexForLongerVersion();

  const OpenedSource opened_;
  const Format& format_;
  const IndexBeforeGrowth index_before_growth_;
  std::shared_ptr<FileHistory> history_;
  mutable Mutex mutex_;
  Status damage_ ABSL_GUARDED_BY(mutex_);
};

using IndexedVersionPtr = std::shared_ptr<IndexedVersion>;

}  // namespace framefs

// A tree of sources: a folder, an archive, or a store. Everything above reads through this.
#pragma once

#include <functional>

#include "cache/base/allowance.h"
#include "cache/source/source_path.h"
#include "formats/core/archive.h"
#include "formats/core/sliced_content.h"

namespace framefs {

class IndexedVersion;
class SourceSet;
class SourceSnapshot;

// A folder's names are sorted, and an archive's are in its own order. Immutable.
struct FolderEntries {
  uint64_t size;
  uint64_t memory;
  std::function<StatusOr<FolderEntry>(uint64_t position)> at;
  std::function<bool(const std::string& name)> contains;
};

// The bytes of one source at one moment, and where they come from.
struct OpenedSource {
  ByteSourcePtr bytes;
  std::string path;
  FileStat stat;
  // The file that has them, however deep inside. Null for a store, whose bytes are a copy of
  // `parts`.
  std::shared_ptr<const SourceSnapshot> file_on_disk;
  std::shared_ptr<const SourceSet> parts;
  uint64_t tree_identity = 0;
  // These are for a source inside another. `place` tells it from the others there.
  std::shared_ptr<IndexedVersion> holder;
  uint64_t place = 0;
  uint8_t times_decoded = 0;  // if it is the view of its holder, which has the same path
  SlicedContentPtr slices;    // of the holder; they end with a failure if it is cut short in them
};

// Each path is whole; see source_path.h. No symlink is ever followed, so no path leaves the tree,
// and nothing in it is written. Thread-safe.
class SourceTree {
 public:
  enum class OpenFor { kProbe, kStoredBytes, kDecoding };
  // A mount may show one source under each of these.
  enum class NameUse { kAsStored, kAmongViews, kOfView };

  virtual ~SourceTree() = default;

  virtual StatusOr<FileStat> Stat(absl::string_view path) const = 0;
  virtual StatusOr<FolderEntries> List(absl::string_view /*path*/) const { return NoSuchName(); }
  virtual StatusOr<std::string> ReadLink(absl::string_view /*path*/) const { return NoSuchName(); }
  // The text with which a link leads to the same file in a mount as where it was made.
  virtual StatusOr<std::string> ReadLinkForMount(absl::string_view path) const {
    return ReadLink(path);
  }
  // Aborted unless `path` still is the regular file that `expected` describes.
  virtual StatusOr<OpenedSource> Open(const std::string& path, const FileStat& expected,
                                      OpenFor purpose, WorkAllowance allowance) const = 0;
  // It is equal only while every source in the tree has the same bytes. A folder has 0, since each
  // of its files has an identity of its own.
  virtual StatusOr<uint64_t> Identity(WorkAllowance allowance) const = 0;

  // Nothing unless the tree has numbers for its sources that last from one mount to the next.
  virtual std::optional<uint64_t> InodeNumber(const FileStat&, NameUse) const {
    return std::nullopt;
  }
  // Null unless the tree has the members of an archive.
  virtual const IndexedVersion* archive() const { return nullptr; }
  // The damage of its holder that has cost it some sources.
  virtual Status damage() const { return OkStatus(); }
  // Whether the holder may have more sources than it, for any other cause.
  virtual bool may_lack_sources() const { return false; }

  // Nothing if there is no such file.
  StatusOr<std::optional<FileStat>> StatIfThere(absl::string_view path) const {
    const StatusOr<FileStat> stat = Stat(path);
    if (absl::IsNotFound(stat.status())) return std::nullopt;
    return stat;
  }
};
using SourceTreePtr = std::shared_ptr<const SourceTree>;

}  // namespace framefs

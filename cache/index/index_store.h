// The folder of saved seek indexes. An index is a cache: no failure here is more than a warning.
#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "cache/base/mutex.h"
#include "cache/base/posix.h"
#include "formats/core/source.h"

namespace framefs {

// Thread-safe, and safe with other processes and hosts on the same folder: an entry appears whole,
// by rename, and its checksum is tested on every load.
class IndexStore {
 public:
  // Any change to what a payload means needs a new version, and a way to load the older ones.
  enum class FormatVersion : uint32_t { k1 = 1, k2 = 2 };
  static constexpr uint64_t kDefaultCapacity = 512 * kMiB;

  using Key = std::array<uint8_t, 16>;
  static constexpr Key kNoKey{};
  using Warner = std::function<void(const std::string&)>;

  // Which bytes an entry was made from. Version 1 does not say.
  struct Origin {
    Key stamp{};  // of the file's attributes and samples
    uint64_t size = 0;
    uint64_t fingerprint = 0;
    Key digest{};  // of all its bytes; zeros if it was not worth taking
  };

  struct Entry {
    Origin origin;
    SourcePtr payload;  // a large one is read in ranges, and keeps its file open
    Timestamp written;
  };
  static constexpr uint64_t kLargestInMemory = kMiB;

  // Creates the folder and opens it now, since a mount may come to cover it. With an empty
  // `folder`, nothing is saved or loaded.
  IndexStore(std::string folder, Warner warn, uint64_t capacity = kDefaultCapacity);

  uint64_t capacity() const { return capacity_; }
  bool is_enabled() const { return !path_.empty() && capacity_ > 0; }
  // Gives the one warning now, rather than at the first Save, if the folder is of no use.
  void CheckWritable();

  std::optional<Entry> Load(const Key& key, FormatVersion version = FormatVersion::k2) const;
  void Save(const Key& key, const Origin& origin, const Source& payload);
  void Remove(const Key& key) const;
  uint64_t failed_saves() const { return failed_saves_; }

  // A pile is a file that is only appended to. It has no header, and its user checks each record.
  StatusOr<uint64_t> AppendToPile(const Key& key, ByteSpan record);
  Status ReadFromPile(const Key& key, uint64_t offset, MutableBytes out) const;
  // 0 if it has been deleted.
  uint64_t PileSize(const Key& key) const;

 private:
  Status OpenFolder();
  std::shared_ptr<const Fd> folder() const;
  StatusOr<std::pair<Fd, FileStat>> OpenEntry(const Key& key) const;
  Status Write(const Key& key, const Origin& origin, const Source& payload) const;
  void NoteWritten(uint64_t bytes);
  void Prune() const;
  void WarnOnce(const Status& cause);

  const std::string path_;
  const Warner warn_;
  const uint64_t capacity_;
  Status opened_;  // by the constructor
  std::atomic<bool> warned_ = false;
  std::atomic<uint64_t> failed_saves_ = 0;
  std::atomic<uint64_t> written_since_pruning_;
  mutable Mutex mutex_;
  std::shared_ptr<const Fd> folder_ ABSL_GUARDED_BY(mutex_) = std::make_shared<const Fd>();
};

}  // namespace framefs

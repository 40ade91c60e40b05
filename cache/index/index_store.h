// The folder of saved seek indexes. An index is a cache: no failure here is more than a warning.
#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <string>

#include "absl/container/btree_map.h"
#include "cache/base/mutex.h"
#include "cache/base/posix.h"
#include "cache/source/identity.h"
#include "formats/core/byte_source.h"

namespace framefs {

// Thread-safe, and safe with other processes and hosts on the same folder: an entry appears whole,
// by rename, and its checksum is tested on every load.
class IndexStore {
  // The entries that have been loaded or saved while one QueryBudget has existed.
  struct QueryUsage {
    // A query has a few entries for each of its files, so this is kept small. It goes by the start
    // of a key, and the rare entries that share one count as one. A hash table would take three
    // times the memory while it grows.
    absl::btree_map<uint32_t, uint32_t> disk_blocks_by_key;
    uint64_t bytes = 0;  // on disk
    bool has_saved = false;
  };

 public:
  static constexpr uint64_t kDefaultCapacity = 2 * kGiB;

  using Key = std::array<uint8_t, 16>;
  static constexpr Key kNoKey{};
  using WarningSink = std::function<void(const std::string&)>;

  struct Entry {
    Identity origin;
    ByteSourcePtr payload;  // a large one is read in ranges, and keeps its file open
  };
  static constexpr uint64_t kLargestInMemory = kMiB;

  // The room that one query's entries take. The next query will use them in the same order, so
  // deleting what was used least recently would always delete what is needed next. While a budget
  // exists, each entry that is used therefore counts as older than the one before it, and the first
  // ones stay.
  class QueryBudget {
   public:
    explicit QueryBudget(IndexStore& store);
    QueryBudget(const QueryBudget&) = delete;
    QueryBudget& operator=(const QueryBudget&) = delete;
    ~QueryBudget();

    // Whether so many more entries, of `size` bytes in all, would stay if they were saved. If not,
    // they count toward CapacityNeeded.
    bool HasRoomFor(uint64_t entry_count, uint64_t size);
    // If some of what has been saved does not stay, a capacity that would hold it all.
    std::optional<uint64_t> CapacityNeeded() const;

   private:
    IndexStore& store_;
    std::list<QueryUsage>::iterator usage_;  // in the store, under its mutex
    std::atomic<uint64_t> bytes_refused_ = 0;
  };

  // Creates the folder and opens it now, since a mount may come to cover it. With an empty
  // `folder`, nothing is saved or loaded. The folder remembers the capacity that it was last given,
  // for those who give none.
  IndexStore(std::string folder, WarningSink warn, std::optional<uint64_t> capacity = std::nullopt);

  uint64_t capacity() const { return capacity_; }
  bool is_enabled() const { return !path_.empty() && capacity_ > 0; }
  // Gives the one warning now, rather than at the first Save, if the folder is of no use.
  void CheckWritable();

  // Nothing for an entry that is absent, damaged or of another format version.
  std::optional<Entry> Load(const Key& key) const;
  void Save(const Key& key, const Identity& origin, const ByteSource& payload);
  void Remove(const Key& key) const;
  uint64_t failed_saves() const { return failed_saves_; }

  // A raw file is only appended to. It has no header, and its user checks each record.
  StatusOr<uint64_t> AppendToRawFile(const Key& key, ByteSpan record);
  Status ReadFromRawFile(const Key& key, uint64_t offset, MutableBytes out) const;
  // 0 if it has been deleted.
  uint64_t RawFileSize(const Key& key) const;

  // For what goes to temporary files because the folder cannot be written. That may take a quarter
  // of the capacity.
  bool ReserveTemporaryRoom(uint64_t bytes);
  void ReleaseTemporaryRoom(uint64_t bytes) { temporary_room_ -= bytes; }

 private:
  Status OpenFolder();
  std::shared_ptr<const Fd> folder() const;
  StatusOr<std::pair<Fd, FileStat>> OpenEntry(const Key& key) const;
  Status Write(const Key& key, const Identity& origin, const ByteSource& payload) const;
  // The file appears whole, or not at all.
  Status WriteFile(const std::string& name, absl::FunctionRef<Status(int fd)> write) const;
  // The mtime is the time of last use.
  void NoteUse(const Fd& fd, const FileStat& stat) const;
  // False if no query is going on.
  bool NoteUseInQuery(int fd) const;
  enum class Use { kLoaded, kSaved };
  // A query may come back to an entry many times, and only its last size counts.
  void ChargeQueries(const Key& key, uint64_t file_size, Use use) const;
  // What is written between two prunings fits in the rest of the capacity.
  uint64_t kept_capacity() const { return capacity_ - capacity_ / 16; }
  void NoteWritten(uint64_t bytes);
  void Prune();
  // Writes the capacity that was given into the folder, or else reads the folder's.
  void ShareCapacity();
  void WarnOnce(const Status& cause);

  const std::string path_;
  const WarningSink warn_;
  const bool was_given_capacity_;
  std::atomic<uint64_t> capacity_;
  Status opened_;  // by the constructor
  std::atomic<bool> warned_ = false;
  std::atomic<uint64_t> failed_saves_ = 0;
  // The first save prunes, since others may have filled the folder.
  std::atomic<uint64_t> written_since_pruning_ = uint64_t{1} << 62;
  std::atomic<uint64_t> temporary_room_ = 0;
  mutable Mutex mutex_;
  mutable std::list<QueryUsage> usages_ ABSL_GUARDED_BY(mutex_);
  mutable int64_t last_time_in_query_ ABSL_GUARDED_BY(mutex_) = 0;  // in nanoseconds
  std::shared_ptr<const Fd> folder_ ABSL_GUARDED_BY(mutex_) = std::make_shared<const Fd>();
};

}  // namespace framefs

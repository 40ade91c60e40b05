// What a stat needs to know of a file, kept by the file's attributes, so that it need not be
// opened.
#pragma once

#include <mutex>
#include <optional>
#include <string>

#include "absl/base/thread_annotations.h"
#include "absl/container/flat_hash_map.h"
#include "cache/posix.h"

namespace framefs {

// Holds the notes that were used last, within a bound. A note belongs to one path, inode, size,
// mtime and ctime. No one can set a ctime, so no bytes need to be sampled. Thread-safe.
class FileNotes {
 public:
  static constexpr size_t kDefaultCapacity = 220'000;

  struct Note {
    uint64_t lineage;  // see Identity; 0 for no container
    std::optional<uint64_t> view_size;
  };

  explicit FileNotes(size_t capacity = kDefaultCapacity) : capacity_(capacity) {}

  std::optional<Note> Find(absl::string_view path, const FileStat& stat);
  // `reliable` says that any later change is sure to show in the attributes. Only such a note
  // takes a size.
  void Add(absl::string_view path, const FileStat& stat, uint64_t lineage, bool reliable);
  void SetViewSize(absl::string_view path, const FileStat& stat, std::optional<uint64_t> size);

  // The notes with a size, as a saved index's payload. Nothing if they are as last time.
  std::optional<std::string> EncodeIfChanged();
  void Restore(absl::string_view payload);

 private:
  struct Entry {
    uint64_t lineage;
    uint64_t size;  // or one of the marks in file_notes.cc
  };
  using Entries = absl::flat_hash_map<uint64_t, Entry>;

  Entry* Use(uint64_t key);
  Entry& Insert(uint64_t key, Entry entry);

  const size_t capacity_;
  std::mutex mutex_;
  // When the newer half is full, the older one is dropped.
  Entries newer_ ABSL_GUARDED_BY(mutex_);
  Entries older_ ABSL_GUARDED_BY(mutex_);
  bool changed_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace framefs

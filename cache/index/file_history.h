// What the versions of one file share for as long as it only grows.
#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "cache/base/once.h"
#include "cache/index/stream_indexes.h"

namespace framefs {

// Thread-safe. Its mutex is never held across I/O.
class FileHistory {
 public:
  FileHistory(uint64_t its_id, IndexStore* store)
      : id(its_id), stream_indexes(std::make_shared<StreamIndexes>(its_id, store)) {}

  // Adds to the work that has gone into a result since it was last saved, and returns the sum.
  uint64_t AddUnsavedCost(const std::string& name, uint64_t cost);
  // The result is on disk, and as new as it is here.
  void NoteSaved(const std::string& name);
  // The result has been saved before the file's hash was known.
  void NoteSavedWithoutHash(const std::string& name);
  // Forgets those names.
  std::vector<std::string> TakeNamesWithoutHash();

  // At this size, the file ended where a frame does.
  void NoteWholeAt(uint64_t size);
  // A longer version that is whole says nothing of a shorter one, which a request may still hold.
  bool WasWholeBelow(uint64_t size);

  const uint64_t id;  // equal only where the bytes are
  const std::shared_ptr<StreamIndexes> stream_indexes;
  Once<bool> stream_indexes_loaded;
  std::atomic<bool> has_grown = false;

 private:
  Mutex mutex_;
  absl::flat_hash_map<std::string, uint64_t> unsaved_costs_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_set<std::string> names_without_hash_ ABSL_GUARDED_BY(mutex_);
  uint64_t least_whole_size_ ABSL_GUARDED_BY(mutex_) = UINT64_MAX;
};

}  // namespace framefs

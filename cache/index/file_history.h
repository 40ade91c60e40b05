// What the versions of one file share for as long as it only grows.
#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "cache/base/once.h"
#include "cache/index/stream_records.h"

namespace framefs {

// Thread-safe. Its mutex is never held across I/O.
class FileHistory {
 public:
  FileHistory(uint64_t its_id, IndexStore* store)
      : id(its_id), records(std::make_shared<StreamRecords>(its_id, store)) {}

  // A hash of all of the first `size` bytes of `source`, which is a version of this file. It reads
  // only what no earlier call has.
  StatusOr<IndexStore::Key> Digest(const Source& source, uint64_t size, DecoderLimits& limits);
  bool has_digest() const { return has_digest_; }

  // Adds to the work that has gone into a result since it was last saved, and returns the sum.
  uint64_t AddUnsavedCost(const std::string& name, uint64_t cost);
  // The result is on disk, and as new as it is here.
  void NoteOnDisk(const std::string& name);
  std::vector<std::string> NamesOnDisk();

  const uint64_t id;  // equal only where the bytes are
  const std::shared_ptr<StreamRecords> records;
  Once<bool> records_loaded;
  std::atomic<bool> has_grown = false;
  std::atomic<bool> was_seen_whole = false;
  std::atomic<uint64_t> decoded = 0;  // to build its indexes

 private:
  struct Result {
    uint64_t unsaved_cost = 0;
    bool on_disk = false;
  };

  std::atomic<bool> has_digest_ = false;
  Mutex mutex_;
  std::vector<IndexStore::Key> chunk_digests_
      ABSL_GUARDED_BY(mutex_);  // each covers all before it too
  absl::flat_hash_map<std::string, Result> results_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs

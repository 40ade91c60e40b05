// Where a search keeps what it has found until its turn comes: in memory up to a bound, and beyond
// that in a temporary file. The room of a range that has gone is used again.
#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <set>
#include <string>

#include "absl/container/inlined_vector.h"
#include "cache/base/mutex.h"
#include "cache/base/temp_spill.h"

namespace framefs {

// Thread-safe. It must outlive its ranges.
class SpillBuffer {
 public:
  // Not thread-safe.
  class SpilledRange {
   public:
    SpilledRange() = default;
    SpilledRange(SpilledRange&& other) noexcept { Swap(other); }
    SpilledRange& operator=(SpilledRange&& other) noexcept {
      Swap(other);
      return *this;
    }
    ~SpilledRange();

    uint64_t size() const { return size_; }
    // The bytes are valid until `buffer` or the range is changed.
    StatusOr<ByteSpan> Read(uint64_t offset, uint64_t size, Buffer& buffer) const;

   private:
    friend class SpillBuffer;
    void Swap(SpilledRange& other) noexcept;

    SpillBuffer* spill_buffer_ = nullptr;
    std::unique_ptr<std::string> bytes_;  // null if they are in the file
    uint64_t file_offset_ = 0;
    uint64_t size_ = 0;
  };

  // Small blocks of memory that last would keep the large ones between them from being used again.
  using SpilledRanges = absl::InlinedVector<SpilledRange, 1>;

  StatusOr<SpilledRange> Put(std::string bytes);
  // The part of the file that is in use, with the free ranges within it.
  uint64_t file_size();

 private:
  // Returns where the bytes are to go.
  StatusOr<uint64_t> Allocate(uint64_t size);
  void Free(uint64_t offset, uint64_t size);

  std::atomic<uint64_t> in_memory_ = 0;
  Mutex mutex_;
  Fd file_;  // set once, under mutex_, before any range is in it
  uint64_t file_size_ ABSL_GUARDED_BY(mutex_) = 0;
  // Each free range is in both, and none touches another.
  std::map<uint64_t, uint64_t> free_by_offset_ ABSL_GUARDED_BY(mutex_);
  std::set<std::pair<uint64_t, uint64_t>> free_by_size_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs

// Where a search keeps what it has found until its turn comes: in memory up to a bound, and beyond
// that in a temporary file.
#pragma once

#include <atomic>
#include <string>

#include "cache/base/temp_spill.h"

namespace framefs {

// Thread-safe. It must outlive its parcels.
class Stash {
 public:
  // Not thread-safe.
  class Parcel {
   public:
    Parcel() = default;
    Parcel(Parcel&& other) noexcept { Swap(other); }
    Parcel& operator=(Parcel&& other) noexcept {
      Swap(other);
      return *this;
    }
    ~Parcel();

    uint64_t size() const { return size_; }
    // The bytes are valid until `buffer` or the parcel is changed.
    StatusOr<ByteSpan> Read(uint64_t offset, uint64_t size, Buffer& buffer) const;

   private:
    friend class Stash;
    void Swap(Parcel& other) noexcept;

    Stash* stash_ = nullptr;
    std::string bytes_;  // empty if they are in the file
    uint64_t place_ = 0;
    uint64_t size_ = 0;
  };

  StatusOr<Parcel> Put(std::string bytes);

 private:
  const SpillPtr file_ = MakeTempSpill();
  std::atomic<uint64_t> in_memory_ = 0;
};

}  // namespace framefs

// Bounds the work that run-length encoding can ask for.
#pragma once

#include "formats/core/limits.h"

namespace framefs::automerge {

// A run stores a key, a message or a list of dependencies once, but each row that has it must be
// compared or hashed. Only long ones count, since the limits on rows bound the rest. Not
// thread-safe.
class RepeatedBytes {
 public:
  Status Add(uint64_t size) {
    constexpr uint64_t kUsualSize = 256;
    if (size <= kUsualSize) return OkStatus();
    total_ += size - kUsualSize;
    return kRepeatedBytesLimit.Check(total_);
  }

 private:
  uint64_t total_ = 0;
};

}  // namespace framefs::automerge

// Bytes that may be too many for memory.
#pragma once

#include <functional>
#include <memory>

#include "formats/core/byte_source.h"

namespace framefs {

// A source that its maker appends to. Thread-safe.
class Spill : public ByteSource {
 public:
  // Returns where the bytes start.
  virtual StatusOr<uint64_t> Append(ByteSpan bytes) = 0;
  // Moves the bytes that it has in memory to disk, if it can.
  virtual void ReleaseMemory() {}
};

using SpillPtr = std::shared_ptr<Spill>;
using SpillMaker = std::function<SpillPtr()>;

}  // namespace framefs

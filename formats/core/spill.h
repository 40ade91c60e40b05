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
};

using SpillPtr = std::shared_ptr<Spill>;
using SpillMaker = std::function<SpillPtr()>;

}  // namespace framefs

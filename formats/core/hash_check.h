// Compares a view with the hashes that are stated for the whole of it.
#pragma once

#include <memory>
#include <string>

#include "formats/core/findings.h"

namespace framefs {

enum class HashScope : uint8_t {
  kUnguardedFrames,  // a hash that the file itself states, if a frame has no checksum of its own
  kEveryHash,        // also those that other files state about it
};

// Not thread-safe.
class HashCheck {
 public:
  virtual ~HashCheck() = default;

  // The stated hashes, as any text. A verdict holds only while this stays the same.
  virtual std::string stated() const = 0;
  // The hashes stand for so many of the view's first frames.
  virtual size_t frame_count() const = 0;
  // Takes the bytes of those frames in order, as CheckFrames gives them.
  virtual void Add(ByteSpan bytes) = 0;
  // To be called once all of them have been added.
  virtual Status Compare(Findings& findings) = 0;
};

using HashCheckPtr = std::unique_ptr<HashCheck>;

}  // namespace framefs

// Finds the dictionary that a frame needs: in its own file, as a WARC file has it, or among those
// that the user has given.
#pragma once

#include <atomic>

#include <memory>

#include "formats/core/byte_source.h"
#include "formats/core/workspace.h"

struct ZSTD_DDict_s;

namespace framefs::zstd {

// Belongs to one file. Thread-safe.
class Dictionaries {
 public:
  using Dictionary = std::shared_ptr<const ZSTD_DDict_s>;

  explicit Dictionaries(ByteSourcePtr source) : source_(std::move(source)) {}

  // Null for a frame that needs none. `id` is the frame's, and 0 if it names none.
  StatusOr<Dictionary> Find(uint32_t id, Workspace workspace) const;
  uint64_t memory() const { return memory_; }

 private:
  StatusOr<Dictionary> ReadOwn(Workspace workspace) const;

  const ByteSourcePtr source_;
  // The first thread to find the file's own dictionary sets it, once.
  mutable std::atomic<bool> is_claimed_ = false;
  mutable std::atomic<bool> is_known_ = false;
  mutable Dictionary own_;
  mutable std::atomic<uint64_t> memory_ = 0;
};

// The id in a dictionary file; 0 if it is none.
uint32_t DictionaryId(ByteSpan dictionary);

}  // namespace framefs::zstd

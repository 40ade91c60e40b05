// A hash of all the bytes of a file, which lets a saved result outlive a rename or an append.
//
// A mount takes a file for grown if samples of it are the same, and then keeps what it has learnt.
// Samples prove nothing. So the digest is extended whenever a longer version is indexed, and stays
// that of the bytes that the results came from, even if the file has been edited since.
#pragma once

#include <optional>
#include <vector>

#include "cache/index/index_store.h"
#include "cache/source/source_snapshot.h"
#include "formats/core/workspace.h"

namespace framefs {

// Shared by all versions of a growing file. Thread-safe; its mutex is never held across I/O.
class FileDigest {
 public:
  using Key = IndexStore::Key;

  // Of the first `size` bytes of a version. It reads only what no earlier call has.
  StatusOr<Key> OfPrefix(const ByteSource& version, uint64_t size, DecoderLimits& limits);

  // Whether results have been made from bytes that the digest does not cover yet.
  enum class DigestTime { kBeforeResults, kAfterResults };
  // Of all of a version. Nothing if some of what has been indexed may have come from other bytes.
  StatusOr<std::optional<Key>> Take(const SourceSnapshot& version, DigestTime digest_time,
                                    DecoderLimits& limits);
  enum class Comparison { kSameBytes, kOtherBytes, kUnknown };
  // Whether the version still has all the bytes that have been indexed. It reads them anew.
  StatusOr<Comparison> Compare(const ByteSource& version, DecoderLimits& limits);
  // For a digest that a saved result has vouched for.
  void Adopt(uint64_t size, const Key& digest);
  // Whether a digest has been begun, so that keeping it up costs only the new bytes.
  bool is_kept() const;
  // How much Take would have to read.
  uint64_t CostOfTaking(uint64_t size) const;

  // To be called before a version is indexed, and after Take if the digest is kept.
  void NoteIndexed(uint64_t size);

 private:
  mutable Mutex mutex_;
  std::vector<Key> chunk_digests_ ABSL_GUARDED_BY(mutex_);  // each covers all before it too
  uint64_t taken_size_ ABSL_GUARDED_BY(mutex_) = 0;
  Key taken_ ABSL_GUARDED_BY(mutex_){};
  uint64_t indexed_size_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_unusable_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace framefs

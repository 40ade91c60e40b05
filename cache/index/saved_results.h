// Saves what has been learnt about a version, and loads it only for the bytes that it describes.
//
// One rule holds for every kind of result. Either the file's hash of attributes is the same, or a
// hash of all the bytes that the result covers is. That costs far less than decoding them again.
// Dictionaries are part of the key, and nothing is saved that an option has limited.
#pragma once

#include <optional>
#include <string>

#include "cache/index/indexed_version.h"

namespace framefs {

// Serves one request on one thread.
class SavedResults {
 public:
  // Whether a result is worth reading the whole file for, so that it outlives a rename or an
  // append.
  enum class WhenToHash { kIfMuchWasDecoded, kAlways };

  struct LoadedResult {
    ByteSourcePtr payload;
    bool file_has_grown = false;

    std::string text() const { return payload->ReadString(0, payload->size()).value_or(""); }
  };

  SavedResults(IndexStore& store, const IndexedVersion& version, WorkCounter& work,
               DecoderLimits& limits)
      : store_(store), version_(version), work_(work), limits_(limits) {}

  StatusOr<std::optional<LoadedResult>> Load(const std::string& name);
  void Save(const std::string& name, const ByteSource& payload,
            WhenToHash when_to_hash = WhenToHash::kIfMuchWasDecoded);
  void Save(const std::string& name, std::string payload,
            WhenToHash when_to_hash = WhenToHash::kIfMuchWasDecoded) {
    Save(name, StringSource(std::move(payload)), when_to_hash);
  }

  // To be called before the version is indexed, and once more if that has saved nothing. A later
  // version inherits from this one, and can save its results only if this one has been hashed.
  Status UpdateDigest(FileDigest::DigestTime digest_time);
  // To be called before much of the file is read. A digest that is taken afterwards is of no use if
  // the file has grown in between, but for any other file it spares the first result a wait.
  Status TakeDigestIfLikelyToGrow();

 private:
  bool is_enabled() const { return store_.is_enabled() && version_.snapshot() != nullptr; }

  // The name with the dictionaries that might shape the result.
  std::string FullName(const std::string& name) const;
  StatusOr<std::optional<LoadedResult>> LoadExactly(const std::string& full_name);
  StatusOr<bool> DigestMatches(const IndexStore::Origin& origin);
  bool IsWorthHashing() const;
  // Nothing if no origin could vouch for a result.
  std::optional<IndexStore::Origin> MakeOrigin(bool wants_digest);

  IndexStore& store_;
  const IndexedVersion& version_;
  WorkCounter& work_;
  DecoderLimits& limits_;
};

}  // namespace framefs

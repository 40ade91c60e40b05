// Saves what has been learnt about a version, and loads it only for the bytes that it describes.
//
// One rule holds for every kind of result. Either the file's hash of attributes is the same, or a
// hash of all the bytes that the result covers is. That costs far less than decoding them again.
// Dictionaries are part of the key, and nothing is saved that an option has limited.
#pragma once

#include <optional>
#include <string>

#include "cache/index/index_format_1_keys.h"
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
    IndexStore::FormatVersion format_version = IndexStore::kCurrentVersion;

    bool is_of_version_2() const { return format_version == IndexStore::FormatVersion::k2; }
    std::string text() const { return payload->ReadString(0, payload->size()).value_or(""); }
  };

  SavedResults(IndexStore& store, IndexFormat1Keys& format_1_keys, const IndexedVersion& version,
               WorkCounter& work, DecoderLimits& limits)
      : store_(store),
        format_1_keys_(format_1_keys),
        version_(version),
        work_(work),
        limits_(limits) {}

  StatusOr<std::optional<LoadedResult>> Load(const std::string& name);
  // What format version 1 saved, if there is good reason to think that it was made from this file.
  StatusOr<std::optional<std::string>> LoadVersion1(const std::string& name);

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
  IndexFormat1Keys& format_1_keys_;
  const IndexedVersion& version_;
  WorkCounter& work_;
  DecoderLimits& limits_;
};

}  // namespace framefs

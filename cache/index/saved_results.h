// Saves what has been learnt about a version, and loads it only for the bytes that it describes.
//
// An entry holds if the file's stamp is the same. If the file has been renamed, touched or has
// grown since, a hash of all its bytes decides, which costs far less than decoding them again.
#pragma once

#include <optional>
#include <string>

#include "cache/index/version.h"

namespace framefs {

// Serves one request on one thread.
class SavedResults {
 public:
  enum class Proof {
    kAllBytes,
    kSamples,  // takes a longer file with the same samples for a grown one, as an open handle does
  };

  struct Loaded {
    SourcePtr payload;
    bool file_has_grown = false;

    std::string text() const { return payload->ReadString(0, payload->size()).value_or(""); }
  };

  SavedResults(IndexStore& store, const Version& version, WorkCounter& work, DecoderLimits& limits)
      : store_(store), version_(version), work_(work), limits_(limits) {}

  StatusOr<std::optional<Loaded>> Load(const std::string& name, Proof proof = Proof::kAllBytes);
  // What format version 1 saved, if there is good reason to think that it was made from this file.
  StatusOr<std::optional<std::string>> LoadVersion1(const std::string& name);

  void Save(const std::string& name, const Source& payload, Proof proof = Proof::kAllBytes);
  void Save(const std::string& name, std::string payload, Proof proof = Proof::kAllBytes) {
    Save(name, StringSource(std::move(payload)), proof);
  }

 private:
  bool is_enabled() const { return store_.is_enabled() && version_.snapshot() != nullptr; }
  bool HasTwin() const;

  IndexStore& store_;
  const Version& version_;
  WorkCounter& work_;
  DecoderLimits& limits_;
};

}  // namespace framefs

// Saves what has been learnt about a version, and loads it only for the bytes that it describes.
//
// Every kind of result is saved with the Identity of the file on disk, also if it is about a
// member, and IsSameBytes judges that. Dictionaries are part of the key, and nothing is saved that
// an option has limited.
#pragma once

#include <optional>
#include <string>

#include "cache/base/allowance.h"
#include "cache/index/index_store.h"
#include "cache/index/indexed_version.h"
#include "formats/core/workspace.h"

namespace framefs {

// Serves one request on one thread.
class SavedResults {
 public:
  struct LoadedResult {
    ByteSourcePtr payload;
    bool file_has_grown = false;

    std::string text() const { return payload->ReadString(0, payload->size()).value_or(""); }
  };

  // With `must_last`, a result that no stamp vouches for is worth reading the whole file for.
  SavedResults(IndexStore& store, const IndexedVersion& version, const DecoderSettings& settings,
               WorkAllowance allowance, bool must_last)
      : store_(store),
        version_(version),
        settings_(settings),
        allowance_(allowance),
        must_last_(must_last) {}

  StatusOr<std::optional<LoadedResult>> Load(const std::string& name);
  void Save(const std::string& name, const ByteSource& payload);
  void Save(const std::string& name, std::string payload) {
    Save(name, StringSource(std::move(payload)));
  }

 private:
  bool is_enabled() const;

  // The name with the dictionaries that might shape the result.
  std::string FullName(const std::string& name) const;
  // `hash` is that of the whole version, or 0.
  StatusOr<std::optional<LoadedResult>> LoadExactly(const std::string& full_name,
                                                    uint64_t hash = 0);
  // 0 unless it takes little more reading, or the result needs it.
  uint64_t HashIfWorthIt() const;

  IndexStore& store_;
  const IndexedVersion& version_;
  const DecoderSettings& settings_;
  const WorkAllowance allowance_;
  const bool must_last_;
};

}  // namespace framefs

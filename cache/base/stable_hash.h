// Hashes for names that outlive the process: inode numbers and the keys of saved indexes.
#pragma once

#include <xxhash.h>

#include <string>
#include <type_traits>

#include "formats/core/bytes.h"

namespace framefs {

// Builds a hash that is the same on every machine and in every run. Not thread-safe.
class StableHash {
 public:
  template <typename... Parts>
  explicit StableHash(const Parts&... parts) {
    (Add(parts), ...);
  }

  template <typename Part>
  void Add(const Part& part) {
    if constexpr (std::is_convertible_v<Part, absl::string_view>) {
      AppendSized(bytes_, part);
    } else {
      static_assert(std::has_unique_object_representations_v<Part>);
      AppendLe(bytes_, part);
    }
  }

  uint64_t Bits64() const { return XXH3_64bits(bytes_.data(), bytes_.size()); }
  XXH128_hash_t Bits128() const { return XXH3_128bits(bytes_.data(), bytes_.size()); }

 private:
  std::string bytes_;
};

}  // namespace framefs

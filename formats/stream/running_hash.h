// The checksums of zstd and lz4, in a form that a checkpoint can hold.
#pragma once

// For the layout of the states.
#define XXH_STATIC_LINKING_ONLY
#include <xxhash.h>

#include "formats/core/bytes.h"

namespace framefs::stream {

// Not thread-safe.
template <typename State, auto kReset, auto kUpdate, auto kDigest>
class RunningHash {
 public:
  RunningHash() { kReset(&state_, 0); }

  void Add(ByteSpan bytes) { kUpdate(&state_, bytes.data(), bytes.size()); }
  auto value() const { return kDigest(&state_); }

  void Save(std::string& out) const { AppendLe(out, state_); }
  // xxHash trusts the count of bytes that its state holds.
  bool Restore(ByteReader& fields) {
    state_ = fields.Le<State>();
    return fields.ok() && state_.memsize < 4 * sizeof(value());
  }

 private:
  State state_{};
};

using RunningXxh32 = RunningHash<XXH32_state_t, XXH32_reset, XXH32_update, XXH32_digest>;
using RunningXxh64 = RunningHash<XXH64_state_t, XXH64_reset, XXH64_update, XXH64_digest>;

}  // namespace framefs::stream

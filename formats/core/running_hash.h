// Checksums of bytes that come in parts. xxHash keeps their state to itself, so no checkpoint holds
// it.
#pragma once

#include <xxhash.h>

#include <memory>
#include <new>

#include "formats/core/bytes.h"

namespace framefs {

// Not thread-safe.
template <typename State, auto kCreate, auto kFree, auto kReset, auto kUpdate, auto kDigest>
class RunningHash {
 public:
  RunningHash() {
    if (state_ == nullptr) throw std::bad_alloc();
    kReset(state_.get(), 0);
  }

  void Add(ByteSpan bytes) { kUpdate(state_.get(), bytes.data(), bytes.size()); }
  auto value() const { return kDigest(state_.get()); }

 private:
  std::unique_ptr<State, decltype(kFree)> state_{kCreate(), kFree};
};

using RunningXxh32 = RunningHash<XXH32_state_t, XXH32_createState, XXH32_freeState, XXH32_reset,
                                 XXH32_update, XXH32_digest>;
using RunningXxh64 = RunningHash<XXH64_state_t, XXH64_createState, XXH64_freeState, XXH64_reset,
                                 XXH64_update, XXH64_digest>;
using RunningXxh3 = RunningHash<XXH3_state_t, XXH3_createState, XXH3_freeState,
                                XXH3_64bits_reset_withSeed, XXH3_64bits_update, XXH3_64bits_digest>;

}  // namespace framefs

// DEFLATE, through libdeflate.
#pragma once

#include <libdeflate.h>

#include <memory>

#include "absl/functional/function_ref.h"
#include "formats/core/buffer.h"
#include "formats/core/limits.h"

namespace framefs {

// Owns a libdeflate_decompressor. Not thread-safe.
class DeflateDecoder {
 public:
  DeflateDecoder() {
    if (context_ == nullptr) throw std::bad_alloc();
  }

  libdeflate_decompressor* get() const { return context_.get(); }

 private:
  std::unique_ptr<libdeflate_decompressor, decltype(&libdeflate_free_decompressor)> context_{
      libdeflate_alloc_decompressor(), libdeflate_free_decompressor};
};

enum class DeflateWrapping { kRaw, kZlib };

// Unpacks data of unknown size. `used` is how much of `limit` the caller has spent already. `claim`
// is told the memory that is about to be needed. Thread-safe.
StatusOr<Buffer> Inflate(ByteSpan packed, DeflateWrapping wrapping, const Limit& limit,
                         uint64_t used, absl::FunctionRef<Status(uint64_t)> claim);

}  // namespace framefs

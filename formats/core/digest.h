// Checksums and cryptographic digests, through libdeflate and libcrypto.
#pragma once

#include <memory>
#include <string>

#include "formats/core/bytes.h"

struct evp_md_ctx_st;

namespace framefs {

// Bloscpack numbers its checksums in this order.
enum class DigestKind : uint8_t {
  kNone,
  kAdler32,
  kCrc32,
  kMd5,
  kSha1,
  kSha224,
  kSha256,
  kSha384,
  kSha512
};

size_t DigestSize(DigestKind kind);
const char* DigestName(DigestKind kind);

// XXH3, with the widest vectors that the CPU has.
uint64_t QuickHash(ByteSpan bytes);

// Throws LibraryRefusal if OpenSSL's configuration forbids the digest. Not thread-safe.
class Digest {
 public:
  explicit Digest(DigestKind kind);

  void Add(ByteSpan bytes);
  // Raw bytes; Adler-32 and CRC-32 are little-endian. Ends the digest.
  std::string Finish();
  std::string FinishAsHex();

  static std::string Of(DigestKind kind, ByteSpan bytes);

 private:
  DigestKind kind_;
  uint32_t sum_;
  std::unique_ptr<evp_md_ctx_st, void (*)(evp_md_ctx_st*)> context_;
};

}  // namespace framefs

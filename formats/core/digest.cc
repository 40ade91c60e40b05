#include "formats/core/digest.h"

#include <libdeflate.h>
#include <openssl/evp.h>
#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>
#endif

#include <array>
#include <new>

#include "absl/strings/escaping.h"
#include "formats/core/status.h"

namespace framefs {
namespace {

struct Algorithm {
  const char* name;
  size_t size;
  const EVP_MD* (*method)();
};

constexpr std::array<Algorithm, 9> kAlgorithms{{
    {"none", 0, nullptr},
    {"adler32", 4, nullptr},
    {"crc32", 4, nullptr},
    {"md5", 16, EVP_md5},
    {"sha1", 20, EVP_sha1},
    {"sha224", 28, EVP_sha224},
    {"sha256", 32, EVP_sha256},
    {"sha384", 48, EVP_sha384},
    {"sha512", 64, EVP_sha512},
}};

const Algorithm& AlgorithmOf(DigestKind kind) { return kAlgorithms.at(static_cast<size_t>(kind)); }

}  // namespace

uint64_t QuickHash(ByteSpan bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

size_t DigestSize(DigestKind kind) { return AlgorithmOf(kind).size; }

const char* DigestName(DigestKind kind) { return AlgorithmOf(kind).name; }

Digest::Digest(DigestKind kind)
    : kind_(kind), sum_(kind == DigestKind::kAdler32 ? 1 : 0), context_(nullptr, EVP_MD_CTX_free) {
  const auto method = AlgorithmOf(kind).method;
  if (method == nullptr) return;
  context_.reset(EVP_MD_CTX_new());
  if (context_ == nullptr) throw std::bad_alloc();
  if (EVP_DigestInit_ex(context_.get(), method(), nullptr) != 1) {
    throw LibraryRefusal(
        absl::StrCat("OpenSSL refuses to compute ", DigestName(kind),
                     "; allow it in openssl.cnf, or run with OPENSSL_CONF=/dev/null"));
  }
}

void Digest::Add(ByteSpan bytes) {
  if (bytes.empty()) return;  // libdeflate takes a null pointer as a request to start again
  if (context_ != nullptr) {
    EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size());
  } else if (kind_ == DigestKind::kAdler32) {
    sum_ = libdeflate_adler32(sum_, bytes.data(), bytes.size());
  } else if (kind_ == DigestKind::kCrc32) {
    sum_ = libdeflate_crc32(sum_, bytes.data(), bytes.size());
  }
}

std::string Digest::Finish() {
  std::string digest;
  if (context_ != nullptr) {
    digest.resize(DigestSize(kind_));
    EVP_DigestFinal_ex(context_.get(), AsMutableBytes(digest).data(), nullptr);
  } else if (kind_ != DigestKind::kNone) {
    AppendLe(digest, sum_);
  }
  return digest;
}

std::string Digest::FinishAsHex() { return absl::BytesToHexString(Finish()); }

std::string Digest::Of(DigestKind kind, ByteSpan bytes) {
  Digest digest(kind);
  digest.Add(bytes);
  return digest.Finish();
}

}  // namespace framefs

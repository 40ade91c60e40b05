// Byte spans, and the one way to read and write little-endian fields.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>

#include "absl/strings/string_view.h"

namespace framefs {

static_assert(std::endian::native == std::endian::little, "fields are loaded without swapping");

using ByteSpan = std::span<const uint8_t>;
using MutableBytes = std::span<uint8_t>;

inline constexpr uint64_t kKiB = uint64_t{1} << 10;
inline constexpr uint64_t kMiB = uint64_t{1} << 20;
inline constexpr uint64_t kGiB = uint64_t{1} << 30;

inline ByteSpan AsBytes(absl::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

inline MutableBytes AsMutableBytes(std::string& text) {
  return {reinterpret_cast<uint8_t*>(text.data()), text.size()};
}

inline absl::string_view AsText(ByteSpan bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// The caller guarantees that sizeof(T) bytes are there.
template <typename T>
T LoadLe(const uint8_t* at) {
  T value;
  std::memcpy(&value, at, sizeof value);
  return value;
}

template <typename T>
void AppendLe(std::string& out, T value) {
  out.append(reinterpret_cast<const char*>(&value), sizeof value);
}

// A u32 length and the bytes, as ByteReader::Sized reads them.
inline void AppendSized(std::string& out, absl::string_view text) {
  AppendLe(out, static_cast<uint32_t>(text.size()));
  out.append(text.data(), text.size());
}

// Reads fields from untrusted bytes. A read past the end gives zero or an empty span and clears
// ok() for good, so a parser may read a whole record and check once. Not thread-safe.
class ByteReader {
 public:
  explicit ByteReader(ByteSpan bytes) : rest_(bytes) {}
  explicit ByteReader(absl::string_view text) : rest_(AsBytes(text)) {}

  bool ok() const { return ok_; }
  bool empty() const { return rest_.empty(); }
  ByteSpan rest() const { return rest_; }

  void Fail() {
    ok_ = false;
    rest_ = {};
  }

  ByteSpan Take(uint64_t size) {
    if (size > rest_.size()) {
      Fail();
      return {};
    }
    const ByteSpan taken = rest_.first(size);
    rest_ = rest_.subspan(size);
    return taken;
  }

  absl::string_view Text(uint64_t size) { return AsText(Take(size)); }
  absl::string_view Sized() { return Text(Le<uint32_t>()); }

  template <typename T>
  T Le() {
    const ByteSpan field = Take(sizeof(T));
    return field.empty() ? T{} : LoadLe<T>(field.data());
  }

  // Unsigned LEB128 of at most 64 bits.
  uint64_t Varint() {
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
      const auto byte = Le<uint8_t>();
      if (shift == 63 && byte > 1) break;
      value |= uint64_t{byte & 0x7fU} << shift;
      if (byte < 0x80) return value;
    }
    Fail();
    return 0;
  }

  // Signed LEB128 of at most 64 bits.
  int64_t SignedVarint() {
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
      const auto byte = Le<uint8_t>();
      if (shift == 63 && byte != 0 && byte != 0x7f) break;
      value |= uint64_t{byte & 0x7fU} << shift;
      if (byte >= 0x80) continue;
      if (shift < 63 && (byte & 0x40) != 0) value |= ~uint64_t{0} << (shift + 7);
      return static_cast<int64_t>(value);
    }
    Fail();
    return 0;
  }

 private:
  ByteSpan rest_;
  bool ok_ = true;
};

}  // namespace framefs

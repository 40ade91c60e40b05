// A short cut for the commonest record: a JSON object with nothing nested, and no escapes in its
// keys or in the values that are wanted. It is quicker than starting simdjson on each short line.
#pragma once

#include <array>
#include <vector>

#include "formats/core/buffer.h"

namespace framefs::query {

// Turns most keys down by their first byte and their size alone. Thread-safe once it is set up.
class KeyFilter {
 public:
  void Add(absl::string_view key) { sizes_[FirstByte(key)] |= SizeBit(key); }
  void AddAll() { sizes_.fill(~uint64_t{0}); }
  bool MayHave(absl::string_view key) const { return (sizes_[FirstByte(key)] & SizeBit(key)) != 0; }

 private:
  static uint64_t SizeBit(absl::string_view key) { return uint64_t{1} << key.size() % 64; }
  static uint8_t FirstByte(absl::string_view key) { return key.empty() ? 0 : AsBytes(key)[0]; }

  std::array<uint64_t, 256> sizes_{};
};

// Not thread-safe.
class FlatObjectScanner {
 public:
  struct KeyAndValue {
    absl::string_view key;
    absl::string_view value;  // a string without its quotes, or one word, which may be invalid
    bool is_string;
  };

  // False for any other text, which a full parser must then judge. It does not check UTF-8. `text`
  // must be followed by kBufferSlack readable bytes.
  bool Scan(absl::string_view text, const KeyFilter& wanted);
  // Those of the last object whose keys the filter lets through.
  const std::vector<KeyAndValue>& members() const { return members_; }

 private:
  static constexpr size_t kLongestText = 8 * kKiB;

  // Where the first quote, backslash or control byte is from `from` on, or at least `size`.
  size_t NextSpecialByte(size_t from, size_t size) const;

  std::array<uint8_t, kLongestText / 8 + 16> escape_bits_{};
  std::vector<KeyAndValue> members_;
};

}  // namespace framefs::query

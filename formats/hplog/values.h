// Values and times, spelled exactly as the hplog program spells them.
#pragma once

#include <array>

#include "formats/core/bytes.h"

namespace framefs::hplog {

enum class Type : uint8_t { kString, kInteger, kFloat, kBool, kNull, kJson };

struct Field {
  const uint8_t* value;
  uint32_t size;
  uint16_t id;
  Type type;
};

// How one byte appears in a JSON string.
absl::string_view InJsonString(uint8_t byte);

// Room that WriteInteger and WriteFloat need.
inline constexpr size_t kNumberRoom = 32;

// These return the end of what they wrote.
char* WriteInteger(int64_t value, char* out);
char* WriteFloat(double value, char* out);

// What `hplog cat` prints, and what a query compares. `room` holds any float as %.6f.
using DisplayBuffer = std::array<char, 320>;
absl::string_view DisplayForm(const Field& field, DisplayBuffer& room);

// Formats entry times. It keeps the last date, so it is not thread-safe.
class TimestampWriter {
 public:
  static constexpr size_t SizeOf(uint64_t time) { return time % kSecond == 0 ? 20 : 24; }

  // Valid until the next call.
  absl::string_view Write(uint64_t time);

 private:
  static constexpr uint64_t kSecond = 1'000'000'000;

  uint64_t day_ = ~uint64_t{0};
  std::array<char, 32> text_{};
};

}  // namespace framefs::hplog

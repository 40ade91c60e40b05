// Untrusted text on its way to a terminal, a log or JSON. Thread-safe.
#pragma once

#include <cstdint>
#include <string>

#include "absl/strings/string_view.h"

namespace framefs {

inline constexpr char32_t kInvalidCodePoint = 0xffffffff;

// Removes one UTF-8 sequence from `text`, which is not empty. Where there is no valid one, removes
// a single byte and returns kInvalidCodePoint.
char32_t TakeCodePoint(absl::string_view& text);

// C0 and C1 controls and DEL: what a terminal would act on.
inline bool IsControl(char32_t code) { return code < 0x20 || (code >= 0x7f && code < 0xa0); }

// `text` as one printable line: controls and bytes that are not UTF-8 become \xNN.
std::string Printable(absl::string_view text);

// Nanoseconds since 1970 as RFC 3339 in UTC, with as many decimals as needed.
std::string FormatNanoseconds(uint64_t time);

}  // namespace framefs

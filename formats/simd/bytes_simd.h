// Byte loops, vectorised through Highway for the CPU that runs them. Thread-safe.
#pragma once

#include "formats/core/bytes.h"

namespace framefs {

// Undoes Xet's byte grouping: `grouped` holds bytes 0, 4, 8, ... of `out`, then bytes 1, 5, 9, ...
// and so on. The two have the same size.
void UngroupBytes(ByteSpan grouped, MutableBytes out);

// Sets bit i % 8 of marks[i / 8] if byte i of `text` must be escaped in a JSON string, and clears
// it if not. `escape_bits` holds at least text.size() / 8 + 8 bytes.
void MarkJsonEscapes(ByteSpan text, MutableBytes escape_bits);

// Whether `text` holds `needle`, which is in lower case and not empty, in any ASCII letter case.
// `text` is followed by 128 readable bytes.
bool ContainsIgnoringCase(ByteSpan text, absl::string_view needle);

struct NewlineSearch {
  uint64_t found;  // newlines
  size_t end;      // bytes searched
};

// Searches until just past the `most`-th newline, or to the end of `text`.
NewlineSearch FindNewlines(ByteSpan text, uint64_t most = ~uint64_t{0});

}  // namespace framefs

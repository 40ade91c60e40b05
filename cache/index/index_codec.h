// Layouts and measured sizes as the payloads of saved indexes. Payloads are untrusted. Thread-safe.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/core/layout.h"

namespace framefs {

struct FrameSize {
  uint64_t size = kUnknownSize;
  bool slow = false;  // see Measurement

  bool known() const { return size != kUnknownSize; }
};

std::string EncodeLayout(const Layout& layout);
std::optional<Layout> DecodeLayout(absl::string_view payload);

// The sizes of the layout's first frames. They decode for any layout that has the same details and
// has those frames where the sizes had to be measured.
std::string EncodeSizes(const Layout& layout, const std::vector<FrameSize>& sizes);
std::optional<std::vector<FrameSize>> DecodeSizes(const Layout& layout, absl::string_view payload);

}  // namespace framefs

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

std::string EncodeSizes(const std::vector<FrameSize>& sizes);
std::optional<std::vector<FrameSize>> DecodeSizes(absl::string_view payload, size_t frame_count);

}  // namespace framefs

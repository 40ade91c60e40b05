// Where a container's frames are: what a format learns from headers and tables, without decoding.
#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <vector>

#include "formats/core/limits.h"

namespace framefs {

inline constexpr uint64_t kUnknownSize = ~uint64_t{0};

// The unit that decodes on its own.
struct Frame {
  uint64_t source_offset = 0;
  uint64_t source_size = 0;
  uint64_t size = kUnknownSize;  // decoded, where the file states it
  uint64_t tag = 0;              // the format's own

  bool operator==(const Frame&) const = default;
};

// Plain data, immutable once shared. It may come back from a saved index, so a format trusts
// `details` and the tags no more than it trusts the file.
struct Layout {
  std::vector<Frame> frames;
  std::string details;  // the format's own
  std::string flaw;     // damage that does not stop the frames from being found

  Status Add(const Frame& frame) {
    RETURN_IF_ERROR(kFrameCountLimit.Check(frames.size() + 1));
    if (frame.size != kUnknownSize) RETURN_IF_ERROR(kFrameSizeLimit.Check(frame.size));
    frames.push_back(frame);
    return OkStatus();
  }

  // Whether everything that `earlier` decodes to is still decoded the same, and comes first.
  bool Extends(const Layout& earlier) const {
    return earlier.frames.empty() ||
           (details == earlier.details && frames.size() >= earlier.frames.size() &&
            std::equal(earlier.frames.begin(), earlier.frames.end(), frames.begin()));
  }
};

using LayoutPtr = std::shared_ptr<const Layout>;

}  // namespace framefs

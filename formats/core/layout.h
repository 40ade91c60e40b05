// Where a container's frames are: what a format learns from its headers and tables.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "formats/core/limits.h"

namespace framefs {

inline constexpr uint64_t kUnknownSize = ~uint64_t{0};

// The unit that decodes on its own.
struct Frame {
  uint64_t source_offset = 0;
  uint64_t source_size = 0;
  uint64_t size = kUnknownSize;  // decoded, where the file states it or the scan has learnt it
  uint64_t tag = 0;              // the format's own

  uint64_t source_end() const { return source_offset + source_size; }
  bool operator==(const Frame&) const = default;
};

// What a format has made of a layout's `details`.
class ParsedDetails {
 public:
  virtual ~ParsedDetails() = default;
};

// Lets all users of one layout share their ParsedDetails, and keeps none alive by itself. A copy is
// empty, since the copied layout may yet be changed. Thread-safe.
class SharedDetails {
 public:
  SharedDetails() = default;
  SharedDetails(const SharedDetails&) noexcept {}
  SharedDetails& operator=(const SharedDetails& other) noexcept {
    if (this != &other) Share(nullptr);
    return *this;
  }

  // Null if nobody holds one of that type.
  template <typename Parsed>
  std::shared_ptr<const Parsed> Find() const {
    const std::lock_guard lock(mutex_);
    return std::dynamic_pointer_cast<const Parsed>(parsed_.lock());
  }
  void Share(const std::shared_ptr<const ParsedDetails>& parsed) const {
    const std::lock_guard lock(mutex_);
    parsed_ = parsed;
  }

 private:
  mutable std::mutex mutex_;
  mutable std::weak_ptr<const ParsedDetails> parsed_;
};

// Plain data, immutable once shared. It may come back from a saved index, so a format trusts
// `details` and the tags no more than it trusts the file.
struct Layout {
  // Where the view ends with an error. Any frames from there on are only in `partial`.
  struct Stop {
    uint64_t frame = 0;
    std::string cause;
    bool cut = false;      // the file ends too early, so a writer may yet finish it
    bool flushed = false;  // it ends just where a writer would pause
  };
  struct Gap {
    uint64_t begin;
    uint64_t end;
  };

  // The first frames, which a reader that only goes on may leave out. A scan that goes on from an
  // earlier layout keeps this, and any other finds them all again.
  struct Front {
    uint64_t frame_count = 0;
    uint64_t size = 0;  // in the view; 0 in a format that stores records, which goes by frames
  };

  std::vector<Frame> frames;
  std::string details;  // the format's own
  std::string flaw;     // damage that, unlike `stop`, does not end the view
  std::optional<Stop> stop;
  std::vector<Gap> skipped;       // stored bytes that give nothing
  bool met_a_limitation = false;  // the scan has gone on past one; see IsLimitation
  SharedDetails parsed_details;
  // These two are not saved.
  Front left_out;
  // For xz, where an index follows the frames of a stream. A scan may go on from here, so this is
  // set only along with a whole frame, which makes any damage before it final.
  uint64_t end_of_last_index = 0;

  Status Add(const Frame& frame) {
    RETURN_IF_ERROR(kFrameCountLimit.Check(frames.size() + 1));
    if (frame.size != kUnknownSize) RETURN_IF_ERROR(kFrameSizeLimit.Check(frame.size));
    frames.push_back(frame);
    return OkStatus();
  }

  Status Skip(Gap gap) {
    RETURN_IF_ERROR(kSkippedRangeLimit.Check(skipped.size() + 1));
    skipped.push_back(gap);
    return OkStatus();
  }

  // Ends the view after the frames so far, unless it has ended before.
  void StopHere(const Status& cause, bool cut = false, bool flushed = false) {
    if (!stop) stop = {frames.size(), std::string(cause.message()), cut, flushed};
  }

  // Leaves out `count` more frames, but not all. The next one starts at that decoded offset.
  Layout WithoutFirst(size_t count, uint64_t decoded_offset) const {
    Layout rest = *this;
    rest.frames = {frames.begin() + static_cast<ptrdiff_t>(count), frames.end()};
    rest.left_out = {left_out.frame_count + count, decoded_offset};
    std::erase_if(rest.skipped, [&](Gap gap) { return gap.end <= frames[count].source_offset; });
    if (rest.stop) rest.stop->frame -= std::min<uint64_t>(rest.stop->frame, count);
    return rest;
  }

  size_t frames_in_view() const { return stop ? stop->frame : frames.size(); }

  Status damage() const {
    if (stop) return Damage(stop->cause);
    return flaw.empty() ? OkStatus() : Damage(flaw);
  }
};

using LayoutPtr = std::shared_ptr<const Layout>;

}  // namespace framefs

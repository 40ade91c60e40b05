// Cuts bytes into lines. A line also ends where a group does in a run of NULs, so that no number of
// them makes a line too long.
#pragma once

#include <string>

#include "formats/core/bytes.h"
#include "formats/core/status.h"

namespace framefs {

// Not thread-safe.
class LineSplitter {
 public:
  class Listener {
   public:
    virtual ~Listener() = default;
    // Whether to go on with the line that starts here.
    virtual bool Wants(uint64_t start) = 0;
    // `line` has no newline, and is followed by kBufferSlack readable bytes.
    virtual Status OnLine(absl::string_view line) = 0;
    // The content ends in the line that comes next.
    virtual Status BeforeUnfinishedLine() = 0;
    // For a line that is too long to read, and does not start like a record.
    virtual void OnOverlongText() = 0;
    // Damage, or a line that is too long, has cost the lines from the last start up to `end`.
    virtual void OnFailure(const Status& cause, uint64_t end) = 0;
  };

  struct Range {
    uint64_t begin;
    uint64_t end;
    bool begins_with_a_line;  // else the bytes before it must tell
  };

  // Hands over the lines that start in `range`, while they are wanted.
  LineSplitter(Listener& listener, Range range);

  // Of the byte that it needs next.
  uint64_t position() const { return position_; }
  uint64_t range_end() const { return range_.end; }

  bool takes_bytes() const;

  // Takes bytes from its position on, for as long as takes_bytes holds. They must be followed by
  // kBufferSlack readable ones. Fails as the listener does.
  Status Add(ByteSpan bytes);
  // Hands over a last line that has no newline.
  Status EndOfContent();
  // The bytes up to `position` cannot be read.
  void SkipDamage(const Status& damage, uint64_t position);
  // Only one thread at a time may hold a line of over query::kLongLine bytes. So the splitter stops
  // in such a line until it is allowed to keep it. It stops again once the line has ended, or has
  // passed kLineLimit.
  bool has_long_line() const;
  void AllowLongLine();
  // Ends the permission, and hands over the line if that has ended.
  Status EndLongLine();

  // Whether it met the end of the content before a newline.
  bool met_the_end() const { return met_the_end_; }
  // Where the first line starts that it has left, or 0 if it has not come to one.
  uint64_t next_line_start() const { return next_line_start_; }

 private:
  enum class State { kSkipping, kAtStart, kInLine, kAfterLongLine, kDone };

  Status AddWithinGroup(ByteSpan bytes);
  Status EndLine();

  Listener& listener_;
  const Range range_;
  State state_;
  uint64_t position_;
  uint64_t nuls_before_position_ = 0;  // counted up to a bound
  uint64_t line_start_ = 0;
  uint64_t next_line_start_ = 0;
  uint64_t line_size_ = 0;
  std::string carried_;  // a line that began in earlier bytes; only its start if it is too long
  bool may_keep_long_line_ = false;
  bool met_the_end_ = false;
};

}  // namespace framefs

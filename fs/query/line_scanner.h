// Cuts a range of a file into lines, and goes on past damage.
#pragma once

#include <string>

#include "cache/open_container.h"

namespace framefs {

// Serves one request on one thread.
class LineScanner {
 public:
  class Listener {
   public:
    virtual ~Listener() = default;
    // Whether to go on with the line that starts here.
    virtual bool Wants(uint64_t start) = 0;
    // `line` has no newline, and is followed by kBufferSlack readable bytes.
    virtual Status OnLine(absl::string_view line) = 0;
    // Damage, or a line that is too long, has cost the lines from the last start up to `end`.
    virtual void OnTrouble(const Status& cause, uint64_t end) = 0;
  };

  // Only one thread in the process holds a longer line than this at a time.
  static constexpr size_t kLongLine = 256 * kKiB;

  LineScanner(OpenContainer& container, const Content& content, Listener& listener)
      : container_(container), content_(content), listener_(listener) {}

  // Hands over the lines that start from `begin` up to `end`, while they are wanted.
  Status Run(uint64_t begin, uint64_t end);
  // Whether it met the end of the content before a newline.
  bool met_the_end() const { return met_the_end_; }
  // Whether the listener did not want a line.
  bool was_refused() const { return was_refused_; }

 private:
  enum class State { kSkipping, kAtStart, kInLine, kAfterLongLine, kDone };

  Status Take(ByteSpan bytes);
  Status EndLine();
  Status ReadLongLine();
  void SkipDamage(const Status& damage);

  OpenContainer& container_;
  const Content& content_;
  Listener& listener_;
  State state_ = State::kDone;
  uint64_t position_ = 0;
  uint64_t end_ = 0;
  uint64_t line_start_ = 0;
  uint64_t line_size_ = 0;
  std::string carried_;  // the first bytes of a line that began in an earlier read
  Status failure_;       // the listener's
  bool met_the_end_ = false;
  bool was_refused_ = false;
};

}  // namespace framefs

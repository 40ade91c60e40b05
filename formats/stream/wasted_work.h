// Keeps the search for intact data in a damaged file linear in the file's size.
#pragma once

#include "formats/core/layout.h"

namespace framefs::stream {

// Counts the stored bytes that a scan has gone through in vain. Not thread-safe.
class WastedWork {
 public:
  WastedWork(Limit limit, uint64_t file_size) : limit_(limit), allowed_anyway_(4 * file_size) {}

  void Add(uint64_t bytes) { bytes_ += bytes; }
  bool is_over_limit() const { return !Check().ok(); }

  // If the scan has given up, `partial` may lack intact data. So the view's error says so.
  void ReportIn(Layout& layout) const {
    if (!is_over_limit() || !layout.stop) return;
    absl::StrAppend(&layout.stop->cause, "; not all of the later data was found, as ",
                    Check().message());
  }

 private:
  Status Check() const { return limit_.Check(bytes_ - std::min(bytes_, allowed_anyway_)); }

  const Limit limit_;
  const uint64_t allowed_anyway_;
  uint64_t bytes_ = 0;
};

}  // namespace framefs::stream

// Finds the times of all records in a view, as a query would, so that stated ones can be checked.
#pragma once

#include <string>

#include "formats/query/record_reader.h"

namespace framefs::query {

// Not thread-safe.
class TimeCollector final : private RecordReader::Listener {
 public:
  TimeCollector();

  // The view's bytes, in order. A line that is past a limit has no time.
  void Add(ByteSpan bytes);
  TimesSeen Finish();

 private:
  Status OnRecord(absl::string_view object, absl::string_view printed) override;
  void OnUnreadable(absl::string_view) override {}
  void EndLine();

  RecordReader reader_;
  std::string line_;
  TimesSeen times_;
};

}  // namespace framefs::query

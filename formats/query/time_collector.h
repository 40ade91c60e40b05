// Finds the times of all records in a view, as a query would, so that stated ones can be checked.
#pragma once

#include <string>

#include "formats/query/record_reader.h"

namespace framefs::query {

// Not thread-safe.
class TimeCollector {
 public:
  TimeCollector();

  // The view's bytes, in order. A line that is past a limit has no time.
  void Add(ByteSpan bytes);
  TimesSeen Finish();

 private:
  void EndLine();

  RecordReader reader_;
  std::string line_;
  TimesSeen times_;
};

}  // namespace framefs::query

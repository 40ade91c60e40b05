// The records of a format that stores them in frames of its own, each with a time. A query reads
// them by frame, and so needs no view. What matches is still up to RecordMatcher.
#pragma once

#include "formats/core/workspace.h"
#include "formats/query/record_matcher.h"

namespace framefs::query {

// Valid while it is being visited. Not thread-safe.
class StoredRecord {
 public:
  virtual ~StoredRecord() = default;

  virtual int64_t time() const = 0;
  // Whether one of its own fields is an array.
  virtual bool has_array() const = 0;

  // These are valid until the next call, and are followed by kBufferSlack readable bytes.
  // Its line in the view, without the newline.
  virtual StatusOr<absl::string_view> Line() = 0;
  // The same with only the keys that the criteria look at, which is much quicker to read.
  virtual StatusOr<absl::string_view> Excerpt() = 0;
};

// Made for one MatchCriteria. Immutable and thread-safe.
class RecordFrames {
 public:
  using Visitor = absl::FunctionRef<Status(StoredRecord&)>;

  virtual ~RecordFrames() = default;

  virtual LineDialect dialect() const = 0;
  // False if no record has the field, by the file's own list of names.
  virtual bool MayHaveField(const std::string& field) const = 0;

  // The frames are those of the container's layout.

  // The stored time of each of the frame's records lies within this. If it has a lower end, that is
  // the time of a record.
  virtual TimeRange TimesOf(size_t frame) const = 0;
  // By the file's own filter. That holds an array as one value, so the answer counts only for a
  // frame that is known to have no arrays.
  virtual bool BloomMayHold(size_t frame, const Term& term) const = 0;
  // A frame may turn out to be damaged after its records have been visited.
  virtual Status ForEachRecord(size_t frame, Workspace workspace, Visitor visit) const = 0;
};

}  // namespace framefs::query

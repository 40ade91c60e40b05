// Random records and queries, and the answers that the manual promises for them. It shares no code
// with framefs. Not thread-safe.
#pragma once

#include <map>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "tests/fixtures/fixtures.h"

namespace framefs::test {

struct ModelRecord {
  std::string stored;   // with all that stands around it, and a newline
  std::string printed;  // with a newline
  std::optional<int64_t> seconds;
  std::map<std::string, std::vector<std::string>> values;  // by the paths of its fields
  fixtures::LogEntry entry;                                // if it is in an hplog
};

struct QueriedFile {
  std::string view;
  const std::vector<ModelRecord>* records;
  bool is_empty = false;  // as it is stored, so that a query does not see it
};

struct ModelQuery {
  struct Term {
    std::string field;
    std::string sign;
    std::string value;  // for ~, plain words between bars
  };
  struct Range {
    int64_t first;
    int64_t last;
  };

  std::vector<Term> terms;
  std::optional<Range> range;

  std::string Words(const std::string& between) const;
  // The matches of the files, merged. Give rotations oldest first.
  std::string AnswerOn(const std::vector<QueriedFile>& files) const;
};

class RandomLogs {
 public:
  explicit RandomLogs(uint64_t seed) : random_(seed) {}

  size_t Below(size_t bound) { return random_() % bound; }

  // Their times go on from those of the last call, give or take.
  std::vector<ModelRecord> JsonRecords(size_t count);
  std::vector<ModelRecord> HplogRecords(size_t count);
  ModelQuery Query();

 private:
  std::string OneOf(const std::vector<std::string>& choices) {
    return choices[Below(choices.size())];
  }
  ModelRecord JsonRecord();
  std::string Id();

  std::mt19937_64 random_;
  int64_t seconds_passed_ = 0;
};

}  // namespace framefs::test

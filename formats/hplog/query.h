// The terms of `find/TERMS.jsonl`.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/hplog/block_reader.h"
#include "formats/hplog/typed_time.h"

namespace framefs::hplog {

// What the user wrote; it refers to no log yet.
struct Query {
  struct Equality {
    std::string field;
    std::string value;
  };

  std::vector<Equality> equalities;
  std::vector<TypedTime> not_before;
  std::vector<TypedTime> not_after;

  // InvalidArgument, with the reason, for a malformed term.
  static StatusOr<Query> Parse(absl::string_view terms);
};

// Decides which of one log's entries match. Immutable and thread-safe.
class Filter {
 public:
  // One `field=value` term.
  class Condition {
   public:
    Condition(uint16_t id, std::string text);

    uint16_t id() const { return id_; }
    const std::string& text() const { return text_; }

    // By a field of that id. Most are turned down without a call.
    bool IsMetBy(const Field& field) const {
      if (field.type == Type::kInteger) return integer_ == LoadLe<int64_t>(field.value);
      if (field.type == Type::kString && field.size != text_.size()) return false;
      return IsDisplayedBy(field);
    }

   private:
    bool IsDisplayedBy(Field field) const;

    uint16_t id_;
    std::string text_;
    std::optional<int64_t> integer_;  // the one that is displayed as the text
  };

  explicit Filter(TimeSpan span) : span_(span) {}
  Filter(const Query& query, const Log& log);

  TimeSpan span() const { return span_; }
  std::span<const Condition> conditions() const { return conditions_; }

  bool MayMatch(TimeSpan bounds) const { return span_.Meets(bounds); }
  bool MayMatch(const BlockHeader& header) const;
  bool Matches(const Entry& entry) const;

 private:
  void MatchNothing() { span_ = {1, 0}; }

  TimeSpan span_;
  std::vector<Condition> conditions_;
};

bool BloomMayHold(const BloomFilter& bloom, uint16_t id, absl::string_view display_form);

}  // namespace framefs::hplog

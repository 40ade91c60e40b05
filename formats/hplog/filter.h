// A query, as it applies to the entries of one log.
#pragma once

#include <memory>
#include <vector>

#include "formats/hplog/block_reader.h"
#include "formats/query/summary.h"

namespace framefs::hplog {

// Immutable and thread-safe.
class Filter {
 public:
  // One term.
  class Condition {
   public:
    Condition(query::Term term, const Log& log);

    const query::Term& term() const { return term_; }
    // The field of the term's own name, if the log has one.
    std::optional<uint16_t> id() const { return id_; }
    bool finds_no_field() const { return !id_ && !any_field_ && parents_.empty(); }

    bool IsMetBy(const Entry& entry) const;
    bool BloomMayMeet(const BloomFilter& bloom) const;
    // Adds the values that the entry has in the field id().
    void Teach(const Entry& entry, query::SummaryBuilder& learner) const;

   private:
    bool IsMetBy(const Field& field) const;
    bool IsMetInside(const Field& field, absl::string_view path) const;

    query::Term term_;
    std::optional<uint16_t> id_;
    bool any_field_ = false;  // the log has no names yet
    std::vector<std::pair<uint16_t, std::string>>
        parents_;                     // fields that may hold it, with the rest of its path
    std::optional<int64_t> integer_;  // the one that is written as the value
  };

  explicit Filter(TimeSpan span) : span_(span) {}
  Filter(const query::Query& query, const Log& log);

  std::span<const Condition> conditions() const { return conditions_; }

  bool MayMatch(TimeSpan bounds) const { return span_.Meets(bounds); }
  bool Matches(const Entry& entry) const;

 private:
  TimeSpan span_;
  std::vector<Condition> conditions_;
};

// The time by which a query places times that have no date.
int64_t StartOf(const Log& log);

bool BloomMayHold(const BloomFilter& bloom, uint16_t id, absl::string_view display_form);

}  // namespace framefs::hplog

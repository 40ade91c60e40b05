#include "formats/hplog/log_records.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "formats/hplog/printer.h"

namespace framefs::hplog {
namespace {

constexpr absl::string_view kTimestampName = "timestamp";

int64_t AsQueryTime(uint64_t time) {
  return static_cast<int64_t>(std::min<uint64_t>(time, INT64_MAX));
}

// Whether a term on `field` looks at the key: it is that field, or the start of its path.
bool LooksAt(absl::string_view field, absl::string_view key) {
  return absl::ConsumePrefix(&field, key) && (field.empty() || field[0] == '.');
}

// The keys that an excerpt has.
struct ExcerptKeys {
  bool has_all = false;
  bool has_timestamp = false;
  std::vector<bool> has_id;
};

class EntryRecord final : public query::StoredRecord {
 public:
  EntryRecord(const ExcerptKeys& selection, Printer& printer, BlockReader& block)
      : selection_(selection), printer_(printer), block_(block) {}

  bool Next() { return block_.Next(entry_); }

  int64_t time() const override { return AsQueryTime(entry_.time); }

  bool has_array() const override {
    return std::ranges::any_of(entry_.fields(), [](const Field& field) {
      return field.type == Type::kJson && (field.size == 0 || field.value[0] != '{');
    });
  }

  StatusOr<absl::string_view> Line() override {
    return Print([](const Field&) { return true; }, Printer::TimestampField::kAdded, line_);
  }

  StatusOr<absl::string_view> Excerpt() override {
    ASSIGN_OR_RETURN(
        const absl::string_view text,
        Print([&](const Field& field) { return selection_.has_all || selection_.has_id[field.id]; },
              selection_.has_timestamp ? Printer::TimestampField::kAdded
                                       : Printer::TimestampField::kLeftOut,
              excerpt_));
    if (text.size() > query::kLongLine) {
      RETURN_IF_ERROR(kLineLimit.Check(text.size()));
      RETURN_IF_ERROR(block_.ClaimForQuery(query::FieldReader::MemoryFor(text.size())));
    }
    return text;
  }

 private:
  template <typename IsWanted>
  StatusOr<absl::string_view> Print(IsWanted is_wanted, Printer::TimestampField timestamp,
                                    Buffer& room) {
    while (true) {
      // The printer sorts the fields, so it gets a copy of them.
      printed_.time = entry_.time;
      printed_.field_count = 0;
      for (const Field& field : entry_.fields()) {
        if (is_wanted(field)) printed_.room[printed_.field_count++] = field;
      }
      if (const std::optional<size_t> size = printer_.PrintOne(printed_, timestamp, room.bytes()))
        return AsText(room.bytes().first(*size));
      RETURN_IF_ERROR(kLogEntryLimit.Check(room.size() + 1));
      if (room.size() >= kMiB)
        RETURN_IF_ERROR(block_.ClaimExtra(line_.size() + excerpt_.size() + room.size()));
      room.Reset(2 * room.size());
    }
  }

  const ExcerptKeys& selection_;
  Printer& printer_;
  BlockReader& block_;
  Entry entry_{};
  Entry printed_{};
  Buffer line_{4 * kKiB};
  Buffer excerpt_{4 * kKiB};
};

class LogRecords final : public query::RecordFrames {
 public:
  LogRecords(Log log, const query::MatchCriteria& criteria) : log_(std::move(log)) {
    selection_.has_id.resize(log_.names->count());
    for (const std::string& field : criteria.fields) {
      Select(field);
      if (query::StandsForAnyField(field, dialect())) selection_.has_all = true;
    }
    for (const std::string& field : criteria.time_fields) {
      Select(field);
      if (LooksAt(field, kTimestampName) || !IdsFor(field).empty()) has_other_times_ = true;
    }
    for (const query::Term& term : criteria.query.terms) {
      if (term.field.empty()) selection_.has_all = true;
      if (const std::optional<uint16_t> id = BloomIdOf(term)) bloom_ids_.emplace_back(&term, *id);
    }
    if (selection_.has_all) selection_.has_timestamp = true;
  }

  query::LineDialect dialect() const override {
    return {.has_display_forms = true, .lacks_names = !log_.has_dictionary};
  }

  bool MayHaveField(const std::string& field) const override {
    return !log_.has_dictionary || LooksAt(field, kTimestampName) || !IdsFor(field).empty();
  }

  query::TimeRange TimesOf(size_t frame) const override {
    if (!log_.ordered || has_other_times_) return {};
    const TimeSpan bounds = log_.BoundsOf(frame);
    query::TimeRange times{.first = AsQueryTime(bounds.first)};
    if (frame + 1 < log_.block_count()) times.last = AsQueryTime(bounds.last);
    return times;
  }

  bool BloomMayHold(size_t frame, const query::Term& term) const override {
    const auto found = std::ranges::find(bloom_ids_, &term, &BloomId::first);
    if (found == bloom_ids_.end()) return true;
    const std::optional<BloomFilter> bloom = log_.ReadHeader(frame).value_or(BlockHeader()).bloom;
    // Zero has two signs.
    if (!bloom || term.number == 0) return true;
    const auto may_hold = [&](const std::string& text) {
      return hplog::BloomMayHold(*bloom, found->second, text);
    };
    if (!term.number || !term.normal_spelling) return may_hold(term.value);
    // The filter has a string as it is, an integer plainly, and a float with six decimals.
    return may_hold(term.value) || may_hold(*term.normal_spelling) ||
           may_hold(absl::StrFormat("%.6f", static_cast<double>(*term.number)));
  }

  Status ForEachRecord(size_t frame, Workspace workspace, Visitor visit) const override {
    ASSIGN_OR_RETURN(const BlockHeader header, log_.ReadHeader(frame));
    BlockReader block(log_, frame, header, workspace);
    Printer printer(*log_.names, Style::kJson, TimeSpan(), block, workspace.scratch.escape_bits);
    EntryRecord record(selection_, printer, block);
    while (true) {
      ASSIGN_OR_RETURN(const bool more, printer.NextBatch());
      if (!more) return OkStatus();
      while (record.Next()) RETURN_IF_ERROR(visit(record));
    }
  }

 private:
  using BloomId = std::pair<const query::Term*, uint16_t>;

  std::vector<uint16_t> IdsFor(absl::string_view field) const {
    std::vector<uint16_t> ids;
    for (size_t i = 0; i < log_.names->count(); ++i) {
      const auto id = static_cast<uint16_t>(i);
      if (LooksAt(field, log_.names->name(id))) ids.push_back(id);
    }
    return ids;
  }

  void Select(absl::string_view field) {
    for (const uint16_t id : IdsFor(field)) selection_.has_id[id] = true;
    if (LooksAt(field, kTimestampName)) selection_.has_timestamp = true;
  }

  // The field by which a Bloom filter can judge the term: the only one that the term looks at.
  std::optional<uint16_t> BloomIdOf(const query::Term& term) const {
    // The view shows a float that is not finite as null, and adds a timestamp that no filter has.
    if (term.relation != query::Term::Relation::kEqual || term.field == kTimestampName ||
        absl::EqualsIgnoreCase(term.value, "null") ||
        query::StandsForAnyField(term.field, dialect())) {
      return std::nullopt;
    }
    const std::vector<uint16_t> ids = IdsFor(term.field);
    if (ids.size() != 1 || log_.names->name(ids[0]) != term.field) return std::nullopt;
    return ids[0];
  }

  const Log log_;
  ExcerptKeys selection_;
  bool has_other_times_ = false;  // the user's time_field, of which the index says nothing
  std::vector<BloomId> bloom_ids_;
};

}  // namespace

std::shared_ptr<const query::RecordFrames> RecordsOf(Log log,
                                                     const query::MatchCriteria& criteria) {
  return std::make_shared<const LogRecords>(std::move(log), criteria);
}

}  // namespace framefs::hplog

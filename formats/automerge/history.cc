#include "formats/automerge/history.h"

#include <algorithm>

#include "formats/automerge/columns.h"
#include "formats/core/limits.h"

namespace framefs::automerge {
namespace {

// Column specs. An id's counter column is its actor column's plus 1 (plain) or 2 (delta).
constexpr uint64_t kObjectActor = 1;
constexpr uint64_t kElementActor = 17;
constexpr uint64_t kKey = 21;
constexpr uint64_t kIdActor = 33;
constexpr uint64_t kInsert = 52;
constexpr uint64_t kAction = 66;
constexpr uint64_t kValueInfo = 86;
constexpr uint64_t kValue = 87;
constexpr uint64_t kPredecessorCount = 112;
constexpr uint64_t kSuccessorCount = 128;

// An Op, a Succession, and what Document adds.
constexpr uint64_t kMemoryPerOp = sizeof(Op) + sizeof(Succession) + 24;

using IntegerColumn = RunColumn<uint64_t>;

template <typename CounterColumn>
class IdColumns {
 public:
  IdColumns(const Chunk& chunk, uint64_t actor_spec, const std::vector<uint32_t>& ranks)
      : actors_(chunk.column(actor_spec)),
        counters_(chunk.column(actor_spec + (std::is_same_v<CounterColumn, DeltaColumn> ? 2 : 1))),
        ranks_(ranks) {}

  bool ok() const { return ok_ && actors_.ok() && counters_.ok(); }

  OpId Next() {
    const uint64_t actor = actors_.Next().value_or(ranks_.size());
    const uint64_t counter = counters_.Next().value_or(0);
    if (counter == 0) return {};
    ok_ = ok_ && actor < ranks_.size() && counter <= OpId::kLargestCounter;
    return ok_ ? OpId(counter, ranks_[actor]) : OpId();
  }

 private:
  IntegerColumn actors_;
  CounterColumn counters_;
  const std::vector<uint32_t>& ranks_;
  bool ok_ = true;
};

// Whether the bytes are exactly one value of the type.
bool IsWellFormed(const Op& op) {
  ByteReader reader(op.value());
  if (op.type == ValueType::kFloat) {
    reader.Le<double>();
  } else if (op.type == ValueType::kUnsigned) {
    reader.Varint();
  } else if (op.type == ValueType::kSigned || op.type == ValueType::kCounter ||
             op.type == ValueType::kTimestamp) {
    reader.SignedVarint();
  } else {
    return true;
  }
  return reader.ok() && reader.empty();
}

// Walks one chunk's columns side by side.
class OpReader {
 public:
  OpReader(const Chunk& chunk, const std::vector<uint32_t>& ranks)
      : chunk_(chunk),
        ranks_(ranks),
        objects_(chunk, kObjectActor, ranks),
        elements_(chunk, kElementActor, ranks),
        ids_(chunk, kIdActor, ranks),
        links_(chunk, LinkSpec(chunk) + 1, ranks),
        link_counts_(chunk.column(LinkSpec(chunk))),
        keys_(chunk.column(kKey)),
        inserts_(chunk.column(kInsert)),
        actions_(chunk.column(kAction)),
        value_infos_(chunk.column(kValueInfo)),
        values_(chunk.column(kValue)) {}

  // A document lists each operation's successors, and a change its predecessors.
  static uint64_t LinkSpec(const Chunk& chunk) {
    return chunk.is_document ? kSuccessorCount : kPredecessorCount;
  }

  Status ReadInto(History& history) {
    const uint64_t count = IntegerColumn(chunk_.column(kAction)).CountRows();
    for (uint64_t row = 0; row < count; ++row) {
      ASSIGN_OR_RETURN(const Op op, NextOp(row));
      history.ops.push_back(op);
      for (uint64_t links = link_counts_.Next().value_or(0); links > 0; --links) {
        const OpId other = links_.Next();
        if (!other) return Damage("an operation's predecessor or successor has no id");
        history.successions.push_back(chunk_.is_document ? Succession{op.id, other}
                                                         : Succession{other, op.id});
      }
    }
    const bool ok = objects_.ok() && elements_.ok() && ids_.ok() && links_.ok() &&
                    link_counts_.ok() && keys_.ok() && inserts_.ok() && actions_.ok() &&
                    value_infos_.ok() && values_.ok();
    return ok ? OkStatus() : Damage("a column of operations is malformed");
  }

 private:
  StatusOr<Op> NextOp(uint64_t row) {
    Op op{.object = objects_.Next(), .element = elements_.Next(), .insert = inserts_.Next()};
    if (chunk_.is_document) {
      op.id = ids_.Next();
    } else if (chunk_.first_counter - 1 < OpId::kLargestCounter - row) {
      op.id = OpId(chunk_.first_counter + row, ranks_[0]);
    }
    if (!op.id) return Damage("an operation has no valid id");
    const uint64_t action = actions_.Next().value_or(~uint64_t{0});
    if (action > static_cast<uint64_t>(Action::kMark))
      return Damage("an operation has an unknown action");
    op.action = static_cast<Action>(action);
    if (const std::optional<absl::string_view> key = keys_.Next()) {
      op.key_data = key->data();
      op.key_size = static_cast<uint32_t>(key->size());
    }
    const uint64_t info = value_infos_.Next().value_or(0);
    const absl::string_view value = values_.Text(info / 16);
    op.type = static_cast<ValueType>(info % 16);
    op.value_data = value.data();
    op.value_size = static_cast<uint32_t>(value.size());
    if (!IsWellFormed(op)) return Damage("an operation's value is malformed");
    return op;
  }

  const Chunk& chunk_;
  const std::vector<uint32_t>& ranks_;
  IdColumns<IntegerColumn> objects_;
  IdColumns<DeltaColumn> elements_;
  IdColumns<DeltaColumn> ids_;
  IdColumns<DeltaColumn> links_;
  IntegerColumn link_counts_;
  RunColumn<absl::string_view> keys_;
  BooleanColumn inserts_;
  IntegerColumn actions_;
  IntegerColumn value_infos_;
  ByteReader values_;
};

// Counts what the runs claim, and makes room only once that is within the limits.
Status Reserve(History& history, Supervisor& supervisor) {
  uint64_t ops = 0;
  uint64_t links = 0;
  const auto add_rows = [](ByteSpan column, uint64_t& total) {
    const uint64_t rows = IntegerColumn(column).CountRows();
    RETURN_IF_ERROR(kOperationLimit.Check(rows));
    return kOperationLimit.Check(total += rows);
  };
  for (const Chunk& chunk : history.file.chunks) {
    RETURN_IF_ERROR(add_rows(chunk.column(kAction), ops));
    RETURN_IF_ERROR(add_rows(chunk.column(OpReader::LinkSpec(chunk) + 1), links));
  }
  RETURN_IF_ERROR(supervisor.Claim(history.file.memory + (ops + links) * kMemoryPerOp));
  history.ops.reserve(ops + links);
  history.successions.reserve(links);
  return supervisor.Advance((ops + links) * kMemoryPerOp);
}

void SortOps(std::vector<Op>& ops) {
  if (!std::ranges::is_sorted(ops, {}, &Op::id)) std::ranges::sort(ops, {}, &Op::id);
  ops.erase(
      std::unique(ops.begin(), ops.end(), [](const Op& a, const Op& b) { return a.id == b.id; }),
      ops.end());
}

// A document stores a delete only as a successor that matches no operation.
Status RestoreDeletes(History& history) {
  std::vector<Op> deletes;
  size_t earlier = 0;
  for (const Succession& link : history.successions) {
    earlier = history.Find(link.earlier, earlier + 1);
    if (earlier == history.ops.size()) return Damage("an operation's predecessor does not exist");
    if (history.Find(link.later) != history.ops.size()) continue;
    const Op& target = history.ops[earlier];
    deletes.push_back({.id = link.later,
                       .object = target.object,
                       .element = target.insert ? target.id : target.element,
                       .key_data = target.key_data,
                       .key_size = target.key_size,
                       .action = Action::kDelete});
  }
  SortOps(deletes);
  const auto added = history.ops.insert(history.ops.end(), deletes.begin(), deletes.end());
  std::ranges::inplace_merge(history.ops, added, {}, &Op::id);
  return OkStatus();
}

}  // namespace

size_t History::Find(OpId id, size_t hint) const {
  if (hint < ops.size() && ops[hint].id == id) return hint;
  const auto found = std::ranges::lower_bound(ops, id, {}, &Op::id);
  return found != ops.end() && found->id == id ? static_cast<size_t>(found - ops.begin())
                                               : ops.size();
}

StatusOr<History> ReadHistory(const Source& source, Supervisor& supervisor) {
  static_assert(kDocumentSizeLimit.most / sizeof(absl::string_view) < 1U << OpId::kActorBits);
  History history;
  ASSIGN_OR_RETURN(history.file, ReadChunks(source, supervisor));
  RETURN_IF_ERROR(Reserve(history, supervisor));
  const std::vector<absl::string_view>& actors = history.file.actors;
  std::vector<uint32_t> ranks;
  for (const Chunk& chunk : history.file.chunks) {
    ranks.clear();
    for (const absl::string_view actor : chunk.actors) {
      ranks.push_back(
          static_cast<uint32_t>(std::ranges::lower_bound(actors, actor) - actors.begin()));
    }
    RETURN_IF_ERROR(OpReader(chunk, ranks).ReadInto(history));
  }
  SortOps(history.ops);
  std::vector<Succession>& links = history.successions;
  std::ranges::sort(links);
  links.erase(std::unique(links.begin(), links.end()), links.end());
  RETURN_IF_ERROR(RestoreDeletes(history));
  return history;
}

}  // namespace framefs::automerge

#include "formats/automerge/history.h"

#include <algorithm>

#include "formats/automerge/columns.h"
#include "formats/automerge/specs.h"
#include "formats/automerge/waiting_changes.h"
#include "formats/core/limits.h"

namespace framefs::automerge {
namespace {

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
        links_(chunk, LinkActorSpec(chunk), ranks),
        link_counts_(chunk.column(chunk.is_document ? kSuccessorCount : kPredecessorCount)),
        keys_(chunk.column(kKey)),
        inserts_(chunk.column(kInsert)),
        actions_(chunk.column(kAction)),
        value_infos_(chunk.column(kValueInfo)),
        values_(chunk.column(kValue)) {}

  // A document lists each operation's successors, and a change its predecessors.
  static uint64_t LinkActorSpec(const Chunk& chunk) {
    return chunk.is_document ? kSuccessorActor : kPredecessorActor;
  }

  Status ReadInto(Operations& history, RepeatedBytes& repeated) {
    const uint64_t count = IntegerColumn(chunk_.column(kAction)).CountRows();
    for (uint64_t row = 0; row < count; ++row) {
      ASSIGN_OR_RETURN(const Op op, NextOp(row));
      history.ops.push_back(op);
      RETURN_IF_ERROR(repeated.Add(op.key_size));
      for (uint64_t links = link_counts_.Next().value_or(0); links > 0; --links) {
        const OpId other = links_.Next();
        if (!other) return Damage("an operation's predecessor or successor has no id");
        // A successor may stand for a delete, which has the same key.
        if (chunk_.is_document) RETURN_IF_ERROR(repeated.Add(op.key_size));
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
    } else if (chunk_.first_counter > 0 && chunk_.first_counter <= OpId::kLargestCounter - row) {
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
    // Its low four bits are the type, and the others the length.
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

// What the runs claim.
struct RowCounts {
  uint64_t ops = 0;
  uint64_t links = 0;

  Status Add(const Chunk& chunk) {
    const auto add_rows = [](ByteSpan column, uint64_t& total) {
      const uint64_t rows = IntegerColumn(column).CountRows();
      RETURN_IF_ERROR(kOperationLimit.Check(rows));
      return kOperationLimit.Check(total += rows);
    };
    RETURN_IF_ERROR(add_rows(chunk.column(kAction), ops));
    return add_rows(chunk.column(OpReader::LinkActorSpec(chunk)), links);
  }
};

// Makes room only once the counts are within the limits.
Status Reserve(Operations& history, std::span<const Chunk> chunks, uint64_t other_memory,
               DecoderLimits& limits) {
  RowCounts counts;
  for (const Chunk& chunk : chunks) RETURN_IF_ERROR(counts.Add(chunk));
  const auto [ops, links] = counts;
  RETURN_IF_ERROR(limits.Claim(other_memory + (ops + links) * kMemoryPerOp));
  history.ops.reserve(ops + links);
  history.successions.reserve(links);
  return limits.Advance((ops + links) * kMemoryPerOp);
}

bool IsSame(const Op& a, const Op& b) {
  const auto all_of = [](const Op& op) {
    return std::tuple(op.object, op.element, op.in_map(), op.key(), op.value(), op.action, op.type,
                      op.insert);
  };
  return all_of(a) == all_of(b);
}

// Returns whether the operations that had one id were the same.
bool SortOps(std::vector<Op>& ops) {
  if (!std::ranges::is_sorted(ops, {}, &Op::id)) std::ranges::sort(ops, {}, &Op::id);
  bool agree = true;
  const auto same_id = [&](const Op& a, const Op& b) {
    agree = agree && (a.id != b.id || IsSame(a, b));
    return a.id == b.id;
  };
  ops.erase(std::unique(ops.begin(), ops.end(), same_id), ops.end());
  return agree;
}

// A document stores a delete only as a successor that matches no operation.
Status RestoreDeletes(Operations& history) {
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

size_t Operations::Find(OpId id, size_t hint) const {
  if (hint < ops.size() && ops[hint].id == id) return hint;
  const auto found = std::ranges::lower_bound(ops, id, {}, &Op::id);
  return found != ops.end() && found->id == id ? static_cast<size_t>(found - ops.begin())
                                               : ops.size();
}

StatusOr<Operations> ReadOperations(const ChunkFile& file, std::span<const Chunk> chunks,
                                    uint64_t other_memory, RepeatedBytes& repeated,
                                    DecoderLimits& limits) {
  static_assert(kDocumentSizeLimit.most / sizeof(absl::string_view) < 1U << OpId::kActorBits);
  Operations history;
  RETURN_IF_ERROR(Reserve(history, chunks, file.memory + file.bookkeeping + other_memory, limits));
  for (const Chunk& chunk : chunks)
    RETURN_IF_ERROR(OpReader(chunk, file.RanksOf(chunk)).ReadInto(history, repeated));
  if (!SortOps(history.ops)) return Damage("it has two different operations with one id");
  std::vector<Succession>& links = history.successions;
  std::ranges::sort(links);
  links.erase(std::unique(links.begin(), links.end()), links.end());
  RETURN_IF_ERROR(RestoreDeletes(history));
  return history;
}

Status CheckOperationsOfDocuments(const ChunkFile& file) {
  RowCounts counts;
  for (const Chunk& chunk : file.chunks) {
    if (chunk.is_document) RETURN_IF_ERROR(counts.Add(chunk));
  }
  return OkStatus();
}

StatusOr<History> ReadHistory(const ByteSource& source, DecoderLimits& limits) {
  ASSIGN_OR_RETURN(ChunkFile file, ReadChunks(source, limits));
  RETURN_IF_ERROR(DropWaitingChanges(file, limits));
  RepeatedBytes repeated;
  ASSIGN_OR_RETURN(Operations operations, ReadOperations(file, file.chunks, 0, repeated, limits));
  return History{std::move(operations), std::move(file)};
}

}  // namespace framefs::automerge

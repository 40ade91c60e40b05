#include "formats/automerge/change_hashes.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "absl/container/flat_hash_map.h"
#include "formats/automerge/column_writers.h"
#include "formats/automerge/columns.h"
#include "formats/automerge/history.h"
#include "formats/automerge/specs.h"
#include "formats/core/limits.h"

namespace framefs::automerge {
namespace {

using Hash = std::array<char, kHashSize>;

// What only marks have.
struct MarkColumns {
  bool expands;
  std::optional<absl::string_view> name;
};

bool HasMarks(const Chunk& document) {
  return !document.column(kMarkExpands).empty() || !document.column(kMarkName).empty();
}

class Rebuilder {
 public:
  // `claimed` is the memory that `limits` has granted for the file, the operations and the hashes.
  Rebuilder(const ChunkFile& file, const Chunk& document, Operations operations, uint64_t claimed,
            RepeatedBytes& repeated, DecoderLimits& limits)
      : claimed_(claimed),
        repeated_(repeated),
        limits_(limits),
        file_(file),
        document_(document),
        ranks_(file.RanksOf(document)),
        all_(std::move(operations)),
        by_actor_(all_.ops.size()) {
    std::iota(by_actor_.begin(), by_actor_.end(), 0);
    std::ranges::stable_sort(by_actor_, {},
                             [this](uint32_t op) { return all_.ops[op].id.actor(); });
    for (size_t i = by_actor_.size(); i > 0; --i)
      next_of_actor_[all_.ops[by_actor_[i - 1]].id.actor()] = i - 1;
    std::ranges::stable_sort(all_.successions, {}, &Succession::later);
    ReadMarks();
  }

  StatusOr<uint64_t> Run(uint64_t rows, absl::FunctionRef<void(absl::string_view)> visit) {
    hashes_.reserve(rows);
    std::vector<bool> is_head(rows, true);
    for (uint64_t row = 0; row < rows; ++row) {
      std::vector<absl::string_view> dependencies;
      const uint64_t count = dependency_counts_.Next().value_or(0);
      if (count > row) return Damage("a change depends on a later one");
      RETURN_IF_ERROR(repeated_.Add(count * kHashSize));
      RETURN_IF_ERROR(ClaimForChange(count * kHashSize));
      for (uint64_t i = 0; i < count; ++i) {
        const uint64_t earlier = dependencies_.Next().value_or(row);
        if (earlier >= row) return Damage("a change depends on a later one");
        is_head[earlier] = false;
        dependencies.emplace_back(hashes_[earlier].data(), kHashSize);
      }
      ASSIGN_OR_RETURN(const std::string body, NextChange(std::move(dependencies)));
      const std::string hash = HashOfChange(AsBytes(body));
      std::ranges::copy(hash, hashes_.emplace_back().begin());
      visit(hash);
      RETURN_IF_ERROR(limits_.Advance(body.size()));
    }
    std::vector<absl::string_view> heads;
    for (uint64_t row = 0; row < rows; ++row) {
      if (is_head[row]) heads.emplace_back(hashes_[row].data(), kHashSize);
    }
    std::vector<absl::string_view> stored = document_.hashes;
    std::ranges::sort(heads);
    std::ranges::sort(stored);
    if (heads != stored) return Damage("a document's changes do not lead to its heads");
    return all_.ops.size() - hashed_op_count_;
  }

 private:
  // A change's bytes are in its columns and in its body, and both grow by doubling.
  Status ClaimForChange(uint64_t size) { return limits_.Claim(claimed_ + 4 * size / kMiB * kMiB); }

  // What AppendColumns will copy. Keys that are one run in the document may alternate here.
  StatusOr<uint64_t> SizeOfStrings(std::span<const uint32_t> ops) {
    uint64_t size = 0;
    for (const uint32_t index : ops) {
      const Op& op = all_.ops[index];
      size += uint64_t{op.key_size} + op.value_size;
      const auto mark = marks_.find(std::pair(op.id.counter(), op.id.actor()));
      if (mark == marks_.end()) continue;
      const uint64_t name_size = mark->second.name.value_or("").size();
      RETURN_IF_ERROR(repeated_.Add(name_size));
      size += name_size;
    }
    return size;
  }

  void ReadMarks() {
    if (!HasMarks(document_)) return;
    RunColumn<uint64_t> actors(document_.column(kIdActor));
    DeltaColumn counters(document_.column(kIdCounter));
    BooleanColumn expands(document_.column(kMarkExpands));
    RunColumn<absl::string_view> names(document_.column(kMarkName));
    // ReadOperations has checked the ids.
    for (uint64_t rows = RunColumn<uint64_t>(document_.column(kAction)).CountRows(); rows > 0;
         --rows) {
      const OpId id(counters.Next().value_or(0), ranks_[actors.Next().value_or(0)]);
      const MarkColumns mark{expands.Next(), names.Next()};
      if (mark.expands || mark.name) marks_[{id.counter(), id.actor()}] = mark;
    }
  }

  StatusOr<std::string> NextChange(std::vector<absl::string_view> dependencies) {
    const uint64_t own = actors_.Next().value_or(ranks_.size());
    if (own >= ranks_.size()) return Damage("a change has no valid actor");
    const size_t actor = ranks_[own];
    const uint64_t last_counter = last_counters_.Next().value_or(0);
    size_t& next = next_of_actor_.try_emplace(actor, by_actor_.size()).first->second;
    const size_t first = next;
    while (next < by_actor_.size() && all_.ops[by_actor_[next]].id.actor() == actor &&
           all_.ops[by_actor_[next]].id.counter() <= last_counter) {
      ++next;
    }
    const auto ops = std::span(by_actor_).subspan(first, next - first);
    hashed_op_count_ += ops.size();
    const absl::string_view message = messages_.Next().value_or("");
    const absl::string_view extra = extra_bytes_.Text(extra_infos_.Next().value_or(0) / 16);
    RETURN_IF_ERROR(repeated_.Add(message.size()));
    ASSIGN_OR_RETURN(const uint64_t strings, SizeOfStrings(ops));
    RETURN_IF_ERROR(
        ClaimForChange(dependencies.size() * kHashSize + message.size() + strings + extra.size()));

    std::string body;
    std::ranges::sort(dependencies);
    AppendValue(body, uint64_t{dependencies.size()});
    for (const absl::string_view hash : dependencies) absl::StrAppend(&body, hash);
    AppendValue(body, file_.actors[actor]);
    AppendValue(body, sequences_.Next().value_or(0));
    AppendValue(body, last_counter + 1 - ops.size());
    AppendValue(body, static_cast<int64_t>(times_.Next().value_or(0)));
    AppendValue(body, message);
    const std::vector<size_t> others = OtherActors(ops, actor);
    AppendValue(body, uint64_t{others.size()});
    for (const size_t other : others) AppendValue(body, file_.actors[other]);
    AppendColumns(ops, actor, others, body);
    absl::StrAppend(&body, extra);
    return body;
  }

  std::span<const Succession> PredecessorsOf(const Op& op) const {
    const std::span<const Succession> found(
        std::ranges::lower_bound(all_.successions, op.id, {}, &Succession::later),
        std::ranges::upper_bound(all_.successions, op.id, {}, &Succession::later));
    return {found.begin(), found.end()};
  }

  std::vector<size_t> OtherActors(std::span<const uint32_t> ops, size_t own) const {
    std::vector<size_t> others;
    const auto add = [&](OpId id) {
      if (id && id.actor() != own && (others.empty() || others.back() != id.actor()))
        others.push_back(id.actor());
    };
    for (const uint32_t index : ops) {
      const Op& op = all_.ops[index];
      add(op.object);
      add(op.element);
      for (const Succession& link : PredecessorsOf(op)) add(link.earlier);
    }
    std::ranges::sort(others);
    others.erase(std::unique(others.begin(), others.end()), others.end());
    return others;
  }

  void AppendColumns(std::span<const uint32_t> ops, size_t own, const std::vector<size_t>& others,
                     std::string& body) const {
    const auto actor_of = [&](OpId id) -> std::optional<uint64_t> {
      if (!id) return std::nullopt;
      return id.actor() == own ? 0
                               : std::ranges::lower_bound(others, id.actor()) - others.begin() + 1;
    };
    RunWriter<uint64_t> object_actors, object_counters, element_actors, actions, infos, link_counts,
        link_actors;
    DeltaWriter element_counters, link_counters;
    RunWriter<absl::string_view> keys, mark_names;
    BooleanWriter inserts, expands;
    std::string values;
    for (const uint32_t index : ops) {
      const Op& op = all_.ops[index];
      object_actors.Add(actor_of(op.object));
      object_counters.Add(op.object ? std::optional(op.object.counter()) : std::nullopt);
      element_actors.Add(actor_of(op.element));
      element_counters.Add(op.in_map() ? std::nullopt : std::optional(op.element.counter()));
      keys.Add(op.in_map() ? std::optional(op.key()) : std::nullopt);
      inserts.Add(op.insert);
      actions.Add(static_cast<uint64_t>(op.action));
      infos.Add(uint64_t{op.value_size} * 16 + static_cast<uint64_t>(op.type));
      absl::StrAppend(&values, op.value());
      link_counts.Add(PredecessorsOf(op).size());
      for (const Succession& link : PredecessorsOf(op)) {
        link_actors.Add(actor_of(link.earlier));
        link_counters.Add(link.earlier.counter());
      }
      const auto mark = marks_.find(std::pair(op.id.counter(), op.id.actor()));
      expands.Add(mark != marks_.end() && mark->second.expands);
      mark_names.Add(mark == marks_.end() ? std::nullopt : mark->second.name);
    }
    std::vector<std::pair<uint64_t, std::string>> columns = {
        {kObjectActor, object_actors.Finish()},
        {kObjectCounter, object_counters.Finish()},
        {kElementActor, element_actors.Finish()},
        {kElementCounter, element_counters.Finish()},
        {kKey, keys.Finish()},
        {kInsert, inserts.Finish()},
        {kAction, actions.Finish()},
        {kValueInfo, infos.Finish()},
        {kValue, std::move(values)},
        {kPredecessorCount, link_counts.Finish()},
        {kPredecessorActor, link_actors.Finish()},
        {kPredecessorCounter, link_counters.Finish()},
        {kMarkExpands, expands.is_all_false() ? "" : expands.Finish()},
        {kMarkName, mark_names.Finish()}};
    std::erase_if(columns, [](const auto& column) { return column.second.empty(); });
    AppendValue(body, uint64_t{columns.size()});
    for (const auto& [spec, bytes] : columns) {
      AppendValue(body, spec);
      AppendValue(body, uint64_t{bytes.size()});
    }
    for (const auto& [spec, bytes] : columns) body += bytes;
  }

  const uint64_t claimed_;
  RepeatedBytes& repeated_;
  DecoderLimits& limits_;
  const ChunkFile& file_;
  const Chunk& document_;
  const std::vector<uint32_t> ranks_;
  Operations all_;                  // with its successions sorted by the later id
  std::vector<uint32_t> by_actor_;  // indexes of operations
  absl::flat_hash_map<size_t, size_t> next_of_actor_;
  absl::flat_hash_map<std::pair<uint64_t, size_t>, MarkColumns> marks_;
  std::vector<Hash> hashes_;
  uint64_t hashed_op_count_ = 0;

  RunColumn<uint64_t> actors_{document_.change_column(kChangeActor)};
  DeltaColumn sequences_{document_.change_column(kChangeSequence)};
  DeltaColumn last_counters_{document_.change_column(kChangeLastCounter)};
  DeltaColumn times_{document_.change_column(kChangeTime)};
  RunColumn<absl::string_view> messages_{document_.change_column(kChangeMessage)};
  RunColumn<uint64_t> dependency_counts_{document_.change_column(kChangeDependencyCount)};
  DeltaColumn dependencies_{document_.change_column(kChangeDependency)};
  RunColumn<uint64_t> extra_infos_{document_.change_column(kValueInfo)};
  ByteReader extra_bytes_{document_.change_column(kValue)};
};

uint64_t CountChanges(const Chunk& chunk) {
  return RunColumn<uint64_t>(chunk.change_column(kChangeActor)).CountRows();
}

}  // namespace

Status CheckChangeCount(const ChunkFile& file) {
  uint64_t total = 0;
  for (const Chunk& chunk : file.chunks) {
    const uint64_t rows = CountChanges(chunk);
    RETURN_IF_ERROR(kChangeCountLimit.Check(rows));
    RETURN_IF_ERROR(kChangeCountLimit.Check(total += rows));
  }
  return OkStatus();
}

StatusOr<uint64_t> ChangeHasher::HashChanges(const Chunk& document,
                                             absl::FunctionRef<void(absl::string_view)> visit) {
  if (!counts_are_checked_) {
    RETURN_IF_ERROR(CheckChangeCount(file_));
    RETURN_IF_ERROR(CheckOperationsOfDocuments(file_));
    counts_are_checked_ = true;
  }
  const uint64_t rows = CountChanges(document);
  // Any change may be a head, and the list of those grows by doubling.
  const uint64_t for_hashes = rows * (sizeof(Hash) + 2 * sizeof(absl::string_view));
  ASSIGN_OR_RETURN(Operations operations,
                   ReadOperations(file_, {&document, 1}, for_hashes, repeated_, limits_));
  // The table of marks may have an entry for each operation.
  const uint64_t per_op = (HasMarks(document) ? 3 : 1) * kMemoryPerOp;
  const uint64_t claimed =
      file_.memory + file_.bookkeeping + for_hashes + operations.ops.capacity() * per_op;
  RETURN_IF_ERROR(limits_.Claim(claimed));
  return Rebuilder(file_, document, std::move(operations), claimed, repeated_, limits_)
      .Run(rows, visit);
}

}  // namespace framefs::automerge

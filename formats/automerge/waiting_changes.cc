#include "formats/automerge/waiting_changes.h"

#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/strings/escaping.h"
#include "formats/automerge/change_hashes.h"
#include "formats/automerge/columns.h"
#include "formats/automerge/specs.h"

namespace framefs::automerge {
namespace {

using ChangeName = std::pair<absl::string_view, uint64_t>;  // actor and sequence number

Status Duplicate(const ChangeName& name) {
  return Damage("it has two different changes with the number ", name.second, " of actor ",
                absl::BytesToHexString(name.first));
}

class Resolver {
 public:
  Resolver(ChunkFile& file, DecoderLimits& limits)
      : file_(file),
        limits_(limits),
        is_ready_(file.chunks.size()),
        last_counters_(file.chunks.size()) {}

  Status Run() {
    for (size_t i = 0; i < file_.chunks.size(); ++i) {
      const Chunk& chunk = file_.chunks[i];
      if (chunk.is_document) continue;
      const ChangeName name{chunk.actors[0], chunk.sequence};
      if (!by_name_.emplace(name, i).second) return Duplicate(name);
      last_counters_[i] =
          chunk.first_counter + RunColumn<uint64_t>(chunk.column(kAction)).CountRows() - 1;
      missing_dependency_counts_[i] = chunk.hashes.size();
      for (const absl::string_view hash : chunk.hashes) waiters_[hash].push_back(i);
    }
    if (by_name_.empty()) return OkStatus();
    waiting_count_ = by_name_.size();
    RETURN_IF_ERROR(CheckChangeCount(file_));
    for (size_t i = 0; i < file_.chunks.size(); ++i) {
      if (file_.chunks[i].is_document) RETURN_IF_ERROR(TakeDocument(i));
      if (!file_.chunks[i].is_document && file_.chunks[i].hashes.empty()) MarkAsReady(i);
    }
    Propagate();
    // A document stores only the hashes of its heads, and the others are costly to compute.
    ChangeHasher hasher(file_, limits_);
    for (const Chunk& chunk : file_.chunks) {
      if (!chunk.is_document || waiting_count_ == 0) continue;
      RETURN_IF_ERROR(
          hasher.HashChanges(chunk, [&](absl::string_view hash) { NoteHashIsPresent(hash); })
              .status());
      Propagate();
    }
    return Drop();
  }

 private:
  Status TakeDocument(size_t index) {
    const Chunk& document = file_.chunks[index];
    has_document_ = is_ready_[index] = true;
    for (const absl::string_view head : document.hashes) NoteHashIsPresent(head);
    const uint64_t rows = RunColumn<uint64_t>(document.change_column(kChangeActor)).CountRows();
    RunColumn<uint64_t> actors(document.change_column(kChangeActor));
    DeltaColumn sequences(document.change_column(kChangeSequence));
    DeltaColumn last_counters(document.change_column(kChangeLastCounter));
    for (uint64_t row = 0; row < rows; ++row) {
      const uint64_t actor = actors.Next().value_or(document.actors.size());
      if (actor >= document.actors.size()) return Damage("a change has no valid actor");
      const ChangeName name{document.actors[actor], sequences.Next().value_or(0)};
      const uint64_t last_counter = last_counters.Next().value_or(0);
      const auto found = by_name_.find(name);
      if (found == by_name_.end()) continue;
      // Where the counters agree, ReadOperations compares the operations.
      if (last_counters_[found->second] != last_counter) return Duplicate(name);
      MarkAsReady(found->second);
    }
    return limits_.Advance(rows);
  }

  void MarkAsReady(size_t change) {
    if (is_ready_[change]) return;
    is_ready_[change] = true;
    --waiting_count_;
    newly_ready_.push_back(change);
  }

  void NoteHashIsPresent(absl::string_view hash) {
    const auto waiting = waiters_.extract(hash);
    if (!waiting) return;
    for (const size_t change : waiting.mapped()) {
      if (--missing_dependency_counts_[change] == 0) MarkAsReady(change);
    }
  }

  void Propagate() {
    while (!newly_ready_.empty()) {
      const size_t change = newly_ready_.back();
      newly_ready_.pop_back();
      NoteHashIsPresent(file_.chunks[change].own_hash);
    }
  }

  Status Drop() {
    std::vector<Chunk> kept;
    for (size_t i = 0; i < is_ready_.size(); ++i) {
      if (is_ready_[i]) kept.push_back(std::move(file_.chunks[i]));
    }
    if (kept.size() < is_ready_.size() && !has_document_) {
      return Damage("it lacks change ", absl::BytesToHexString(FirstMissing()),
                    ", which another depends on");
    }
    file_.chunks = std::move(kept);
    return OkStatus();
  }

  absl::string_view FirstMissing() const {
    absl::flat_hash_set<absl::string_view> present;
    for (const Chunk& chunk : file_.chunks) present.insert(chunk.own_hash);
    absl::string_view first;
    for (const auto& [hash, changes] : waiters_) {
      if (!present.contains(hash) && (first.empty() || hash < first)) first = hash;
    }
    return first;
  }

  ChunkFile& file_;
  DecoderLimits& limits_;
  std::vector<bool> is_ready_;
  std::vector<uint64_t> last_counters_;  // of changes; any number of rows may name one
  size_t waiting_count_ = 0;             // the changes that are not ready
  std::vector<size_t> newly_ready_;
  absl::flat_hash_map<ChangeName, size_t> by_name_;
  absl::flat_hash_map<size_t, size_t> missing_dependency_counts_;
  absl::flat_hash_map<absl::string_view, std::vector<size_t>> waiters_;
  bool has_document_ = false;
};

}  // namespace

Status DropWaitingChanges(ChunkFile& file, DecoderLimits& limits) {
  return Resolver(file, limits).Run();
}

}  // namespace framefs::automerge

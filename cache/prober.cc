#include "cache/prober.h"

#include "cache/stable_hash.h"
#include "formats/table.h"

namespace framefs {
namespace {

// For a few bytes, without the cost of a Snapshot.
class BareFile final : public Source {
 public:
  BareFile(Fd fd, absl::string_view path, uint64_t size, Stats& stats)
      : fd_(std::move(fd)), path_(path), size_(size), stats_(stats) {}

  uint64_t size() const override { return size_; }
  const std::string& path() const override { return path_; }

 private:
  Status ReadInRange(uint64_t offset, MutableBytes out) const override {
    ASSIGN_OR_RETURN(const size_t size, ReadAt(fd_.get(), offset, out));
    stats_.bytes_read.Add(size);
    return size == out.size() ? OkStatus() : SourceChanged();
  }

  Fd fd_;
  std::string path_;
  uint64_t size_;
  Stats& stats_;
};

}  // namespace

StatusOr<uint64_t> Prober::Probe(absl::string_view path, const FileStat& stat,
                                 const Format& format) {
  StatusOr<Fd> fd = tree_.OpenFile(path, stat);
  if (absl::IsPermissionDenied(fd.status())) return 0;
  RETURN_IF_ERROR(fd.status());
  const BareFile file(*std::move(fd), path, stat.size, stats_);
  ASSIGN_OR_RETURN(const std::string head,
                   file.ReadString(0, std::min(stat.size, Format::kProbeSize)));
  ASSIGN_OR_RETURN(const Verdict verdict, format.Probe(AsBytes(head), file));
  if (verdict == Verdict::kOther) return 0;
  if (verdict == Verdict::kAppendable) return StableHash(head).Bits64() | Identity::kAppendableBit;
  return (StableHash(head, stat.size, stat.modified).Bits64() | 1) & ~Identity::kAppendableBit;
}

StatusOr<Identity> Prober::Identify(absl::string_view path) {
  constexpr int kTries = 8;
  const std::optional<Candidate> candidate = CandidateFor(NameOf(path));
  for (int tries = 1;; ++tries) {
    ASSIGN_OR_RETURN(const FileStat stat, tree_.Stat(path));
    if (!candidate || !stat.is_file()) return Identity{stat};
    std::optional<FileNotes::Note> note = notes_.Find(path, stat);
    if (!note) {
      // Two changes within one tick of the clock leave the same times.
      const bool reliable = tree_.IsLocal(stat) && !stat.changed.IsWithinSecondsOfNow(2);
      const StatusOr<uint64_t> lineage = Probe(path, stat, *candidate->format);
      if (absl::IsAborted(lineage.status()) && tries < kTries) continue;
      RETURN_IF_ERROR(lineage.status());
      notes_.Add(path, stat, *lineage, reliable);
      note = {*lineage};
    }
    return Identity{stat, note->lineage == 0 ? nullptr : candidate->format, note->lineage,
                    note->view_size};
  }
}

}  // namespace framefs

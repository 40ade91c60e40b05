#include "cache/source/format_detector.h"

#include <dirent.h>

#include "cache/base/stable_hash.h"
#include "cache/source/identity.h"

namespace framefs {
namespace {

// For a few bytes, without the cost of a SourceSnapshot. They are not counted, so that a listing
// shows in no counter.
class UncountedFile final : public ByteSource {
 public:
  UncountedFile(Fd fd, absl::string_view path, uint64_t size)
      : fd_(std::move(fd)), path_(path), size_(size) {}

  uint64_t size() const override { return size_; }
  const std::string& path() const override { return path_; }

 private:
  Status ReadInRange(uint64_t offset, MutableBytes out) const override {
    ASSIGN_OR_RETURN(const size_t size, ReadAt(fd_.get(), offset, out));
    return size == out.size() ? OkStatus() : SourceChanged();
  }

  Fd fd_;
  std::string path_;
  uint64_t size_;
};

// Inode numbers are made from this, so it must not change between releases.
StatusOr<DetectedFile> ProbeFile(const UncountedFile& file, const FileStat& stat,
                                 const Format& format) {
  ASSIGN_OR_RETURN(const std::string head,
                   file.ReadString(0, std::min(stat.size, Format::kProbeSize)));
  ASSIGN_OR_RETURN(const Probed probed, ProbeFamily(format, AsBytes(head), file));
  if (probed.format == nullptr) return DetectedFile{stat};
  const uint64_t content_id = probed.result == ProbeResult::kAppendable
                                  ? StableHash(head).Bits64() | DetectedFile::kAppendableBit
                                  : (StableHash(head, stat.size, stat.modified).Bits64() | 1) &
                                        ~DetectedFile::kAppendableBit;
  return DetectedFile{stat, probed.format, content_id};
}

DetectedFile Guess(const FileStat& stat, const Format& format) {
  return {.stat = stat, .format = &format, .content_id = 1, .is_guess = true};
}

}  // namespace

StatusOr<DetectedFile> FormatDetector::Probe(absl::string_view path, const FileStat& stat,
                                             const Format& format, WorkAllowance allowance) {
  // A file that has not settled is probed once more when it has.
  const uint64_t key =
      StableHash(path, FileIdOf(stat), StampOf(stat), HasSettled(stat, tree_.FilesystemOf(stat)),
                 absl::string_view(format.name()))
          .Bits64();
  MutexLock lock(mutex_);
  if (const Answer* const known = answers_.Use(key))
    return DetectedFile{stat, known->format, known->content_id};
  lock.Unlock();
  const ProbeRequest request{std::string(path), stat, &format, key};
  if (allowance.is_instant() && tree_.IsRemote(stat)) return ProbeWithDeadline(request);
  return ReadAndProbe(request, allowance);
}

StatusOr<DetectedFile> FormatDetector::ProbeWithDeadline(const ProbeRequest& request) {
  const auto promise = std::make_shared<std::promise<StatusOr<DetectedFile>>>();
  MutexLock lock(mutex_);
  const auto [entry, is_new] = running_.try_emplace(
      request.key, RunningProbe{promise->get_future(), Clock::now() + timing::kProbeWait});
  const RunningProbe probe = entry->second;
  lock.Unlock();
  if (is_new) {
    probe_jobs_.Post([this, request, promise] {
      StatusOr<DetectedFile> result =
          CatchingExceptions([&] { return ReadAndProbe(request, WorkAllowance::Instant()); });
      const MutexLock done(mutex_);
      running_.erase(request.key);
      promise->set_value(std::move(result));
    });
  }
  if (probe.result.wait_until(probe.deadline) == std::future_status::ready)
    return probe.result.get();

  return Guess(request.stat, *request.format);
}

StatusOr<DetectedFile> FormatDetector::ReadAndProbe(const ProbeRequest& request,
                                                    WorkAllowance allowance) {
  constexpr size_t kMostKept = 4096;
  const auto& [path, stat, format, key] = request;
  StatusOr<Fd> fd = tree_.OpenFile(path, stat, WorkAllowance::Instant());
  if (absl::IsPermissionDenied(fd.status())) return DetectedFile{stat};
  if (absl::IsDeadlineExceeded(fd.status())) {
    if (allowance.is_instant()) return Guess(stat, *format);
    // The holder of the lease may still write.
    RETURN_IF_ERROR(tree_.OpenFile(path, stat, allowance).status());
    return SourceChanged();
  }
  RETURN_IF_ERROR(fd.status());
  ASSIGN_OR_RETURN(const DetectedFile detected,
                   ProbeFile(UncountedFile(*std::move(fd), path, stat.size), stat, *format));
  // A writer with a mapping may yet put the magic there, and no attribute would show it.
  if (detected.format != nullptr || HasSettled(stat, tree_.FilesystemOf(stat))) {
    LruMap<uint64_t, Answer>::Removed dropped;
    const MutexLock lock(mutex_);
    answers_.Put(key, {detected.format, detected.content_id}, 1, dropped);
    answers_.Trim(kMostKept, 0, dropped);
  }
  return detected;
}

StatusOr<DetectedFile> FormatDetector::DetectAs(absl::string_view path, const Format& format,
                                                WorkAllowance allowance) {
  return RetryingOnChange([&]() -> StatusOr<DetectedFile> {
    ASSIGN_OR_RETURN(const FileStat stat, tree_.Stat(path));
    if (!stat.is_file()) return DetectedFile{stat};
    if (&format == &PlainFormat()) return DetectedFile{stat, &format};
    return Probe(path, stat, format, allowance);
  });
}

StatusOr<DetectedFile> FormatDetector::Detect(absl::string_view path, WorkAllowance allowance) {
  std::optional<DetectedFile> detected;
  for (const Candidate& candidate : CandidatesFor(NameOf(path))) {
    if (detected && detected->format != nullptr) break;
    ASSIGN_OR_RETURN(detected, DetectAs(path, *candidate.format, allowance));
  }
  if (detected) return *detected;
  ASSIGN_OR_RETURN(const FileStat stat, tree_.Stat(path));
  return DetectedFile{stat};
}

StatusOr<std::vector<std::string>> FormatDetector::FindStoreParts(const std::string& folder) const {
  const auto list = [&](absl::string_view below) -> StatusOr<std::vector<std::string>> {
    StatusOr<std::vector<FolderEntry>> entries =
        tree_.List(below.empty() ? folder : JoinPath(folder, below));
    std::vector<std::string> names;
    if (absl::IsNotFound(entries.status())) return names;
    RETURN_IF_ERROR(entries.status());
    for (FolderEntry& entry : *entries) {
      if (entry.type == DT_REG || entry.type == DT_UNKNOWN) names.push_back(std::move(entry.name));
    }
    return names;
  };
  ASSIGN_OR_RETURN(std::vector<std::string> parts, Stores().FindParts(NameOf(folder), list));
  for (std::string& part : parts) part = JoinPath(folder, part);
  return parts;
}

StatusOr<DetectedFile> FormatDetector::DetectStore(const std::string& folder) {
  constexpr size_t kMostProbed = 4;
  return RetryingOnChange([&]() -> StatusOr<DetectedFile> {
    ASSIGN_OR_RETURN(const FileStat stat, tree_.Stat(folder));
    StatusOr<std::vector<std::string>> parts =
        stat.is_folder() ? FindStoreParts(folder) : std::vector<std::string>();
    if (absl::IsPermissionDenied(parts.status())) return DetectedFile{stat};
    RETURN_IF_ERROR(parts.status());
    for (size_t i = 0; i < std::min(parts->size(), kMostProbed); ++i) {
      const StatusOr<DetectedFile> part =
          DetectAs((*parts)[i], Stores().format(), WorkAllowance::Instant());
      if (absl::IsNotFound(part.status())) return SourceChanged();
      RETURN_IF_ERROR(part.status());
      if (part->format != nullptr) return DetectedFile{stat, part->format};
    }
    return DetectedFile{stat};
  });
}

}  // namespace framefs

#include "cache/source/format_detector.h"

#include "cache/base/stable_hash.h"
#include "cache/source/identity.h"

namespace framefs {
namespace {

// Inode numbers are made from this, so it must not change between releases.
StatusOr<DetectedFile> ProbeFile(const ByteSource& file, const FileStat& stat,
                                 const Format& format) {
  ASSIGN_OR_RETURN(const std::string head, file.ReadStart(Format::kProbeSize));
  ASSIGN_OR_RETURN(const ProbedFormat probed, ProbeFamily(format, AsBytes(head), file));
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

StatusOr<DetectedFile> FormatDetector::Probe(ProbeRequest request, WorkAllowance allowance) {
  const FileStat& stat = request.stat;
  ASSIGN_OR_RETURN(const uint64_t identity, request.tree->Identity(allowance));
  // A file that has not settled is probed once more when it has.
  request.key = StableHash(request.path, FileIdOf(stat), StampOf(stat), identity,
                           HasSettled(stat, disk_.FilesystemOf(stat)),
                           absl::string_view(request.format->name()))
                    .Bits64();
  if (const std::optional<DetectedFormat> known = answers_.Find(request.key))
    return DetectedFile{stat, known->format, known->content_id};
  if (allowance.is_instant() && !disk_.FilesystemOf(stat).is_local)
    return ProbeWithDeadline(request);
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
  const auto& [tree, path, stat, format, key] = request;
  const auto open = [&](WorkAllowance given) {
    return request.tree->Open(request.path, request.stat, SourceTree::OpenFor::kProbe, given);
  };
  const StatusOr<OpenedSource> file = open(ForNames(path, allowance));
  if (absl::IsPermissionDenied(file.status())) return DetectedFile{stat};
  if (absl::IsDeadlineExceeded(file.status())) {
    if (allowance.is_instant()) return Guess(stat, *format);
    // The holder of the lease may still write.
    RETURN_IF_ERROR(open(allowance).status());
    return SourceChanged();
  }
  RETURN_IF_ERROR(file.status());
  if (allowance.is_instant() && file->bytes->depth() > 0) return WorkCounter(allowance).Refuse();
  const StatusOr<DetectedFile> probed = ProbeFile(*file->bytes, stat, *format);
  // A member that starts in a damaged part of its archive passes through, and fails when it is
  // read.
  if (!IsPermanent(probed.status())) RETURN_IF_ERROR(probed.status());
  const DetectedFile detected = probed.value_or(DetectedFile{stat});
  // A writer with a mapping may yet put the magic there, and no attribute would show it.
  if (detected.format != nullptr || file->tree_identity != 0 ||
      HasSettled(stat, disk_.FilesystemOf(stat)))
    answers_.Keep(key, {detected.format, detected.content_id});
  return detected;
}

StatusOr<DetectedFile> FormatDetector::DetectAs(const SourceTreePtr& tree, absl::string_view path,
                                                const Format& format, WorkAllowance allowance) {
  ASSIGN_OR_RETURN(DetectedFile detected, RetryingOnChange([&]() -> StatusOr<DetectedFile> {
                     ASSIGN_OR_RETURN(const FileStat stat, tree->Stat(path));
                     if (!stat.is_file()) return DetectedFile{stat};
                     // A store has probed its parts.
                     if (&format == &PlainFormat() || IsTop(path))
                       return DetectedFile{stat, &format};
                     return Probe({tree, std::string(path), stat, &format.family()}, allowance);
                   }));
  detected.tree = tree;
  return detected;
}

StatusOr<DetectedFile> FormatDetector::Detect(const SourceTreePtr& tree, absl::string_view path,
                                              WorkAllowance allowance, absl::string_view name) {
  std::optional<DetectedFile> detected;
  for (const Candidate& candidate : CandidatesFor(name.empty() ? NameOf(path) : name)) {
    if (detected && detected->format != nullptr) break;
    ASSIGN_OR_RETURN(detected, DetectAs(tree, path, *candidate.format, allowance));
  }
  if (detected) return *std::move(detected);
  ASSIGN_OR_RETURN(const FileStat stat, tree->Stat(path));
  return DetectedFile{.stat = stat, .tree = tree};
}

}  // namespace framefs

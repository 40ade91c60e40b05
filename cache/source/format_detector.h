// Tells containers from other files: the name picks a format, and the first bytes confirm it.
#pragma once

#include <future>

#include "cache/base/job_pool.h"
#include "cache/base/lru_cache.h"
#include "cache/source/folder_tree.h"
#include "formats/table.h"

namespace framefs {

struct DetectedFile {
  FileStat stat;
  const Format* format = nullptr;  // null for anything but a container
  // For a container: stays the same while it only grows, and changes when its view's bytes do.
  uint64_t content_id = 0;
  // A lease or a slow source keeps its bytes from us, so only the name speaks for the format.
  bool is_guess = false;
  SourceTreePtr tree;  // in which it was found

  static constexpr uint64_t kAppendableBit = 2;  // of the content id

  bool is_appendable() const { return (content_id & kAppendableBit) != 0; }
  bool has_view() const { return format != nullptr && format->has_view(); }
};

// Keeps its last answers, so that a listing and the lookups after it read a file once. A file that
// may not be read is no container. Thread-safe.
class FormatDetector {
 public:
  explicit FormatDetector(const FolderTree& disk) : disk_(disk) {}

  // Tries the formats that `name` suggests, which is the file's own name unless it is given.
  StatusOr<DetectedFile> Detect(const SourceTreePtr& tree, absl::string_view path,
                                WorkAllowance allowance, absl::string_view name = "");
  // Tries one family of formats, whatever the name is.
  StatusOr<DetectedFile> DetectAs(const SourceTreePtr& tree, absl::string_view path,
                                  const Format& format, WorkAllowance allowance);

 private:
  struct ProbeRequest {
    SourceTreePtr tree;
    std::string path;
    FileStat stat;
    const Format* format;
    uint64_t key;  // in answers_
  };
  struct DetectedFormat {
    const Format* format;
    uint64_t content_id;
  };
  struct RunningProbe {
    std::shared_future<StatusOr<DetectedFile>> result;
    Clock::time_point deadline;
  };

  StatusOr<DetectedFile> Probe(ProbeRequest request, WorkAllowance allowance);
  // Gives a guess if the source takes too long. The probe then goes on, for a later call.
  StatusOr<DetectedFile> ProbeWithDeadline(const ProbeRequest& request);
  StatusOr<DetectedFile> ReadAndProbe(const ProbeRequest& request, WorkAllowance allowance);

  const FolderTree& disk_;
  // By a hash of the path, the attributes and the format.
  LruCache<uint64_t, DetectedFormat> answers_{/*capacity=*/4096};
  Mutex mutex_;
  absl::flat_hash_map<uint64_t, RunningProbe> running_ ABSL_GUARDED_BY(mutex_);
  JobPool probe_jobs_{64};  // last, since its jobs use the rest
};

// What a lookup or a listing may spend on the first bytes of a file at this path. On disk, they go
// by the name rather than wait for a lease or a server.
inline WorkAllowance ForNames(absl::string_view path, WorkAllowance allowance) {
  return HasHolder(WithoutTop(path)) ? allowance : WorkAllowance::Instant();
}

}  // namespace framefs

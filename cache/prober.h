// Tells containers from other files: the name picks a format, and the first bytes confirm it.
#pragma once

#include <mutex>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "cache/source_tree.h"
#include "cache/stats.h"
#include "formats/core/format.h"

namespace framefs {

struct Identity {
  FileStat stat;
  const Format* format = nullptr;  // null for anything but a container
  // For a container: stays the same while it only grows, and changes when its view's bytes do.
  uint64_t lineage = 0;

  static constexpr uint64_t kAppendableBit = 2;  // of the lineage

  bool is_appendable() const { return (lineage & kAppendableBit) != 0; }
  bool has_view() const { return format != nullptr && format->role() == Format::Role::kViewed; }
};

// Remembers recent answers, so that a listing and the lookups after it read a file once.
// Thread-safe.
class Prober {
 public:
  Prober(const SourceTree& tree, Stats& stats) : tree_(tree), stats_(stats) {}

  // A file that may not be read is no container.
  StatusOr<Identity> Identify(absl::string_view path);

 private:
  struct Memo {
    uint64_t version = 0;
    uint64_t lineage = 0;  // 0 for no container
  };

  StatusOr<uint64_t> Probe(absl::string_view path, const FileStat& stat, const Format& format);

  const SourceTree& tree_;
  Stats& stats_;
  std::mutex mutex_;
  std::vector<Memo> memos_ ABSL_GUARDED_BY(mutex_) = std::vector<Memo>(size_t{1} << 16);
};

}  // namespace framefs

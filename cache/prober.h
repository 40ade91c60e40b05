// Tells containers from other files: the name picks a format, and the first bytes confirm it.
#pragma once

#include <optional>

#include "cache/file_notes.h"
#include "cache/source_tree.h"
#include "cache/stats.h"
#include "formats/core/format.h"

namespace framefs {

struct Identity {
  FileStat stat;
  const Format* format = nullptr;  // null for anything but a container
  // For a container: stays the same while it only grows, and changes when its view's bytes do.
  uint64_t lineage = 0;
  std::optional<uint64_t> view_size;  // if it has been noted

  static constexpr uint64_t kAppendableBit = 2;  // of the lineage

  bool is_appendable() const { return (lineage & kAppendableBit) != 0; }
  bool has_view() const { return format != nullptr && format->role() == Format::Role::kViewed; }
};

// Notes its answers, so that a listing and the lookups after it read a file once. Thread-safe.
class Prober {
 public:
  Prober(const SourceTree& tree, FileNotes& notes, Stats& stats)
      : tree_(tree), notes_(notes), stats_(stats) {}

  // A file that may not be read is no container.
  StatusOr<Identity> Identify(absl::string_view path);

 private:
  // The lineage, or 0 for no container.
  StatusOr<uint64_t> Probe(absl::string_view path, const FileStat& stat, const Format& format);

  const SourceTree& tree_;
  FileNotes& notes_;
  Stats& stats_;
};

}  // namespace framefs

// The bytes of a virtual file at one moment, with every source that they come from.
#pragma once

#include <memory>

#include "cache/base/stable_hash.h"
#include "cache/open_container.h"
#include "fs/query/query_files.h"

namespace framefs {

// Immutable once shared.
struct ServedFile {
  IndexedVersionPtr version;  // null for a folder's query and a status file
  SourceSetPtr sources;       // others than `version`; null if there are none
  SlicedContentPtr content;
  DetectedFile detected;                             // as `version` has it
  std::vector<std::shared_ptr<SourceInode>> inodes;  // all that its reads go to
  std::shared_ptr<GrowingResult> query;              // if the content is the matches in `version`
  bool is_in_mid_write = false;                      // see IsInMidWrite
  bool was_too_short_to_detect = false;  // the source had fewer bytes than a probe reads

  // Null unless the bytes are those of one file that may still change.
  const SourceSnapshot* snapshot() const {
    return version == nullptr ? nullptr : version->snapshot();
  }
  const SourceSnapshot* file_on_disk() const {
    return version == nullptr ? nullptr : version->file_on_disk().get();
  }

  // Served files with one key agree on every byte that both have, and need the same rights.
  uint64_t CompatibilityKey() const {
    // A folder's result may end with a failure that none of its sources shows.
    const uint64_t bytes = version == nullptr ? content->size() : version->history().id;
    return StableHash(bytes, detected.content_id, sources == nullptr ? 0 : sources->signature())
        .Bits64();
  }
};

using ServedFilePtr = std::shared_ptr<const ServedFile>;

// The empty path is the view, or the stored bytes of a file that has none. `shorter` is the same
// file before its source grew, or null.
StatusOr<ServedFile> ServeFile(OpenContainer& container, DetectedFile detected, ExtraPath extra,
                               QueryFiles& queries, const ServedFile* shorter = nullptr);

}  // namespace framefs

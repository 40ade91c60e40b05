// The central directory at the end of a zip file, which lists its members.
//
// Neither zip library will do for it. libzip keeps every entry in memory, and tells nobody where a
// member's data is. minizip tells that only once it has opened the member, which it refuses for
// most methods, and it stops at the stated count of entries.
#pragma once

#include "formats/core/spill.h"
#include "formats/core/workspace.h"
#include "formats/zip/end_record.h"
#include "formats/zip/headers.h"

namespace framefs::zip {

// Thread-safe.
class DirectoryReader {
 public:
  // It is damage if the file has no directory. That of a slow file is copied, so that several
  // walks fetch it once.
  static StatusOr<DirectoryReader> Open(const ByteSourcePtr& file, const SpillMaker& spills,
                                        DecoderLimits& limits);

  // The members lie before this offset in the file.
  uint64_t begin() const { return directory_.begin; }
  bool follows_another_archive() const { return directory_.follows_another; }

  // Visits each entry, whatever the stated count is, and goes on past a damaged one. An entry's
  // header_offset is that in the file. It updates `damage` with what is wrong, and fails only as a
  // read, a limit or `visit` does.
  Status ForEach(DecoderLimits& limits, Status& damage,
                 absl::FunctionRef<Status(const Entry&)> visit) const;

 private:
  DirectoryReader(DirectoryLocation directory, ByteSourcePtr bytes, uint64_t offset)
      : directory_(std::move(directory)), bytes_(std::move(bytes)), offset_(offset) {}

  // `previous` is the result for the entry before.
  uint64_t OffsetInFile(const Entry& entry, uint64_t previous) const;

  DirectoryLocation directory_;
  ByteSourcePtr bytes_;
  uint64_t offset_;  // at which bytes_ has the directory
};

}  // namespace framefs::zip

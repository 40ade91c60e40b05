// Answers read(2) and lseek(2).
#pragma once

#include <fuse_lowlevel.h>

#include "fs/mount/fuse/dispatcher.h"
#include "fs/mount/operations/files.h"

namespace framefs {

// Thread-safe.
class ReadServer {
 public:
  ReadServer(MountState& mount, PendingRequests& pending) : mount_(mount), pending_(pending) {}

  struct Range {
    uint64_t offset;
    size_t size;
    bool is_for_page_cache;
  };
  void Read(Request request, const OpenFilePtr& file, Range range);
  // For SEEK_DATA and SEEK_HOLE.
  static void Seek(Request request, const OpenFile& file, off_t offset, int whence);

 private:
  void ReadAsItStands(Request request, const OpenFilePtr& file, Range range);
  void Reply(Request& request, const OpenFile& file, Range range, const Status& status,
             const ReadResult& result);

  MountState& mount_;
  PendingRequests& pending_;
};

}  // namespace framefs

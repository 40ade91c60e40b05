// Keeps small parts of large tables that lie in files, such as an archive's list of members. One
// lookup reads dozens of small fields there, and the next one mostly the same.
#pragma once

#include <vector>

#include "cache/base/mutex.h"
#include "formats/core/byte_source.h"

namespace framefs {

// All tables share at most 4 MiB. Thread-safe; its mutex is not held across I/O.
class TablePages {
 public:
  // The same bytes. The result must not be read once this is gone.
  ByteSourcePtr Cached(ByteSourcePtr table);

 private:
  class CachedTable;

  struct Page {
    uint64_t table_id = 0;
    uint64_t number = 0;
    std::string bytes;
  };

  // `out` lies within one page.
  Status Read(const ByteSource& table, uint64_t table_id, uint64_t offset, MutableBytes out);

  Mutex mutex_;
  // A page has one place, and takes it from whichever was there.
  std::vector<Page> pages_ ABSL_GUARDED_BY(mutex_);
  uint64_t last_table_id_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace framefs

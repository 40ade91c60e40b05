// Makes the table of table.h. It has the rules on paths, links and repeated names, which are the
// same for every kind of archive.
#pragma once

#include "formats/archive/table.h"

namespace framefs::archive {

// Until Finish, it only writes records, which takes no memory. Not thread-safe.
class TableBuilder {
 public:
  explicit TableBuilder(const SpillMaker& spills) : table_(spills()) {}

  // Members come in the order of the archive. `link` is a symbolic link's text, or the path that a
  // hard link leads to. It fails only past a limit on the whole list.
  Status Add(Record record, absl::string_view path, absl::string_view link,
             absl::string_view details);
  // The same for a member that cannot be shown. A permanent `reason` is damage of the archive.
  Status AddLeftOut(absl::string_view path, const Status& reason);
  // Only names it in the table, for a member that is added too but not shown in full.
  void LeaveOut(absl::string_view path, const Status& reason);

  // At most about what the table would take if the archive ended here.
  uint64_t size_at_most() const;

  StatusOr<ByteSourcePtr> Finish(ArchiveSummary summary, DecoderLimits& limits);

 private:
  class Tree;

  void CountEntriesFor(absl::string_view path);
  Status InsertAll(Tree& tree, DecoderLimits& limits);

  const SpillPtr table_;
  Trailer trailer_{};
  std::string record_bytes_;  // reused for each member
  std::string last_counted_path_;
  uint64_t most_entries_ = 0;  // that the tree will have
  std::string left_out_;
  Status refusal_;  // the first member that is damaged or past a limit
};

}  // namespace framefs::archive

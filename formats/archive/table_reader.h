// Reads the table of table.h. Each kind of archive adds how to open and verify its members.
#pragma once

#include "formats/archive/table.h"

namespace framefs::archive {

// Thread-safe.
class MemberTableReader : public MemberTable {
 public:
  // `Members` derives from this class.
  template <typename Members>
  static StatusOr<MemberTablePtr> Read(ByteSourcePtr bytes) {
    ASSIGN_OR_RETURN(const Trailer trailer, ReadTrailer(*bytes));
    return std::make_shared<const Members>(std::move(bytes), trailer);
  }

  MemberTableReader(ByteSourcePtr bytes, const Trailer& trailer)
      : bytes_(std::move(bytes)), trailer_(trailer) {}

  const ByteSource& bytes() const final { return *bytes_; }
  StatusOr<ArchiveMember> Find(ExtraPath path) const final;
  StatusOr<ExtraListing> List(ExtraPath path) const final;
  Status damage() const final;
  bool may_lack_members() const final;
  Status Describe(JsonWriter& json) const final;

 protected:
  struct ListedFile {
    Record record;
    uint64_t offset;  // in the table
    uint32_t number;  // see ArchiveMember

    uint64_t details_offset() const { return offset + record.offset_of_details(); }
  };

  const ByteSourcePtr& shared_bytes() const { return bytes_; }
  uint64_t left_out_count() const { return trailer_.left_out_count; }

  // NotFound for anything but a regular file.
  StatusOr<ListedFile> FindFile(ExtraPath path) const;
  // In the order in which their paths first occur.
  Status ForEachFile(absl::FunctionRef<Status(const ListedFile&)> visit) const;
  StatusOr<std::string> PathOf(const ListedFile& file) const;
  // Sets `left_out` to pairs of a path and a reason, unless it is null.
  StatusOr<ArchiveSummary> ReadSummary(std::string* left_out = nullptr) const;
  // Adds the archive's damage, and a note if members are left out.
  void AddFindings(const ArchiveSummary& summary, Findings& findings) const;

 private:
  static StatusOr<Trailer> ReadTrailer(const ByteSource& bytes);

  StatusOr<ListedFile> RecordOf(const TreeEntry& entry) const;
  StatusOr<SavedTreeEntry> EntryAt(uint64_t index) const;
  StatusOr<SavedTreeEntry> ChildAt(uint64_t place) const;
  StatusOr<std::string> NameOf(const TreeEntry& entry) const;
  StatusOr<SavedTreeEntry> FindEntry(ExtraPath path) const;
  StatusOr<uint32_t> FindChild(uint32_t parent, absl::string_view name) const;

  const ByteSourcePtr bytes_;
  const Trailer trailer_;
};

}  // namespace framefs::archive

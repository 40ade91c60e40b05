// A format that lies inside a view or a plain file, and gives it a tree of members.
#pragma once

#include <memory>
#include <string>

#include "formats/core/format.h"
#include "formats/core/spill.h"

namespace framefs {

// Makes the table of members from bytes that are pushed to it, so that it can ride along with the
// pass that sizes the view. Not thread-safe.
class MemberScanner {
 public:
  virtual ~MemberScanner() = default;

  // The offset of the next byte that it needs; kUnknownSize once it needs no more.
  virtual uint64_t wanted() const = 0;
  // Bytes that do not hold the wanted one are ignored.
  virtual Status Feed(uint64_t offset, ByteSpan bytes) = 0;
  // At most about what the table would take if the archive ended here.
  virtual uint64_t table_size() const = 0;
  // False for bytes that are no archive, and for an empty archive.
  virtual bool has_seen_header() const = 0;
  // The table. Only `readable` bytes could be had, and `why`
  // is the failure after them, if there was one.
  virtual StatusOr<ByteSourcePtr> Finish(uint64_t readable, const Status& why,
                                         DecoderLimits& limits) = 0;
};

// As the archive states them. A folder that is only implied gets what tar gives it.
struct MemberRights {
  static constexpr uint32_t kNoId = ~uint32_t{0};

  uint32_t mode = 0755;  // without the type
  uint32_t owner = kNoId;
  uint32_t group = kNoId;
};

struct ArchiveMember {
  ExtraKind kind = ExtraKind::kFolder;
  uint32_t number = 0;  // rises in the order of the archive; hard links share one
  uint32_t link_count = 1;
  MemberRights rights;
  uint64_t size = 0;
  uint64_t stored_size = 0;                             // without holes
  std::optional<std::pair<int64_t, int64_t>> modified;  // seconds and nanoseconds
  std::string link_text;
};

struct OpenedMember {
  SlicedContent content;
  // What is saved of the member is kept under this, so no option may change it.
  uint64_t place;
};

// The tree of one archive. Its bytes may come back from a saved index, so they are untrusted. Paths
// are below the tree's top. Thread-safe.
class MemberTable {
 public:
  virtual ~MemberTable() = default;

  virtual const ByteSource& bytes() const = 0;
  virtual StatusOr<ArchiveMember> Find(ExtraPath path) const = 0;
  // In the order of the archive. The result is valid for as long as this is.
  virtual StatusOr<ExtraListing> List(ExtraPath path) const = 0;
  virtual StatusOr<OpenedMember> Open(ExtraPath path, Container& container) const = 0;
  // Visits each member that is a large frame of its own, and so can have checkpoints. It goes on
  // past a permanent failure, and returns the first.
  virtual Status ForEachStreamed(Container&, absl::FunctionRef<Status(const SeekIndex&)>) const {
    return OkStatus();
  }
  // That at which the tree ends, or for which it lacks a member.
  virtual Status damage() const = 0;
  // Whether the archive may have members that the tree does not show, for any other cause.
  virtual bool may_lack_members() const = 0;
  // Adds the archive's keys to info.json, and returns its damage.
  virtual Status Describe(JsonWriter& json) const = 0;
  // Adds its damage, and a note for each of those other causes.
  virtual Status Verify(Container& container, Findings& findings) const = 0;
};
using MemberTablePtr = std::shared_ptr<const MemberTable>;

// To add one, implement this in a folder of its own and list it in formats/table.cc. Stateless, and
// so thread-safe.
class ArchiveFormat {
 public:
  virtual ~ArchiveFormat() = default;

  // It is also the suffix of its files.
  virtual const char* name() const = 0;
  // Whether a directory at its end lists the members, which are frames of their own. Such an
  // archive is opened only on a container that has no view, so that it can read its source.
  virtual bool has_directory() const { return false; }
  // Under which its table is saved. It has every option that shapes the table.
  virtual std::string TableName(const DecoderSettings&) const { return name(); }

  // Gives up to so many of the content's first bytes.
  using HeadReader = absl::FunctionRef<StatusOr<std::string>(size_t size)>;
  // `name` is that of the view, or of the plain file.
  virtual StatusOr<bool> Probe(absl::string_view name, HeadReader read_head) const = 0;
  // Finds an archive that has other bytes before it.
  virtual StatusOr<bool> ProbeEnd(const ByteSource& /*content*/) const { return false; }

  // Null if it cannot list its members from the front.
  virtual std::unique_ptr<MemberScanner> MakeScanner(const SpillMaker&) const { return nullptr; }
  // Makes the table for the container's content.
  virtual StatusOr<ByteSourcePtr> MakeTable(Container& container, Workspace workspace) const = 0;
  // `bytes` are those that MakeTable or a scanner has made.
  virtual StatusOr<MemberTablePtr> ReadTable(ByteSourcePtr bytes) const = 0;
};

}  // namespace framefs

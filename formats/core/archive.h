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
  // The table. NotFound if the bytes are no archive. Only `readable` bytes could be had, and `why`
  // is the failure after them, if there was one.
  virtual StatusOr<SourcePtr> Finish(uint64_t readable, const Status& why,
                                     DecoderLimits& limits) = 0;
};

struct Member {
  ExtraKind kind = ExtraKind::kFolder;
  uint32_t number = 0;  // rises in the order of the archive; hard links share one
  uint32_t link_count = 1;
  bool executable = false;
  uint64_t size = 0;
  uint64_t stored_size = 0;                             // without holes
  std::optional<std::pair<int64_t, int64_t>> modified;  // seconds and nanoseconds
  std::string link_text;
};

// A table may come back from a saved index, so it is untrusted. Paths are below the tree's top.
// Stateless, and so thread-safe.
class ArchiveFormat {
 public:
  virtual ~ArchiveFormat() = default;

  static constexpr size_t kProbeSize = 512;
  virtual bool Probe(ByteSpan head) const = 0;
  virtual std::unique_ptr<MemberScanner> MakeScanner(const SpillMaker& spills) const = 0;

  virtual StatusOr<Member> Find(const Source& table, ExtraPath path) const = 0;
  // In the order of the archive.
  virtual StatusOr<ExtraListing> List(SourcePtr table, ExtraPath path) const = 0;
  virtual StatusOr<Content> Open(const Source& table, ExtraPath path,
                                 const Content& archive) const = 0;

  // Adds the archive's keys to info.json, and returns its damage.
  virtual Status Describe(const Source& table, JsonWriter& json) const = 0;
};

}  // namespace framefs

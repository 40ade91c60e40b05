#include "formats/zip/listing.h"

#include "formats/archive/table_builder.h"
#include "formats/core/sliced_content.h"
#include "formats/zip/attributes.h"
#include "formats/zip/member_stream.h"
#include "formats/zip/overlaps.h"

namespace framefs::zip {
namespace {

// No read would test the claim that a member is empty, and no file may have a size past the limit.
bool HasImpossibleSize(const Entry& entry) {
  constexpr uint64_t kLargestEmptyStream = 100;
  if (entry.size > kFrameSizeLimit.most) return true;
  if (entry.size == 0 && (entry.crc != 0 || entry.stored_size > kLargestEmptyStream)) return true;
  return entry.method == kStored && !entry.is_encrypted() && entry.size != entry.stored_size;
}

StoredMember StoredMemberOf(const Entry& entry, bool overlaps) {
  StoredMember member{entry.header_offset, entry.stored_size, entry.size,
                      entry.crc,           entry.method,      Obstacle::kNone};
  if (entry.is_encrypted()) member.obstacle = Obstacle::kEncrypted;
  if (overlaps) member.obstacle = Obstacle::kOverlaps;
  if (HasImpossibleSize(entry)) {
    member.obstacle = Obstacle::kWrongSize;
    // Backup tools do not open an empty file, and so would miss its error.
    if (entry.size == 0 || entry.size > kFrameSizeLimit.most) member.size = kFailingSize;
  }
  return member;
}

// Not thread-safe.
class Listing {
 public:
  Listing(ByteSourcePtr file, const SpillMaker& spills, Workspace workspace)
      : file_(std::move(file)),
        workspace_(workspace),
        paths_(workspace.limits.settings().zip_names),
        builder_(spills) {}

  StatusOr<ByteSourcePtr> Run(const DirectoryReader& directory) {
    DecoderLimits& limits = workspace_.limits;
    ASSIGN_OR_RETURN(const std::vector<bool> overlaps, LookAhead(directory));
    archive::Summary summary{.may_lack_members = directory.follows_another_archive()};
    size_t number = 0;
    RETURN_IF_ERROR(directory.ForEach(limits, summary.damage, [&](const Entry& entry) {
      const bool overlaps_another = number < overlaps.size() && overlaps[number];
      ++number;
      return Add(entry, StoredMemberOf(entry, overlaps_another));
    }));
    return builder_.Finish(std::move(summary), limits);
  }

 private:
  // Has a slow file fetch all links side by side. Returns what FindOverlaps does, or nothing if the
  // members lie one after the other, as they mostly do.
  StatusOr<std::vector<bool>> LookAhead(const DirectoryReader& directory) {
    uint64_t end = 0;
    bool is_in_order = true;
    Status damage;
    RETURN_IF_ERROR(directory.ForEach(workspace_.limits, damage, [&](const Entry& entry) {
      if (entry.header_offset < std::exchange(end, LeastEndOf(entry))) is_in_order = false;
      if (IsSymbolicLink(entry) && entry.size <= kMemberPathLimit.most)
        AnnounceMember(*file_, StoredMemberOf(entry, false));
      return OkStatus();
    }));
    if (is_in_order && end <= directory.begin()) return std::vector<bool>();
    return FindOverlaps(*file_, directory, paths_, workspace_.limits);
  }

  Status Add(const Entry& entry, const StoredMember& member) {
    ASSIGN_OR_RETURN(const absl::string_view path, paths_.PathOf(entry));
    archive::Record record = RecordOf(entry, path);
    record.size = record.stored_size = member.size;
    std::string link;
    if (record.kind == ExtraKind::kLink) {
      StatusOr<std::string> text = ReadLinkText(member);
      if (!IsPermanent(text.status())) RETURN_IF_ERROR(text.status());
      // As a file, it is still listed, and gives its bytes or the cause of its failure.
      if (!text.ok()) record.kind = ExtraKind::kFile;
      link = std::move(text).value_or("");
    }
    return builder_.Add(record, path, link,
                        {reinterpret_cast<const char*>(&member), sizeof member});
  }

  StatusOr<std::string> ReadLinkText(const StoredMember& member) {
    RETURN_IF_ERROR(kMemberPathLimit.Check(std::max(member.size, member.stored_size / 2)));
    ASSIGN_OR_RETURN(const RendererPtr renderer, MakeMemberRenderer(file_, member));
    const Buffer text(member.size);
    RETURN_IF_ERROR(renderer->Decode(0, text.bytes(), workspace_));
    return std::string(AsText(text.bytes()));
  }

  const ByteSourcePtr file_;
  const Workspace workspace_;
  PathDecoder paths_;
  archive::TableBuilder builder_;
};

}  // namespace

StatusOr<ByteSourcePtr> ListMembers(const ByteSourcePtr& file, const SpillMaker& spills,
                                    Workspace workspace) {
  ASSIGN_OR_RETURN(const DirectoryReader directory,
                   DirectoryReader::Open(file, spills, workspace.limits));
  return Listing(file, spills, workspace).Run(directory);
}

}  // namespace framefs::zip

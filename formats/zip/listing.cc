#include "formats/zip/listing.h"

#include "absl/container/flat_hash_set.h"
#include "formats/archive/table_builder.h"
#include "formats/core/sliced_content.h"
#include "formats/zip/attributes.h"
#include "formats/zip/conflicts.h"
#include "formats/zip/member_stream.h"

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
                      entry.crc,           entry.method,      WhyUnreadable::kNone};
  if (entry.is_encrypted()) member.why_unreadable = WhyUnreadable::kEncrypted;
  if (overlaps) member.why_unreadable = WhyUnreadable::kOverlaps;
  if (HasImpossibleSize(entry)) {
    member.why_unreadable = WhyUnreadable::kWrongSize;
    // Backup tools do not open an empty file, and so would miss its error.
    if (entry.size == 0 || entry.size > kFrameSizeLimit.most) member.size = kFailingSize;
  }
  return member;
}

// Not thread-safe.
class MemberLister {
 public:
  MemberLister(ByteSourcePtr file, const SpillMaker& spills, Workspace workspace)
      : file_(std::move(file)),
        workspace_(workspace),
        paths_(workspace.limits.settings().zip_names),
        builder_(spills) {}

  StatusOr<ByteSourcePtr> Run(const DirectoryReader& directory) {
    DecoderLimits& limits = workspace_.limits;
    archive::ArchiveSummary summary{.may_lack_members = directory.follows_another_archive()};
    std::vector<MemberConflict> conflicts;
    ASSIGN_OR_RETURN(const bool may_have_conflicts, LookAhead(directory));
    if (may_have_conflicts) {
      ASSIGN_OR_RETURN(conflicts, FindConflicts(*file_, directory, paths_, limits, summary.damage));
    }
    size_t next = 0;
    RETURN_IF_ERROR(directory.ForEach(limits, summary.damage, [&](const Entry& entry) {
      const size_t number = next++;
      return Add(entry, number < conflicts.size() ? conflicts[number] : MemberConflict::kNone);
    }));
    return builder_.Finish(std::move(summary), limits);
  }

 private:
  // Has a slow file fetch all links side by side. Returns false if the members lie one after the
  // other and no name is repeated, as is usual.
  StatusOr<bool> LookAhead(const DirectoryReader& directory) {
    // A set holds its old and its new slots while it grows.
    constexpr uint64_t kMemoryPerName = 32;
    DecoderLimits& limits = workspace_.limits;
    uint64_t end = 0;
    absl::flat_hash_set<size_t> name_hashes;
    bool may_have_conflicts = false;
    Status damage;
    RETURN_IF_ERROR(directory.ForEach(limits, damage, [&](const Entry& entry) {
      const bool is_in_order = entry.header_offset >= std::exchange(end, LeastEndOf(entry));
      if (!is_in_order || !name_hashes.insert(absl::HashOf(entry.name)).second)
        may_have_conflicts = true;
      if (IsSymbolicLink(entry) && entry.size <= kMemberPathLimit.most)
        AnnounceMember(*file_, StoredMemberOf(entry, false));
      return limits.Claim((name_hashes.size() * kMemoryPerName / kMiB + 1) * kMiB);
    }));
    return may_have_conflicts || end > directory.begin();
  }

  Status Add(const Entry& entry, MemberConflict conflict) {
    ASSIGN_OR_RETURN(const absl::string_view path, paths_.PathOf(entry));
    if (conflict == MemberConflict::kWrongName)
      return builder_.AddLeftOut(path, Malformed("its own header gives it another name"));
    const StoredMember member = StoredMemberOf(entry, conflict == MemberConflict::kOverlaps);
    archive::Record record = RecordOf(entry, path);
    if (record.kind == ExtraKind::kFolder && entry.has_data())
      builder_.LeaveOut(path, Malformed("it is named as a folder, but has data"));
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
  return MemberLister(file, spills, workspace).Run(directory);
}

}  // namespace framefs::zip

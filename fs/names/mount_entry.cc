#include "fs/names/mount_entry.h"

#include "absl/strings/str_join.h"
#include "cache/base/stable_hash.h"
#include "formats/table.h"
#include "fs/extras/extras.h"

namespace framefs {

bool MountEntry::gives_source_bytes() const {
  return !is_folder_of_parts && (kind == EntryKind::kPlain ||
                                 (kind == EntryKind::kExtraFile && IsExtra(extra, kSourceFile)));
}

bool MountEntry::is_volatile() const {
  return kind == EntryKind::kStatusFile ||
         (kind == EntryKind::kExtraFile && IsExtra(extra, kInfoFile));
}

bool MountEntry::is_in_archive() const { return format != nullptr && IsInArchive(*format, extra); }

uint64_t MountEntry::Hash() const {
  return StableHash(kind, source, absl::StrJoin(extra, "/")).Bits64();
}

std::string MountEntry::Describe() const {
  if (extra.empty() || kind == EntryKind::kViewLink) return source.empty() ? "." : source;
  const bool is_of_folder = kind == EntryKind::kQueryFolder || kind == EntryKind::kQueryFile;
  return absl::StrCat(source, is_of_folder && !source.empty() ? "/@/" : "@/",
                      absl::StrJoin(extra, "/"));
}

StatusOr<DetectedFile> Detect(Engine& engine, const MountEntry& entry, WorkAllowance allowance) {
  if (entry.format == nullptr) {
    ASSIGN_OR_RETURN(const FileStat stat, engine.tree.Stat(entry.source));
    const bool wants_folder =
        entry.kind != EntryKind::kSpecial && entry.kind != EntryKind::kViewLink;
    if (stat.is_folder() != wants_folder || stat.is_file()) return NoSuchName();
    return DetectedFile{stat};
  }
  ASSIGN_OR_RETURN(const DetectedFile detected,
                   entry.is_folder_of_parts
                       ? engine.detector.DetectStore(entry.source)
                       : engine.detector.DetectAs(entry.source, *entry.format, allowance));
  if (detected.format == nullptr) return NoSuchName();
  return detected;
}

StatusOr<IndexedVersionPtr> OpenVersion(Engine& engine, const MountEntry& entry,
                                        const DetectedFile& detected, WorkAllowance allowance) {
  if (entry.gives_source_bytes())
    return engine.versions.OpenAsStored(entry.source, detected.stat, *entry.format, allowance);
  if (!entry.is_folder_of_parts)
    return engine.versions.Open(entry.source, detected.stat, *detected.format, allowance);
  if (allowance.is_instant()) return WorkCounter(allowance).Refuse();
  return engine.versions.OpenFolderOfParts(entry.source, engine.detector, engine.tree);
}

// Backup tools compare this between runs, so it must not change between releases either. Device
// numbers are left out because a reboot changes them; the path tells filesystems apart.
uint64_t InodeNumberOf(const MountEntry& entry, const DetectedFile& detected,
                       std::optional<uint32_t> member_number) {
  if (member_number) {
    // Tools that sort a folder by inode number then read the archive in order.
    constexpr int kNumberBits = 28;
    const uint64_t archive =
        StableHash(entry.source, detected.stat.inode, detected.stat.born, detected.content_id)
            .Bits64();
    return ((archive >> (kNumberBits + 1) | 1) << kNumberBits) + *member_number;
  }
  StableHash hash(entry.Hash());
  if (entry.kind != EntryKind::kExtraFolder) {
    hash.Add(detected.stat.inode);
    hash.Add(detected.stat.born);
  }
  if (entry.kind == EntryKind::kView || entry.kind == EntryKind::kExtraFile)
    hash.Add(detected.content_id);
  return AsInodeNumber(hash);
}

}  // namespace framefs

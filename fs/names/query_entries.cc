// The entries below the @ of a folder: its queries, and at the root the status files.
#include <unistd.h>

#include "formats/query/query.h"
#include "fs/extras/extras.h"
#include "fs/names/name_resolver.h"

namespace framefs {
namespace {

// The log and the counters tell of files that other users may have no right to know of.
void GiveToMountingUser(FileStat& stat, mode_t mode) {
  stat.mode = mode;
  stat.owner = geteuid();
  stat.group = getegid();
}

class EntryOfFolder : public Entry {
 public:
  using Entry::Entry;

  std::optional<uint64_t> NumberInTree(const DetectedFile&) const final { return std::nullopt; }

  std::string Describe() const final {
    const std::string folder =
        IsTop(key.source) ? ShownPath(key.source + "/") : ShownPath(key.source);
    return JoinPath(folder, JoinPath("@", absl::StrJoin(key.extra, "/")));
  }

 protected:
  Status CheckSources(AccessCheck& access, Operation) const final {
    return IsTop(key.source) ? CheckMayReadSource(access) : OkStatus();
  }
};

// A folder's @, or its @/find.
class QueryFolder final : public EntryOfFolder {
 public:
  static constexpr Traits kTraits = {.is_folder = true};
  // The root's @ also has the status files.
  static constexpr Traits kTraitsAtRoot = {.is_folder = true, .has_own_rights = true};
  using EntryOfFolder::EntryOfFolder;

  StatusOr<FolderListing> List(const OpenContext& context) const override {
    ASSIGN_OR_RETURN(const DetectedFile detected, Detect(context.allowance));
    ExtraListing names;
    if (key.extra.empty()) names.named.push_back({kFindFolder, ExtraKind::kFolder});
    for (const char* const name : {kErrorsFile, kStatsFile}) {
      if (has_status_files()) names.named.push_back({name, ExtraKind::kFile});
    }
    return ListingOf(names, detected);
  }

  void ShowRights(FileStat& stat) const override {
    if (has_status_files()) GiveToMountingUser(stat, S_IFDIR | 0555);
  }

  EntryKey ParentKey() const override {
    return key.extra.empty() ? KeyOfFolder(key, key.source) : names_.KeyOfAtSignIn(key);
  }

 private:
  bool has_status_files() const { return traits.has_own_rights; }

  EntryKey KeyOfChild(const std::string& name, ExtraKind) const override {
    if (!key.extra.empty()) return key.Below(EntryKind::kQueryFile, name);
    return key.Below(name == kFindFolder ? EntryKind::kQueryFolder : EntryKind::kStatusFile, name);
  }

  StatusOr<ResolvedEntry> LookUp(const std::string& name,
                                 const OpenContext& context) const override {
    if (!key.extra.empty()) {
      RETURN_IF_ERROR(query::Query::ParseName(name).status());
    } else if (name != kFindFolder &&
               !(has_status_files() && (name == kStatsFile || name == kErrorsFile))) {
      return has_status_files() ? NoSuchName() : NoSuchName("a folder has only @/find/TERMS.jsonl");
    }
    ASSIGN_OR_RETURN(DetectedFile detected, Detect(context.allowance));
    return ResolvedEntry{names_.Make(KeyOfChild(name, ExtraKind::kFile)), std::move(detected)};
  }
};

// The search itself leaves out what its caller may not read.
class QueryResult final : public EntryOfFolder {
 public:
  static constexpr Traits kTraits = {
      .is_query = true, .is_per_caller = true, .has_own_rights = true};
  // Remarks name files that are none of the result's sources, so callers must share no pages.
  static constexpr Traits kTraitsOfRemarks = {
      .is_query = true, .is_volatile = true, .is_per_caller = true, .has_own_rights = true};
  using EntryOfFolder::EntryOfFolder;

  StatusOr<SizedFile> Stat(const DetectedFile& detected,
                           const OpenContext& context) const override {
    ASSIGN_OR_RETURN(const ServedFile result, Open(detected, context));
    return SizedFile{result.detected, result.content->size()};
  }

  StatusOr<ServedFile> Open(const DetectedFile& detected,
                            const OpenContext& context) const override {
    if (context.allowance.is_instant()) return WorkCounter(context.allowance).Refuse();
    ASSIGN_OR_RETURN(
        const QueryFile file,
        names_.queries.InFolder(key.source, key.extra[1], names_.Completed(context, *this)));
    // The next try leaves out a file that has moved or become private.
    if (context.access != nullptr && !context.access->CheckMayReachAndRead(*file.sources).ok()) {
      names_.queries.Forget(key.source, key.extra[1], context);
      return SourceChanged();
    }
    ServedFile result{nullptr, file.sources, file.content, detected};
    if (file.sources->empty()) return result;
    result.detected.stat.modified = file.sources->modified();
    result.detected.stat.changed = std::max(detected.stat.changed, file.sources->changed());
    return result;
  }

  void ShowRights(FileStat& stat) const override { stat.mode = S_IFREG | 0444; }
};

class StatusFile final : public EntryOfFolder {
 public:
  static constexpr Traits kTraits = {
      .is_volatile = true, .is_per_caller = true, .has_own_rights = true};
  using EntryOfFolder::EntryOfFolder;

  // The size would tell other users the lengths of the names and numbers in it.
  StatusOr<SizedFile> Stat(const DetectedFile& detected, const OpenContext&) const override {
    return SizedFile{detected, key.only_for_rights != 0 ? 0 : Text().size()};
  }

  StatusOr<ServedFile> Open(const DetectedFile& detected, const OpenContext&) const override {
    return ServedFile{
        .content = std::make_shared<const SlicedContent>(SlicedContent::OfText(Text())),
        .detected = detected};
  }

  void ShowRights(FileStat& stat) const override { GiveToMountingUser(stat, S_IFREG | 0400); }

 private:
  std::string Text() const { return names_.settings.text_of_status_file(key.extra[0]); }
};

}  // namespace

EntryPtr MakeQueryEntry(NameResolver& names, EntryKey key) {
  if (key.kind == EntryKind::kQueryFile && !key.extra.empty() && AsksForRemarks(key.extra.back()))
    return std::make_shared<QueryResult>(names, std::move(key), QueryResult::kTraitsOfRemarks);
  if (key.kind == EntryKind::kQueryFile) return MakeEntry<QueryResult>(names, std::move(key));
  if (key.kind == EntryKind::kStatusFile) return MakeEntry<StatusFile>(names, std::move(key));
  if (key.kind == EntryKind::kStatusFolder)
    return std::make_shared<QueryFolder>(names, std::move(key), QueryFolder::kTraitsAtRoot);
  return MakeEntry<QueryFolder>(names, std::move(key));
}

}  // namespace framefs

// The members of one version of an archive, as a tree of sources.
#include <dirent.h>
#include <unistd.h>

#include "absl/strings/str_split.h"
#include "cache/base/path_steps.h"
#include "cache/open_container.h"
#include "cache/trees.h"

namespace framefs {
namespace {

// The low bits of a member's inode number rise in the order of its archive.
constexpr int kMemberNumberBits = 28;

// The ids that exist in this process's user namespace, whose `map` is "uid_map" or "gid_map". The
// kernel refuses a file with any other.
std::vector<IdRange> UsableIds(const std::string& map) {
  const std::vector<IdRange> all = {{0, MemberRights::kNoId}};
  return ReadIdMap("/proc/self/" + map, IdMapColumn::kInside).value_or(all);
}

mode_t FileTypeOf(ExtraKind kind) {
  if (kind == ExtraKind::kLink) return S_IFLNK;
  return kind == ExtraKind::kFolder ? S_IFDIR : S_IFREG;
}

// As with `tar -x`, only root gives files away.
void SetRights(const ArchiveMember& member, FileStat& stat) {
  static const std::vector<IdRange> kOwners = UsableIds("uid_map");
  static const std::vector<IdRange> kGroups = UsableIds("gid_map");
  static const uid_t kUser = geteuid();
  static const gid_t kGroup = getegid();
  const MemberRights& rights = member.rights;
  stat.owner = kUser == 0 && Contains(kOwners, rights.owner) ? rights.owner : kUser;
  stat.group = kUser == 0 && Contains(kGroups, rights.group) ? rights.group : kGroup;
  stat.mode = FileTypeOf(member.kind) |
              (member.kind == ExtraKind::kLink ? 0777 : rights.mode & (S_ISVTX | 0777));
  if (kUser != 0) stat.mode |= stat.is_folder() ? S_IRUSR | S_IXUSR : S_IRUSR;
}

class ArchiveTree final : public SourceTree {
 public:
  // Backup tools compare inode numbers between runs, so these must not change between releases.
  ArchiveTree(Engine& engine, IndexedVersionPtr archive, MemberTablePtr table, uint64_t content_id)
      : engine_(engine), archive_(std::move(archive)), table_(std::move(table)) {
    const FileStat& file = archive_->stat();

    const uint64_t hash = StableHash(archive_->path(), file.inode, file.born, content_id).Bits64();
    first_inode_ = (hash >> (kMemberNumberBits + 1) | 1) << kMemberNumberBits;
  }

  StatusOr<FileStat> Stat(absl::string_view path) const override {
    ASSIGN_OR_RETURN(const ArchiveMember member, table_->Find(NamesOf(path)));
    FileStat stat = archive_->stat();
    stat.archive_version = StableHash(FileIdOf(stat), StampOf(stat)).Bits64();
    stat.born = {};
    stat.inode = first_inode_ + member.number;
    stat.link_count = member.link_count;
    stat.size = member.size;
    stat.allocated = member.kind == ExtraKind::kFile ? member.stored_size : member.size;
    if (member.modified) stat.modified = {member.modified->first, member.modified->second};
    if (IsTop(path)) {
      stat.mode = FolderModeFor(stat.mode);
    } else {
      SetRights(member, stat);
    }
    return stat;
  }

  // A folder may have millions of members, so they stay in the table.
  StatusOr<FolderEntries> List(absl::string_view path) const override {
    ASSIGN_OR_RETURN(const ExtraListing listing, table_->List(NamesOf(path)));
    const auto at = [listing, table = table_,
                     first = first_inode_](uint64_t position) -> StatusOr<FolderEntry> {
      ASSIGN_OR_RETURN(ExtraListing::Entry member, listing.At(position));
      const auto type = static_cast<uint8_t>(IFTODT(FileTypeOf(member.kind)));
      return FolderEntry{std::move(member.name), type, first + member.member_number};
    };
    const auto contains = [table = table_, folder = NamesOf(path)](const std::string& name) {
      std::vector<std::string> names = folder;
      names.push_back(name);
      return table->Find(names).ok();
    };
    const uint64_t memory = std::min(table_->bytes().size(), IndexStore::kLargestInMemory);
    return FolderEntries{listing.size(), memory, at, contains};
  }

  StatusOr<std::string> ReadLink(absl::string_view path) const override {
    ASSIGN_OR_RETURN(ArchiveMember member, table_->Find(NamesOf(path)));
    return std::move(member.link_text);
  }

  StatusOr<std::string> ReadLinkForMount(absl::string_view path) const override {
    ASSIGN_OR_RETURN(std::string text, ReadLink(path));
    if (!absl::StartsWith(text, "/")) return text;
    // It is meant for the machine that the archive was made of, so it leads to the archive's top.
    std::string way;
    for (absl::string_view folder = FolderOf(path); !IsTop(folder); folder = FolderOf(folder))
      way = JoinPath(way, "..");
    // Only at the top is it sure what .. means, since any name may be a link.
    bool is_at_top = true;
    for (PathSteps steps(text); !steps.empty();) {
      const std::string step = steps.TakeNext();
      is_at_top = is_at_top && (step == "/" || step == "..");
      if (!is_at_top) way = JoinPath(way, step);
    }
    return way.empty() ? "." : way;
  }

  StatusOr<OpenedSource> Open(const std::string& path, const FileStat& expected, OpenFor,
                              WorkAllowance allowance) const override {
    OpenContainer container(engine_, archive_, {.allowance = allowance});
    ASSIGN_OR_RETURN(OpenedMember member, table_->Open(NamesOf(path), container));
    return SourceInside(engine_, archive_, {.path = path, .stat = expected, .place = member.place},
                        std::move(member.content));
  }

  StatusOr<uint64_t> Identity(WorkAllowance) const override {
    return archive_->IdentityOfContent();
  }

  // Tools that sort a folder by inode number then read an archive in order. diff skips two folders
  // that have one number, so a member has another where views are listed.
  std::optional<uint64_t> InodeNumber(const FileStat& member, NameUse use) const override {
    constexpr uint64_t kNumbers = uint64_t{1} << kMemberNumberBits;
    if (use == NameUse::kAsStored) return member.inode;
    return (member.inode ^ 2 * kNumbers) + member.inode % kNumbers +
           (use == NameUse::kOfView ? 1 : 0);
  }

  const IndexedVersion* archive() const override { return archive_.get(); }

  Status damage() const override { return table_->damage(); }

  bool may_lack_sources() const override { return table_->may_lack_members(); }

 private:
  std::vector<std::string> NamesOf(absl::string_view path) const {
    return absl::StrSplit(path.substr(archive_->path().size() + TopOfTreeIn("").size()), '/',
                          absl::SkipEmpty());
  }

  Engine& engine_;
  const IndexedVersionPtr archive_;
  const MemberTablePtr table_;
  ino_t first_inode_;
};

}  // namespace

StatusOr<SourceTreePtr> OpenArchiveTree(Engine& engine, IndexedVersionPtr archive,
                                        uint64_t content_id, WorkAllowance allowance) {
  // Each request for a member comes here, and a container takes longer to make than a lookup.
  MemberTablePtr table = archive->members.Peek();
  if (table == nullptr) {
    ASSIGN_OR_RETURN(table, OpenContainer(engine, archive, {.allowance = allowance}).GetMembers());
  }
  if (table == nullptr)
    return NoSuchName("the file is no tar or zip archive, which are the kinds that framefs opens");
  return std::make_shared<const ArchiveTree>(engine, std::move(archive), std::move(table),
                                             content_id);
}

}  // namespace framefs

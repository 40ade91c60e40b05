#include "fs/logs/search_scope.h"

#include "cache/base/stable_hash.h"
#include "cache/source_walk.h"
#include "cache/trees.h"

namespace framefs {
namespace {

std::shared_ptr<SourceInode> KeepOpen(const IndexedVersion& version) {
  const SourceSnapshotPtr& file = version.file_on_disk();
  return file == nullptr ? nullptr : SourceInode::HoldIfThereIsRoom(file->file());
}

class ScopeFiller final : public SourceWalk::Visitor {
 public:
  explicit ScopeFiller(SearchScope& scope) : scope_(scope) {}

  void OnFolder(const SourceTreePtr&, const std::string& path,
                const FolderEntries& entries) override {
    if (!HasHolder(path)) scope_.listings.push_back({path, entries});
  }

  Status OnFile(SourceWalk::WalkedFile file) override {
    // A few bytes of an archive can stand for any number of files.
    constexpr uint64_t kMemoryPerFile = 256;
    if (HasHolder(file.path))
      RETURN_IF_ERROR(
          kSearchedMembersLimit.Check(size_of_members_ += kMemoryPerFile + file.path.size()));
    if (!file.stat.is_file()) {
      scope_.others.push_back({std::move(file.path), KindOfIrregularFile(file.stat)});
      return OkStatus();
    }
    // An empty file that is new may be about to become the copy of a log.
    if (file.is_archive ||
        (file.stat.size == 0 &&
         (HasHolder(file.path) || !file.stat.changed.IsWithin(timing::kTimeGranule))))
      return OkStatus();
    SearchScope::File& added = scope_.files.emplace_back();
    added = {std::move(file.path), file.stat};
    if (const IndexedVersion* const archive = file.tree->archive()) {
      added.held = HoldArchive(file.tree);
      added.is_in_stream = archive->format().has_view() || archive->source()->depth() > 0;
    }
    return OkStatus();
  }

  void OnFailure(const std::string& path, const Status& cause) override {
    scope_.failures.push_back({path, cause});
  }
  void OnMembersLeftOut(const std::string& archive) override {
    scope_.others.push_back({archive, FileKind::kMembersLeftOut});
  }

 private:
  std::shared_ptr<const SearchScope::HeldFile> HoldArchive(const SourceTreePtr& tree) {
    constexpr size_t kMostArchives = 32;  // Each may keep a table of 1 MiB in memory.
    if (const auto known = held_archives_.find(tree); known != held_archives_.end())
      return known->second;
    if (scope_.archives_kept_open == kMostArchives) return nullptr;
    ++scope_.archives_kept_open;
    return held_archives_[tree] = std::make_shared<const SearchScope::HeldFile>(
               SearchScope::HeldFile{nullptr, tree, KeepOpen(*tree->archive())});
  }

  SearchScope& scope_;
  uint64_t size_of_members_ = 0;
  absl::flat_hash_map<SourceTreePtr, std::shared_ptr<const SearchScope::HeldFile>> held_archives_;
};

}  // namespace

// Some remote filesystems give many files one inode number, but they have no hard links.
uint64_t IdOfFile(const Engine& engine, absl::string_view path, const FileStat& stat) {
  const bool goes_by_inode =
      stat.link_count > 1 || (!HasHolder(path) && engine.tree.FilesystemOf(stat).has_stable_inodes);
  return goes_by_inode ? FileIdOf(stat) : StableHash(path).Bits64();
}

bool HasMetAChange(const std::vector<SearchScope::Failure>& failures) {
  return std::ranges::any_of(
      failures, [](const SearchScope::Failure& failure) { return absl::IsAborted(failure.cause); });
}

std::shared_ptr<const SearchScope::HeldFile> Hold(IndexedVersionPtr version) {
  std::shared_ptr<SourceInode> kept_open = KeepOpen(*version);
  return std::make_shared<const SearchScope::HeldFile>(
      SearchScope::HeldFile{std::move(version), nullptr, std::move(kept_open)});
}

StatusOr<IndexedVersionPtr> OpenForSearch(Engine& engine, const SearchScope::File& file,
                                          WorkAllowance allowance,
                                          VersionCache::Retention retention) {
  const SearchScope::HeldFile held = file.held == nullptr ? SearchScope::HeldFile() : *file.held;
  if (held.version != nullptr) {
    if (!file.is_opened_by_content) return held.version;
    if (file.was_given || held.version->format().has_view())
      return OpenInnermost(engine, held.version, allowance);
  }
  StatusOr<IndexedVersionPtr> version = RetryingOnChange([&]() -> StatusOr<IndexedVersionPtr> {
    if (file.is_opened_by_content) return OpenInnermost(engine, file.path, allowance);
    ASSIGN_OR_RETURN(const DetectedFile detected,
                     held.tree != nullptr ? engine.detector.Detect(held.tree, file.path, allowance)
                                          : Detect(engine, file.path, allowance));
    // The rights to any other file have not been checked.
    if (!detected.stat.SameFile(file.stat)) return NoSuchName();
    return OpenContent(engine, file.path, detected, allowance, retention);
  });
  if (absl::IsNotFound(version.status()) ||
      (version.ok() && !(*version)->stat().SameFile(file.stat)))
    return absl::AbortedError("it was renamed, replaced or deleted during the query");
  return version;
}

size_t FilesAtOnce(const Engine& engine, const SearchScope& scope) {
  constexpr size_t kMost = 8;  // Each decodes too, which takes a few MiB.
  size_t files = 0;
  for (const SearchScope::File& file : scope.files)
    files = std::max(files, engine.tree.RequestsAheadOf(file.stat));
  return std::min(files, kMost);
}

void SearchScope::AddFolder(Engine& engine, const std::string& folder, const OpenContext& context,
                            bool is_recursive) {
  walks.push_back({folder, context, is_recursive});
  ScopeFiller filler(*this);
  SourceWalk(engine, context, is_recursive, filler).Walk(folder);
}

void SearchScope::AddFile(IndexedVersionPtr version, uint64_t extra) {
  File& file = files.emplace_back();
  file = {.path = version->path(), .stat = version->stat(), .extra = extra, .was_given = true};
  file.held = Hold(std::move(version));
}

void SearchScope::ListAgain(Engine& engine) {
  SearchScope earlier = std::exchange(*this, {});
  for (File& file : earlier.files) {
    if (file.was_given) files.push_back(std::move(file));
  }
  earlier.files.clear();
  for (const Walk& walk : earlier.walks)
    AddFolder(engine, walk.top, walk.context, walk.is_recursive);
}

void SearchScope::Sort(const Engine& engine) {
  // Of several hard links the first counts, unless only a later one has the suffix of a format.
  absl::flat_hash_map<std::pair<uint64_t, uint64_t>, size_t> chosen;
  const auto has_suffix = [](const File& file) { return ViewPathOf(file.path) != file.path; };
  std::vector<LogName> names(files.size());
  for (size_t i = 0; i < files.size(); ++i) {
    File& file = files[i];
    names[i] = LogName::Of(file.path);
    file.is_rotation = names[i].is_rotation();
    if (file.stat.size == 0 && !file.was_given) continue;
    const auto [known, is_first] =
        chosen.try_emplace({IdOfFile(engine, file.path, file.stat), file.extra}, i);
    if (!is_first && !has_suffix(files[known->second]) && has_suffix(file)) known->second = i;
  }
  order.clear();
  for (const auto& [id, i] : chosen) order.push_back(i);
  std::ranges::sort(order, {},
                    [&](const size_t& i) { return std::tie(names[i], files[i].path, i); });
  uint32_t log_number = 0;
  uint32_t name_number = 0;
  for (const LogName* previous = nullptr; const size_t i : order) {
    if (previous != nullptr && previous->log != names[i].log) ++log_number;
    if (previous != nullptr && *previous != names[i]) ++name_number;
    files[i].log_number = log_number;
    files[i].name_number = name_number;
    previous = &names[i];
  }
}

uint64_t SearchScope::Signature() const {
  uint64_t signature = 0;
  for (const Failure& failure : failures) signature = StableHash(signature, failure.path).Bits64();
  for (const LeftOutFile& other : others) signature = StableHash(signature, other.path).Bits64();
  for (const File& file : files)
    signature = StableHash(signature, file.path, FileIdOf(file.stat), StampOf(file.stat)).Bits64();
  return signature;
}

}  // namespace framefs

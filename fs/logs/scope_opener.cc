#include "fs/logs/scope_opener.h"

#include <thread>

#include "cache/parallel.h"
#include "fs/logs/copies.h"
#include "fs/logs/log_name.h"

namespace framefs {
namespace {

// One try to open the files of one listing, which has been sorted. Not thread-safe.
class ScopeOpener {
 public:
  // Some folders are never still, so only a first try heeds the files that are no rotations.
  ScopeOpener(Engine& engine, SearchScope& scope, WorkAllowance allowance, bool is_first_try)
      : engine_(engine), scope_(scope), allowance_(allowance), is_first_try_(is_first_try) {}

  // Returns the paths at which the listing has turned out to be wrong.
  std::vector<std::string> Run(std::span<const CopyUnderWay> guesses) {
    absl::flat_hash_set<const SearchScope::File*> copies;
    for (const CopyUnderWay& guess : guesses) copies.insert(&scope_.files[guess.copy]);
    std::vector<SearchScope::File*> files = FilesToKeepOpen();
    // If copytruncate has emptied a log before it is opened, the copy is whole afterwards.
    const auto rotations = std::stable_partition(files.begin(), files.end(), [&](const auto* file) {
      return !file->is_rotation && !copies.contains(file);
    });
    Open({files.begin(), rotations});
    Open({rotations, files.end()});
    for (const SearchScope::Listing& listing : scope_.listings) CheckAgain(listing);
    return std::move(changed_);
  }

 private:
  std::vector<SearchScope::File*> FilesToKeepOpen() {
    std::vector<SearchScope::File*> files;
    for (SearchScope::File& file : scope_.files) {
      if (!file.was_given && !HasHolder(file.path)) files.push_back(&file);
    }
    if (files.size() <= kMostKeptOpen) return files;
    // Any rotation may be renamed next, and so may a log that is being written.
    std::vector<std::tuple<bool, Timestamp, SearchScope::File*>> ranked;
    ranked.reserve(files.size());
    for (SearchScope::File* const file : files) {
      ranked.emplace_back(IsBeingWritten(file->stat) || file->is_rotation, file->stat.changed,
                          file);
    }
    std::ranges::sort(ranked, std::greater());
    files.resize(kMostKeptOpen);
    for (size_t i = 0; i < files.size(); ++i) files[i] = std::get<2>(ranked[i]);
    return files;
  }

  // The search opens a file that fails here once more, and reports what keeps it from that.
  void Open(std::span<SearchScope::File* const> files) {
    std::vector<uint8_t> has_changed(files.size());
    WorkCounter work(WorkAllowance::Unlimited());
    const auto open = [&](size_t i, Workspace) {
      has_changed[i] = absl::IsAborted(Open(*files[i])) ? 1 : 0;
      return allowance_.CheckWanted();
    };
    RunInParallel(engine_, work, files.size(), open, FilesAtOnce(engine_, scope_)).IgnoreError();
    for (size_t i = 0; i < files.size(); ++i) {
      if (has_changed[i] != 0) NoteChange(files[i]->path);
    }
  }

  Status Open(SearchScope::File& file) const {
    // The walk has not checked the caller's right to an empty file.
    if (file.stat.size == 0)
      return engine_.tree.Stat(file.path).value_or(FileStat()).size > 0 ? SourceChanged()
                                                                        : OkStatus();
    ASSIGN_OR_RETURN(IndexedVersionPtr version, OpenForSearch(engine_, file, allowance_));
    std::shared_ptr<const SearchScope::HeldFile> held = Hold(std::move(version));
    if (held->kept_open != nullptr)
      RETURN_IF_ERROR(held->kept_open->Descriptor(allowance_).status());
    file.held = std::move(held);
    return OkStatus();
  }

  // A file that is renamed while its folder is being listed may be seen twice, or not at all.
  void CheckAgain(const SearchScope::Listing& listing) {
    const auto since = std::chrono::ceil<std::chrono::seconds>(Clock::now() - scope_.listed_at);
    const FileStat folder = engine_.tree.Stat(listing.folder).value_or(FileStat());
    if (folder.is_folder() && folder.changed.IsOlderThan(since + timing::kTimeGranule)) return;
    const bool has_inodes = engine_.tree.FilesystemOf(folder).has_stable_inodes;
    const auto names_in = [has_inodes](const FolderEntries& entries) {
      absl::flat_hash_set<std::pair<std::string, ino_t>> names;
      for (uint64_t i = 0; i < entries.size; ++i) {
        if (const StatusOr<FolderEntry> entry = entries.at(i); entry.ok())
          names.emplace(entry->name, has_inodes ? entry->inode : 0);
      }
      return names;
    };
    auto now = names_in(engine_.tree.List(listing.folder).value_or(FolderEntries()));
    for (const auto& before : names_in(listing.entries)) {
      if (now.erase(before) == 0) NoteChange(JoinPath(listing.folder, before.first));
    }
    // A program that names each new file by its date rotates nothing.
    for (const auto& [name, inode] : now) {
      const std::string path = JoinPath(listing.folder, name);
      if (is_first_try_ || engine_.tree.Stat(LogName::Of(path).log).ok()) NoteChange(path);
    }
  }

  void NoteChange(const std::string& path) {
    if (is_first_try_ || LogName::Of(path).is_rotation()) changed_.push_back(path);
  }

  Engine& engine_;
  SearchScope& scope_;
  const WorkAllowance allowance_;
  const bool is_first_try_;
  std::vector<std::string> changed_;
};

void LeaveOut(SearchScope& scope, const absl::flat_hash_set<size_t>& copies) {
  for (const size_t file : scope.order) {
    if (copies.contains(file)) scope.others.push_back({scope.files[file].path, FileKind::kCopy});
  }
  std::erase_if(scope.order, [&](size_t file) { return copies.contains(file); });
}

}  // namespace

void OpenScope(Engine& engine, SearchScope& scope, WorkAllowance allowance) {
  constexpr int kLeastTries = 6;
  const Clock::time_point deadline = Clock::now() + timing::kRotationEnds;
  for (int tries = 0;; ++tries) {
    scope.Sort(engine);
    const std::vector<CopyUnderWay> guesses = GuessCopiesUnderWay(scope);
    const std::vector<std::string> changed =
        ScopeOpener(engine, scope, allowance, tries == 0).Run(guesses);
    const absl::flat_hash_set<size_t> copies = ConfirmCopies(scope, guesses);
    const bool is_last_try =
        (tries >= kLeastTries && Clock::now() > deadline) || !allowance.CheckWanted().ok();
    if ((changed.empty() && copies.empty()) || is_last_try) {
      for (const std::string& path : changed) scope.failures.push_back({path, SourceChanged()});
      LeaveOut(scope, copies);
      LeaveOut(scope, FindCompressedCopies(engine, scope, allowance));
      // A compressed copy looks rewritten once it has been given the mtime of its original.
      if (is_last_try || !HasMetAChange(scope.failures)) break;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(1 << std::min(tries, kLeastTries)));
    scope.ListAgain(engine);
  }
  scope.listings = {};
}

}  // namespace framefs

#include "fs/query/search_scope.h"

#include <algorithm>

#include "cache/base/stable_hash.h"
#include "cache/trees.h"
#include "formats/table.h"

namespace framefs {

StatusOr<IndexedVersionPtr> OpenForSearch(Engine& engine, const SearchScope::File& file,
                                          WorkAllowance allowance,
                                          VersionCache::Retention retention) {
  if (file.version != nullptr) return file.version;
  return RetryingOnChange([&]() -> StatusOr<IndexedVersionPtr> {
    ASSIGN_OR_RETURN(const DetectedFile detected, Detect(engine, file.path, allowance));
    return OpenContent(engine, file.path, detected, allowance, retention);
  });
}

void SearchScope::AddFolder(Engine& engine, const std::string& folder, const OpenContext& context) {
  AccessCheck* const access = context.access.get();
  has_folder = true;
  const auto note = [this](const std::string& path, const Status& status) {
    if (!status.ok() && !absl::IsNotFound(status)) failures.push_back({path, status});
  };
  for (std::vector<std::string> waiting = {folder}; !waiting.empty();) {
    const std::string here = std::move(waiting.back());
    waiting.pop_back();
    const bool is_denied =
        access != nullptr && absl::IsPermissionDenied(access->CheckMayList(here, here));
    const StatusOr<SourceTreePtr> tree =
        is_denied ? FromErrno(EACCES) : TreeOf(engine, here, context.allowance);
    const auto add = [&](const FolderEntry& entry) {
      std::string path = JoinPath(here, entry.name);
      const StatusOr<FileStat> stat = (*tree)->Stat(path);
      if (!stat.ok()) return note(path, stat.status());
      if (stat->is_folder()) {
        waiting.push_back(std::move(path));
      } else if (!stat->is_file()) {
        others.push_back(
            {std::move(path), S_ISLNK(stat->mode) ? FileKind::kLink : FileKind::kSpecial});
      } else if (stat->size > 0) {
        AddUnlessDenied(std::move(path), *stat, access);
      }
    };
    note(here, tree.ok() ? (*tree)->ForEachIn(here, add) : tree.status());
  }
}

void SearchScope::AddUnlessDenied(std::string path, const FileStat& stat, AccessCheck* access) {
  const Status allowed =
      access == nullptr ? OkStatus() : access->CheckMayReachAndRead(path).status();
  if (absl::IsPermissionDenied(allowed)) return failures.push_back({std::move(path), allowed});
  files.push_back({std::move(path), stat});
}

void SearchScope::AddFile(IndexedVersionPtr version) {
  files.push_back({version->path(), version->stat(), std::move(version)});
}

uint64_t SearchScope::Signature() const {
  uint64_t signature = StableHash(failures.size(), others.size()).Bits64();
  for (const File& file : files)
    signature = StableHash(signature, file.path, FileIdOf(file.stat), StampOf(file.stat)).Bits64();
  return signature;
}

}  // namespace framefs

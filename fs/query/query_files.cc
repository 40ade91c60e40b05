#include "fs/query/query_files.h"

#include <absl/container/flat_hash_set.h>

#include "cache/base/stable_hash.h"
#include "cache/base/temp_spill.h"

namespace framefs {
namespace {

// A folder that may be entered but not listed keeps its files' names secret, so it counts too.
StatusOr<SourceSetPtr> SourcesOf(const SourceTree& tree, const SearchScope& scope,
                                 const SearchResult& result, absl::string_view top) {
  SourceSet sources;
  absl::flat_hash_set<absl::string_view> listed;
  for (const size_t i : result.searched) {
    const SearchScope::File& file = scope.files[i];
    sources.Add(file.path, file.stat);
    for (absl::string_view folder = FolderOf(file.path);
         folder.size() >= top.size() && listed.insert(folder).second; folder = FolderOf(folder)) {
      ASSIGN_OR_RETURN(const std::optional<FileStat> stat, tree.StatIfThere(folder));
      if (!stat) return SourceChanged();
      sources.Add(std::string(folder), *stat);
    }
  }
  return std::make_shared<const SourceSet>(std::move(sources));
}

StatusOr<QueryFile> RunQuery(Engine& engine, SearchScope& scope, absl::string_view top,
                             const std::string& name, const std::function<Status()>& check_wanted,
                             const Remarker& remark) {
  ASSIGN_OR_RETURN(query::Query query, query::Query::ParseName(name));
  const SpillPtr lines = MakeTempSpill(name);
  ASSIGN_OR_RETURN(
      const SearchResult result,
      Search(
          engine, scope, {.query = std::move(query), .check_wanted = check_wanted},
          [&](size_t, ByteSpan line) { return lines->Append(line).status(); }, OkStatus));
  Content content{SourcePtr(lines)};
  for (const auto& [path, cause] : result.failures) {
    const Status failure = At(cause, path.empty() ? "." : path);
    if (content.failure().ok()) content.EndWith(failure);
    if (remark) remark(std::string(failure.message()));
  }
  if (remark && !result.slip.empty()) remark(result.slip);
  QueryFile file{std::make_shared<const Content>(std::move(content))};
  if (scope.has_folder) {
    ASSIGN_OR_RETURN(file.sources, SourcesOf(engine.tree, scope, result, top));
  }
  return file;
}

}  // namespace

std::optional<QueryFiles::Kept> QueryFiles::Find(const std::string& key) {
  const MutexLock lock(mutex_);
  const Kept* const kept = results_.Peek(key);
  return kept == nullptr ? std::nullopt : std::optional(*kept);
}

StatusOr<QueryFile> QueryFiles::Get(const std::string& key, Kept fresh,
                                    absl::FunctionRef<StatusOr<QueryFile>()> run) {
  constexpr size_t kMostKept = 16;
  const std::optional<Kept> kept = Find(key);
  // A passing failure is not kept for longer than one open takes.
  const auto holds = [](const Status& failure) { return failure.ok() || IsLasting(failure); };
  if (kept && kept->signature == fresh.signature && holds(kept->file.content->failure())) {
    fresh.file = kept->file;
  } else {
    ASSIGN_OR_RETURN(fresh.file, run());
  }
  fresh.used_at = Clock::now();
  Results::Removed dropped;
  const MutexLock lock(mutex_);
  results_.Put(key, fresh, 1, dropped);
  results_.Trim(kMostKept, 0, dropped);
  return fresh.file;
}

StatusOr<QueryFile> QueryFiles::InFolder(const std::string& folder, const std::string& name,
                                         const std::function<Status()>& check_wanted,
                                         const Remarker& remark) {
  const std::string key = absl::StrCat(folder, "//", name);
  const Clock::time_point now = Clock::now();
  if (const std::optional<Kept> kept = Find(key);
      kept && now < kept->looked_at + timing::kBetweenLooks)
    return kept->file;
  SearchScope scope;
  if (!only_file_.empty()) {
    ASSIGN_OR_RETURN(const FileStat stat, engine_.tree.Stat(only_file_));
    scope = {.files = {{only_file_, stat}}, .has_folder = true};
  } else {
    scope.AddFolder(engine_.tree, folder);
  }
  return Get(key, {.signature = scope.Signature(), .looked_at = now},
             [&] { return RunQuery(engine_, scope, folder, name, check_wanted, remark); });
}

StatusOr<Content> QueryFiles::InFile(const VersionPtr& version, const std::string& name,
                                     const std::function<Status()>& check_wanted,
                                     const Remarker& remark) {
  SearchScope scope;
  scope.AddFile(version);
  const uint64_t signature = StableHash(scope.Signature(), version->history().id).Bits64();
  ASSIGN_OR_RETURN(const QueryFile file,
                   Get(absl::StrCat(version->path(), "///", name), {.signature = signature},
                       [&] { return RunQuery(engine_, scope, "", name, check_wanted, remark); }));
  return *file.content;
}

void QueryFiles::DropIdle() {
  Results::Removed dropped;
  const MutexLock lock(mutex_);
  while (!results_.empty() &&
         Clock::now() > results_.oldest().value.used_at + timing::kResultKept) {
    results_.Remove(results_.oldest().key, dropped);
  }
}

void QueryFiles::Forget(const std::string& folder, const std::string& name) {
  Results::Removed dropped;
  const MutexLock lock(mutex_);
  results_.Remove(absl::StrCat(folder, "//", name), dropped);
}

}  // namespace framefs

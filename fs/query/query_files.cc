#include "fs/query/query_files.h"

#include "absl/container/flat_hash_set.h"
#include "cache/base/stable_hash.h"
#include "cache/base/temp_spill.h"
#include "cache/trees.h"

namespace framefs {
namespace {

// No path has two slashes in a row, so no two queries have the same key.
std::string KeyInFolder(absl::string_view folder, absl::string_view name,
                        const OpenContext& context) {
  const uint64_t rights = context.access == nullptr ? 0 : context.access->RightsKey();
  return absl::StrCat(folder, "//", name, "/", rights);
}
std::string KeyInFile(absl::string_view path, absl::string_view name) {
  return absl::StrCat(path, "///", name);
}

// A folder that may be entered but not listed keeps its files' names secret, so it counts too.
StatusOr<SourceSetPtr> SourcesOf(Engine& engine, const SearchScope& scope,
                                 const SearchResult& result, absl::string_view top) {
  SourceSet sources;
  absl::flat_hash_set<absl::string_view> listed;
  for (const size_t i : result.searched) {
    const SearchScope::File& file = scope.files[i];
    sources.Add(file.path, file.stat, file.bytes_key);
    for (absl::string_view folder = FolderOf(file.path);
         folder.size() >= top.size() && listed.insert(folder).second;
         folder = FolderAbove(folder)) {
      ASSIGN_OR_RETURN(const SourceTreePtr tree,
                       TreeOf(engine, folder, WorkAllowance::Unlimited()));
      ASSIGN_OR_RETURN(const std::optional<FileStat> stat, tree->StatIfThere(folder));
      if (!stat) return SourceChanged();
      sources.Add(std::string(folder), *stat);
    }
  }
  return std::make_shared<const SourceSet>(std::move(sources));
}

}  // namespace

StatusOr<QueryFile> QueryFiles::Run(SearchScope& scope, absl::string_view top,
                                    const std::string& name, const OpenContext& context) {
  ASSIGN_OR_RETURN(query::Query query, query::Query::ParseName(name));
  const SpillPtr lines = MakeTempSpill(name);
  ASSIGN_OR_RETURN(const SearchResult result,
                   Search(
                       engine_, scope,
                       {.query = std::move(query),
                        .time_fields = settings_.time_fields,
                        .allowance = context.allowance},
                       [&](size_t, ByteSpan line) {
                         RETURN_IF_ERROR(settings_.result_limit.Check(lines->size() + line.size()));
                         return lines->Append(line).status();
                       },
                       OkStatus));
  BoundMemoryOf(lines);
  SlicedContent content{ByteSourcePtr(lines)};
  const auto show = [&](const std::string& path) { return settings_.shown_root + ShownPath(path); };
  for (const auto& [path, cause] : result.failures) {
    const Status failure = ErrorAt(cause, path.empty() ? "." : show(path));
    if (content.failure().ok()) content.EndWith(failure);
    if (context.remark) context.remark(std::string(failure.message()));
  }
  for (const std::string& line : result.remarks.Lines(show)) {
    if (context.remark) context.remark(line);
  }
  QueryFile file{std::make_shared<const SlicedContent>(std::move(content))};
  if (scope.has_folder) {
    ASSIGN_OR_RETURN(file.sources, SourcesOf(engine_, scope, result, top));
    std::erase_if(scope.files, [](const SearchScope::File& any) { return any.bytes_key == 0; });
    file.unsettled = std::make_shared<const std::deque<SearchScope::File>>(std::move(scope.files));
  }
  return file;
}

void QueryFiles::BoundMemoryOf(const SpillPtr& result) {
  constexpr uint64_t kNegligible = 4 * kKiB;
  constexpr size_t kMostInMemory = 32;
  if (result->size() <= kNegligible) return;
  MutexLock lock(mutex_);
  std::erase_if(in_memory_, [](const std::weak_ptr<Spill>& earlier) { return earlier.expired(); });
  if (in_memory_.size() < kMostInMemory) return in_memory_.push_back(result);
  lock.Unlock();
  result->ReleaseMemory();
}

bool QueryFiles::HasSameBytes(const QueryFile& file, WorkAllowance allowance) const {
  return file.unsettled == nullptr ||
         std::ranges::all_of(*file.unsettled, [&](const SearchScope::File& searched) {
           const StatusOr<IndexedVersionPtr> now = OpenForSearch(engine_, searched, allowance);
           return now.ok() && (*now)->history().id == searched.bytes_key;
         });
}

StatusOr<QueryFile> QueryFiles::Get(const std::string& key, KeptResult fresh,
                                    WorkAllowance allowance,
                                    absl::FunctionRef<StatusOr<QueryFile>()> run) {
  const std::optional<KeptResult> kept = results_.Find(key);
  // A temporary failure is not kept for longer than one open takes.
  const auto holds = [](const Status& failure) {
    return failure.ok() || IsPermanent(failure) || absl::IsPermissionDenied(failure);
  };
  if (kept && kept->signature == fresh.signature && holds(kept->file.content->failure()) &&
      HasSameBytes(kept->file, allowance)) {
    fresh.file = kept->file;
  } else {
    ASSIGN_OR_RETURN(fresh.file, run());
  }
  fresh.used_at = Clock::now();
  results_.Keep(key, fresh);
  return fresh.file;
}

StatusOr<QueryFile> QueryFiles::InFolder(const std::string& folder, const std::string& name,
                                         const OpenContext& context) {
  const std::string key = KeyInFolder(folder, name, context);
  const Clock::time_point now = Clock::now();
  if (const std::optional<KeptResult> kept = results_.Find(key);
      kept && now < kept->looked_at + timing::kBetweenLooks)
    return kept->file;
  SearchScope scope;
  scope.AddFolder(engine_, folder.empty() ? settings_.only_file : folder, context,
                  settings_.is_recursive);
  return Get(key, {.signature = scope.Signature(), .looked_at = now}, context.allowance,
             [&] { return Run(scope, folder, name, context); });
}

StatusOr<SlicedContent> QueryFiles::InFile(const IndexedVersionPtr& version,
                                           const std::string& name, const OpenContext& context) {
  SearchScope scope;
  scope.AddFile(version);
  const uint64_t signature = StableHash(scope.Signature(), version->history().id).Bits64();
  ASSIGN_OR_RETURN(const QueryFile file,
                   Get(KeyInFile(version->path(), name), {.signature = signature},
                       context.allowance, [&] { return Run(scope, "", name, context); }));
  return *file.content;
}

void QueryFiles::DropIdle() {
  results_.DropIf([](const std::string&, const KeptResult& kept) {
    return Clock::now() > kept.used_at + timing::kResultKept;
  });
}

void QueryFiles::Forget(const std::string& folder, const std::string& name,
                        const OpenContext& context) {
  const std::string key = KeyInFolder(folder, name, context);
  results_.DropIf([&](const std::string& any, const KeptResult&) { return any == key; });
}

}  // namespace framefs

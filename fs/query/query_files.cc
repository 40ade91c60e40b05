#include "fs/query/query_files.h"

#include "absl/container/flat_hash_set.h"
#include "cache/base/stable_hash.h"
#include "cache/trees.h"
#include "formats/core/text.h"

namespace framefs {
namespace {

absl::string_view TermsIn(absl::string_view name) { return name.substr(0, name.rfind('.')); }

// No path has two slashes in a row, so no two queries have the same key.
std::string KeyInFolder(absl::string_view folder, absl::string_view name,
                        const OpenContext& context) {
  const uint64_t rights = context.access == nullptr ? 0 : context.access->RightsKey();
  return absl::StrCat(folder, "//", TermsIn(name), "/", rights);
}
std::string KeyInFile(absl::string_view path, absl::string_view name) {
  return absl::StrCat(path, "///", TermsIn(name));
}

// A folder that may be entered but not listed keeps its files' names secret, so it counts too.
StatusOr<SourceSetPtr> SourcesOf(Engine& engine, const SearchScope& scope,
                                 const SearchResult& result, absl::string_view top) {
  SourceSet sources;
  absl::flat_hash_set<absl::string_view> listed;
  for (const SearchResult::SearchedFile& searched : result.searched) {
    const SearchScope::File& file = scope.files[searched.file];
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

std::vector<std::string> FailuresAndRemarksOf(const SearchResult& result,
                                              Remarks::PathWriter show) {
  std::vector<std::string> lines;
  for (const auto& [path, cause] : result.failures)
    lines.push_back(absl::StrCat(show(path), ": ", cause.message()));
  std::ranges::move(result.remarks.Lines(show), std::back_inserter(lines));
  return lines;
}

// A caller may have no right to the names above `top`, so the paths start there.
SlicedContent TextOfRemarks(const SearchResult& result, absl::string_view top) {
  constexpr size_t kMostFailures = 100;
  const auto show = [&](const std::string& path) {
    if (path.size() <= top.size()) return std::string(".");
    return ShownPath(path.substr(top.empty() ? 0 : top.size() + 1));
  };
  std::vector<std::string> lines = FailuresAndRemarksOf(result, show);
  if (const auto failures = std::span(lines).first(result.failures.size());
      failures.size() > kMostFailures) {
    failures.back() = absl::StrCat(failures.size() - kMostFailures, " more files have failed");
    lines.erase(lines.begin() + kMostFailures, lines.begin() + std::ssize(failures) - 1);
  }
  std::string text;
  for (const std::string& line : lines) absl::StrAppend(&text, Printable(line), "\n");
  return SlicedContent::OfText(std::move(text));
}

}  // namespace

StatusOr<QueryFiles::KeptResult> QueryFiles::Run(SearchScope& scope, absl::string_view top,
                                                 const std::string& name,
                                                 const OpenContext& context) {
  SearchRequest request{.time_fields = settings_.time_fields};
  ASSIGN_OR_RETURN(request.query, query::Query::ParseName(name));
  const bool has_folder = !scope.walks.empty();
  std::shared_ptr<GrowingResult> matches;
  SearchResult result;
  for (int tries = 1;; ++tries) {
    matches = std::make_shared<GrowingResult>(engine_, request, name, settings_.result_limit);
    ASSIGN_OR_RETURN(result, matches->Fill(scope, context.allowance));
    if (!has_folder || !HasMetAChange(result.failures) || tries == kTriesOfAQuery) break;
    scope.ListAgain(engine_);
  }
  BoundMemoryOf(matches->lines());
  const auto show = [&](const std::string& path) {
    return path.empty() ? "." : settings_.shown_root + ShownPath(path);
  };
  for (const std::string& line : FailuresAndRemarksOf(result, show)) {
    if (context.remark) context.remark(line);
  }
  SlicedContent content{ByteSourcePtr(matches->lines())};
  if (!result.failures.empty())
    content.EndWith(ErrorAt(result.failures[0].cause, show(result.failures[0].path)));
  KeptResult kept{{std::make_shared<const SlicedContent>(std::move(content))},
                  std::make_shared<const SlicedContent>(TextOfRemarks(result, top))};
  kept.has_temporary_failure = std::ranges::any_of(result.failures, [](const auto& failure) {
    return !IsPermanent(failure.cause) && !absl::IsPermissionDenied(failure.cause);
  });
  if (!has_folder) {
    kept.matches.growing = std::move(matches);
    return kept;
  }
  ASSIGN_OR_RETURN(kept.matches.sources, SourcesOf(engine_, scope, result, top));
  std::erase_if(scope.files, [](const SearchScope::File& any) { return any.bytes_key == 0; });
  for (SearchScope::File& file : scope.files) file.held = nullptr;
  kept.unsettled = std::make_shared<const std::deque<SearchScope::File>>(std::move(scope.files));
  return kept;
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

bool QueryFiles::HasSameBytes(const KeptResult& kept, WorkAllowance allowance) const {
  return kept.unsettled == nullptr ||
         std::ranges::all_of(*kept.unsettled, [&](const SearchScope::File& searched) {
           const StatusOr<IndexedVersionPtr> now = OpenForSearch(engine_, searched, allowance);
           return now.ok() && (*now)->history().id == searched.bytes_key;
         });
}

StatusOr<QueryFiles::KeptResult> QueryFiles::Get(const std::string& key, uint64_t signature,
                                                 Clock::time_point looked_at,
                                                 WorkAllowance allowance,
                                                 absl::FunctionRef<StatusOr<KeptResult>()> run) {
  std::optional<KeptResult> kept = results_.Find(key);
  if (!kept || kept->signature != signature || kept->has_temporary_failure ||
      !HasSameBytes(*kept, allowance)) {
    ASSIGN_OR_RETURN(kept, run());
  }
  kept->signature = signature;
  kept->looked_at = looked_at;
  kept->used_at = Clock::now();
  results_.Keep(key, *kept);
  return *std::move(kept);
}

StatusOr<QueryFile> QueryFiles::InFolder(const std::string& folder, const std::string& name,
                                         const OpenContext& context) {
  const std::string key = KeyInFolder(folder, name, context);
  const Clock::time_point now = Clock::now();
  if (const std::optional<KeptResult> kept = results_.Find(key);
      kept && now < kept->looked_at + timing::kBetweenLooks)
    return kept->As(name);
  SearchScope scope;
  scope.AddFolder(engine_, folder.empty() ? settings_.only_file : folder, context,
                  settings_.is_recursive);
  ASSIGN_OR_RETURN(const KeptResult result, Get(key, scope.Signature(), now, context.allowance,
                                                [&] { return Run(scope, folder, name, context); }));
  return result.As(name);
}

StatusOr<QueryFile> QueryFiles::InFile(const IndexedVersionPtr& version, const std::string& name,
                                       const OpenContext& context) {
  SearchScope scope;
  scope.AddFile(version);
  const uint64_t signature = StableHash(scope.Signature(), version->history().id).Bits64();
  ASSIGN_OR_RETURN(const KeptResult result,
                   Get(KeyInFile(version->path(), name), signature, {}, context.allowance,
                       [&] { return Run(scope, FolderOf(version->path()), name, context); }));
  return result.As(name);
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

// The result of a query, as a file.
#pragma once

#include <memory>
#include <string>

#include "absl/strings/match.h"
#include "cache/base/lru_cache.h"
#include "fs/query/growing_result.h"

namespace framefs {

struct QueryFile {
  // The matches and then the first failure, or else the remarks, as the name has asked.
  SlicedContentPtr content;
  SourceSetPtr
      sources;  // for a folder: the files that were searched, and the folders that name them
  std::shared_ptr<GrowingResult> growing;  // for the matches in one file
};

inline bool AsksForRemarks(absl::string_view name) {
  return absl::EndsWith(name, query::kRemarksSuffix);
}

// Keeps results for a moment, as stat(2) and open(2) each ask for one. Thread-safe; callers should
// not ask for one result at once, or each would compute it.
class QueryFiles {
 public:
  struct Settings {
    std::vector<std::string> time_fields{};
    std::string only_file{};    // if it is given, the root folder has nothing else
    std::string shown_root{};   // stands before the paths in remarks
    bool is_recursive = false;  // it goes into archives
    Limit result_limit = kQueryResultLimit;
  };

  QueryFiles(Engine& engine, Settings settings) : engine_(engine), settings_(std::move(settings)) {}

  // It searches only what `context.access` allows, and ends with a failure if there is more.
  StatusOr<QueryFile> InFolder(const std::string& folder, const std::string& name,
                               const OpenContext& context);
  StatusOr<QueryFile> InFile(const IndexedVersionPtr& version, const std::string& name,
                             const OpenContext& context);
  // For a result whose sources are no longer at their paths, or no longer for this caller to read.
  void Forget(const std::string& folder, const std::string& name, const OpenContext& context);
  // Frees the results that no one has asked for lately.
  void DropIdle();

 private:
  struct KeptResult {
    QueryFile As(absl::string_view name) const {
      return AsksForRemarks(name) ? QueryFile{remarks, matches.sources} : matches;
    }

    QueryFile matches;
    SlicedContentPtr remarks;
    // The files whose stamps did not vouch for them, each with its bytes_key. It may be null.
    std::shared_ptr<const std::deque<SearchScope::File>> unsettled;
    bool has_temporary_failure = false;  // then it is kept for no longer than one open takes
    uint64_t signature = 0;              // of its scope
    Clock::time_point looked_at;
    Clock::time_point used_at;
  };

  StatusOr<KeptResult> Run(SearchScope& scope, absl::string_view top, const std::string& name,
                           const OpenContext& context);
  // Any number of results may be held open, so only a few stay in memory.
  void BoundMemoryOf(const SpillPtr& result);
  bool HasSameBytes(const KeptResult& kept, WorkAllowance allowance) const;
  // Runs the query unless the kept result is for the same signature and the same bytes.
  StatusOr<KeptResult> Get(const std::string& key, uint64_t signature, Clock::time_point looked_at,
                           WorkAllowance allowance, absl::FunctionRef<StatusOr<KeptResult>()> run);

  Engine& engine_;
  const Settings settings_;
  LruCache<std::string, KeptResult> results_{/*capacity=*/16};
  Mutex mutex_;
  std::vector<std::weak_ptr<Spill>> in_memory_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs

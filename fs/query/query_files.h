// The result of a query, as a file.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "cache/base/lru_map.h"
#include "cache/base/mutex.h"
#include "fs/query/search.h"

namespace framefs {

struct QueryFile {
  ContentPtr content;    // the matches, and then the first failure
  SourceSetPtr sources;  // the files that were searched, and the folders that name them
};

// Is told of each file that failed, and of an empty result that looks like a slip.
using Remarker = std::function<void(const std::string&)>;

// Keeps results for a moment, as stat(2) and open(2) each ask for one. Thread-safe; callers should
// not ask for one result at once, or each would compute it.
class QueryFiles {
 public:
  // With `only_file`, the root folder has nothing else.
  explicit QueryFiles(Engine& engine, std::string only_file = "")
      : engine_(engine), only_file_(std::move(only_file)) {}

  StatusOr<QueryFile> InFolder(const std::string& folder, const std::string& name,
                               const std::function<Status()>& check_wanted, const Remarker& remark);
  StatusOr<Content> InFile(const VersionPtr& version, const std::string& name,
                           const std::function<Status()>& check_wanted, const Remarker& remark);
  // For a result whose sources are no longer at their paths.
  void Forget(const std::string& folder, const std::string& name);
  // Frees the results that no one has asked for lately.
  void DropIdle();

 private:
  struct Kept {
    QueryFile file;
    uint64_t signature = 0;  // of its scope
    Clock::time_point looked_at;
    Clock::time_point used_at;
  };
  using Results = LruMap<std::string, Kept>;

  std::optional<Kept> Find(const std::string& key);
  // Runs the query unless the kept result is for the same signature.
  StatusOr<QueryFile> Get(const std::string& key, Kept fresh,
                          absl::FunctionRef<StatusOr<QueryFile>()> run);

  Engine& engine_;
  const std::string only_file_;
  Mutex mutex_;
  Results results_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs

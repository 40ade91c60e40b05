// What `framefs find` prints: matches, remarks and failures, with paths as the user has written
// them.
#pragma once

#include "absl/container/flat_hash_map.h"
#include "fs/commands/console.h"
#include "fs/query/search.h"

namespace framefs {

// Thread-safe.
class FindOutput {
 public:
  // `failure` is the exit code for a file that fails.
  FindOutput(Console& console, ExitCode failure) : console_(console), failure_(failure) {}

  // The user has written `shown` for that path of the engine's tree.
  void AddArgument(const std::string& path, const std::string& shown);
  // By the first argument that leads there. It is yet to be escaped.
  std::string Shown(const std::string& path) const;

  // The output may wait until the next Flush.
  Status Print(absl::string_view prefix, absl::string_view text);
  Status Flush();

  void Complain(const std::string& shown, const Status& failure);
  // For a failure that ends the whole search. Returns the exit code.
  ExitCode GiveUp(const Status& cause);
  void Tell(const SearchResult& result, bool drops_remarks);

 private:
  struct Argument {
    std::string shown;
    size_t number;
  };

  Console& console_;
  const ExitCode failure_;
  mutable Mutex mutex_;  // also for the console
  absl::flat_hash_map<std::string, Argument> arguments_ ABSL_GUARDED_BY(mutex_);  // by their paths
  std::string waiting_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs

// Finds the files of a scope whose records another file has too. The functions go by the scope's
// order, and give indexes of its files. Thread-safe.
#pragma once

#include "absl/container/flat_hash_set.h"
#include "fs/logs/search_scope.h"

namespace framefs {

// copytruncate first copies a log to a rotation, and then empties it.
struct CopyUnderWay {
  size_t original;
  size_t copy;
};
// Goes by the names of the files that have just been written.
std::vector<CopyUnderWay> GuessCopiesUnderWay(const SearchScope& scope);
// Gives the shorter file of each pair that is held and agrees.
absl::flat_hash_set<size_t> ConfirmCopies(const SearchScope& scope,
                                          std::span<const CopyUnderWay> guesses);

// Of app.log.1 and app.log.1.gz, this gives the second if their bytes are the same. It gives either
// if that has only the start of the other, as while gzip or gunzip runs. A failure that keeps it
// from telling is added to the scope.
absl::flat_hash_set<size_t> FindCompressedCopies(Engine& engine, SearchScope& scope,
                                                 WorkAllowance allowance);

}  // namespace framefs

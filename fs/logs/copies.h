// Finds the files of a scope whose records another file has too. Both functions go by the scope's
// order, and give indexes of its files. Thread-safe.
#pragma once

#include "absl/container/flat_hash_set.h"
#include "fs/logs/search_scope.h"

namespace framefs {

// copytruncate first copies a log to a rotation, and then empties it. This finds the rotations that
// have just been written and agree with their logs, and gives the shorter file of each pair.
absl::flat_hash_set<size_t> FindCopiesUnderWay(const SearchScope& scope);

// Of app.log.1 and app.log.1.gz, this gives the second if their bytes are the same. It gives either
// if that has only the start of the other, as while gzip or gunzip runs. A failure that keeps it
// from telling is added to the scope.
absl::flat_hash_set<size_t> FindCompressedCopies(Engine& engine, SearchScope& scope,
                                                 WorkAllowance allowance);

}  // namespace framefs

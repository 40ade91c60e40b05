// Finds the files on disk that a log has been rotated to. Thread-safe.
#pragma once

#include "absl/container/flat_hash_set.h"
#include "cache/engine.h"

namespace framefs {

struct Rotation {
  std::string path;
  FileStat stat;
  bool is_beside_log = true;  // In another folder, it may as well be of another log of that name.
};

// Goes by names. It looks beside each log, and in the folders beside it, as logrotate's `olddir`
// often is. It passes over what cannot be listed.
std::vector<Rotation> ListRotationsOf(const Engine& engine,
                                      const absl::flat_hash_set<std::string>& logs);

// For a log that copytruncate has emptied: the rotation that starts with the bytes of `log`, by
// samples of them. Null if there is none.
IndexedVersionPtr FindCopyOf(Engine& engine, const IndexedVersion& log, WorkAllowance allowance);

}  // namespace framefs

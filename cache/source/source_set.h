// The sources of a virtual file that is made of several: a shard's file, a store's document, or
// the result of a query. It tells whether the file is still fresh, and who may read it.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cache/base/stable_hash.h"
#include "cache/source/identity.h"

namespace framefs {

// Immutable once shared.
class SourceSet {
 public:
  struct File {
    std::string path;
    uint64_t id;  // see FileIdOf
  };

  // `bytes_key` stands for the bytes that were used, if the stamp does not vouch for them.
  void Add(std::string path, const FileStat& stat, uint64_t bytes_key = 0) {
    signature_ = StableHash(signature_, path, FileIdOf(stat), StampOf(stat), bytes_key).Bits64();
    modified_ = std::max(modified_, stat.modified);
    changed_ = std::max(changed_, stat.changed);
    files_.push_back({std::move(path), FileIdOf(stat)});
  }

  bool empty() const { return files_.empty(); }
  // Equal only for the same versions of the same files.
  uint64_t signature() const { return signature_; }
  // The latest mtime and ctime of any of them.
  Timestamp modified() const { return modified_; }
  Timestamp changed() const { return changed_; }

  const std::vector<File>& files() const { return files_; }

 private:
  std::vector<File> files_;
  uint64_t signature_ = 0;
  Timestamp modified_;
  Timestamp changed_;
};

using SourceSetPtr = std::shared_ptr<const SourceSet>;

}  // namespace framefs

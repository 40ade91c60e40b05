#include "cache/source/source_set.h"

#include "cache/base/stable_hash.h"
#include "cache/source/identity.h"

namespace framefs {
void SourceSet::Add(std::string path, const FileStat& stat, uint64_t bytes_key) {
  signature_ = StableHash(signature_, path, FileIdOf(stat), StampOf(stat), bytes_key).Bits64();
  modified_ = std::max(modified_, stat.modified);
  changed_ = std::max(changed_, stat.changed);
  files_.push_back({std::move(path), FileIdOf(stat)});
}

}  // namespace framefs

#include "cache/source/source_set.h"

#include "cache/base/stable_hash.h"

namespace framefs {
namespace {

uint64_t FileOf(const FileStat& stat) {
  return StableHash(stat.device, stat.inode, stat.born).Bits64();
}

}  // namespace

void SourceSet::Add(std::string path, const FileStat& stat) {
  signature_ =
      StableHash(signature_, path, FileOf(stat), stat.size, stat.modified, stat.changed).Bits64();
  modified_ = std::max(modified_, stat.modified);
  changed_ = std::max(changed_, stat.changed);
  files_.push_back({std::move(path), FileOf(stat)});
}

Status SourceSet::CheckMayRead(AccessCheck& access) const {
  for (const File& file : files_) {
    ASSIGN_OR_RETURN(const FileStat stat, access.CheckMayReachAndRead(file.path));
    if (FileOf(stat) != file.inode_hash) return SourceChanged();
  }
  return OkStatus();
}

}  // namespace framefs

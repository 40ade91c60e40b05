#include "fs/mount/target.h"

#include "absl/strings/str_join.h"
#include "cache/stable_hash.h"
#include "fs/extras.h"

namespace framefs {

bool Target::is_volatile() const {
  return role == Role::kStatusFile || (role == Role::kExtraFile && IsExtra(extra, kInfoFile));
}

uint64_t Target::Hash() const {
  return StableHash(role, source, absl::StrJoin(extra, "/")).Bits64();
}

std::string Target::Describe() const {
  if (extra.empty()) return source.empty() ? "." : source;
  return absl::StrCat(source, "@/", absl::StrJoin(extra, "/"));
}

// Backup tools compare this between runs, so it must not change between releases either. Device
// numbers are left out because a reboot changes them; the path tells filesystems apart.
uint64_t Resolved::InodeNumber() const {
  StableHash hash(target.Hash());
  if (target.role != Role::kExtraFolder) {
    hash.Add(identity.stat.inode);
    hash.Add(identity.stat.born);
  }
  if (target.role == Role::kView || target.role == Role::kExtraFile) hash.Add(identity.lineage);
  return hash.Bits64() >> 1 | 2;  // neither negative as an int64_t, nor 0 or 1
}

}  // namespace framefs

// Who may read a source. The kernel decides this for every path in the mount. This is for sources
// that a path does not name, and for rights that have changed since the kernel looked. Thread-safe.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/base/posix.h"

namespace framefs {

inline constexpr char kAccessAclAttribute[] = "system.posix_acl_access";

struct IdRange {
  uint64_t first;
  uint64_t count;
};

struct Credentials {
  uid_t user;
  std::vector<gid_t> groups;
  // If not, its other groups and its capabilities are unknown, and any group that would deny does.
  bool is_complete = true;
  // By a capability, as a backup tool may have, it reads every file whose owner and group are both
  // among these.
  std::vector<IdRange> overridden_owners;
  std::vector<IdRange> overridden_groups;
};

bool Contains(const std::vector<IdRange>& ranges, uint64_t id);
// Reads one side of a user namespace's uid_map or gid_map. Gives nothing if it cannot be opened.
enum class IdMapColumn { kInside, kOutside };
std::optional<std::vector<IdRange>> ReadIdMap(const std::string& path, IdMapColumn column);
// Callers with one key have the same rights. It is never 0.
uint64_t KeyOf(const Credentials& caller);

enum class Right : uint8_t { kEnter = 1, kExecute = kEnter, kRead = 4 };

// By the mode and the POSIX ACL, which is empty if there is none.
bool Allows(const FileStat& stat, absl::string_view acl, const Credentials& caller, Right right);
bool AllowsEveryone(const FileStat& stat, absl::string_view acl, Right right);
// Whether it would be allowed with some choice of groups or capabilities that cannot be learnt.
bool MayBeAllowed(const FileStat& stat, absl::string_view acl, const Credentials& caller,
                  Right right);

// For a folder that stands for a file: whoever may read the file may enter the folder.
mode_t FolderModeFor(mode_t file_mode);
std::string FolderAclFor(absl::string_view file_acl);

// The kernel rejects an ACL with an id that our user namespace cannot name. No caller has such a
// user, but one may have such a group. With `in_doubt`, what the group is denied is denied to all.
std::string WithoutUnmappedIds(absl::string_view acl, bool in_doubt);

}  // namespace framefs

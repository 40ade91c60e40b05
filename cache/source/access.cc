#include "cache/source/access.h"

#include <linux/posix_acl.h>

#include <algorithm>
#include <fstream>
#include <optional>

#include "cache/base/stable_hash.h"

namespace framefs {
namespace {

struct AclEntry {
  uint16_t tag;
  uint16_t permissions;
  uint32_t id;
};

constexpr size_t kAclHeaderSize = 4;

std::vector<AclEntry> ParseAcl(absl::string_view attribute) {
  ByteReader fields(attribute);
  fields.Take(kAclHeaderSize);
  std::vector<AclEntry> entries;
  while (!fields.empty()) entries.push_back(fields.Le<AclEntry>());
  return entries;
}

bool IsUnmapped(const AclEntry& entry) {
  return (entry.tag == ACL_USER || entry.tag == ACL_GROUP) &&
         entry.id == static_cast<uint32_t>(ACL_UNDEFINED_ID);
}

}  // namespace

bool Contains(const std::vector<IdRange>& ranges, uint64_t id) {
  return std::ranges::any_of(
      ranges, [&](IdRange range) { return id >= range.first && id - range.first < range.count; });
}

std::optional<std::vector<IdRange>> ReadIdMap(const std::string& path, IdMapColumn column) {
  std::ifstream lines(path);
  if (!lines) return std::nullopt;
  std::vector<IdRange> ranges;
  for (uint64_t inside = 0, outside = 0, count = 0; lines >> inside >> outside >> count;)
    ranges.push_back({column == IdMapColumn::kInside ? inside : outside, count});
  return ranges;
}

uint64_t KeyOf(const Credentials& caller) {
  StableHash hash(caller.user, caller.is_complete, caller.groups.size(),
                  caller.overridden_owners.size());
  for (const gid_t group : caller.groups) hash.Add(group);
  for (const IdRange owners : caller.overridden_owners) hash.Add(owners);
  for (const IdRange groups : caller.overridden_groups) hash.Add(groups);
  return hash.Bits64() | 1;
}

// The algorithm of acl(5). With an ACL, the group bits of the mode are its mask.
bool Allows(const FileStat& stat, absl::string_view acl, const Credentials& caller, Right right) {
  const auto wanted = static_cast<unsigned>(right);
  if (Contains(caller.overridden_owners, stat.owner) &&
      Contains(caller.overridden_groups, stat.group))
    return true;
  if (caller.user == stat.owner) return (stat.mode >> 6 & wanted) != 0;
  const unsigned mask = stat.mode >> 3 & 7;
  std::vector<AclEntry> entries = ParseAcl(acl);
  if (entries.empty()) entries.push_back({ACL_GROUP_OBJ, ACL_READ | ACL_EXECUTE, 0});
  bool denied = false;
  for (const AclEntry& entry : entries) {
    const bool granted = (entry.permissions & mask & wanted) != 0;
    if (entry.tag == ACL_USER && entry.id == caller.user) return granted;
    if (entry.tag != ACL_GROUP && entry.tag != ACL_GROUP_OBJ) continue;
    const bool member =
        std::ranges::count(caller.groups, entry.tag == ACL_GROUP ? entry.id : stat.group) > 0;
    if (member && granted) return true;
    // A group that the caller is in, or may be in, overrides the bits for others.
    denied = denied || (!granted && (member || !caller.is_complete || IsUnmapped(entry)));
  }
  return !denied && (stat.mode & wanted) != 0;
}

bool AllowsEveryone(const FileStat& stat, absl::string_view acl, Right right) {
  const auto wanted = static_cast<unsigned>(right);
  const unsigned for_all = wanted << 6 | wanted << 3 | wanted;
  return (stat.mode & for_all) == for_all &&
         std::ranges::all_of(ParseAcl(acl), [&](const AclEntry& entry) {
           return (entry.permissions & wanted) != 0;
         });
}

bool MayBeAllowed(const FileStat& stat, absl::string_view acl, const Credentials& caller,
                  Right right) {
  if (caller.is_complete) return false;
  if (caller.user == 0) return true;
  Credentials assumed = caller;
  assumed.is_complete = true;
  if (Allows(stat, WithoutUnmappedIds(acl, false), assumed, right)) return true;
  assumed.groups.push_back(stat.group);
  for (const AclEntry& entry : ParseAcl(acl)) {
    if (entry.tag == ACL_GROUP) assumed.groups.push_back(entry.id);
  }
  return Allows(stat, acl, assumed, right);
}

mode_t FolderModeFor(mode_t file_mode) {
  return S_IFDIR | (file_mode & 0666) | (file_mode & 0444) >> 2;
}

std::string FolderAclFor(absl::string_view file_acl) {
  std::string acl(file_acl.substr(0, kAclHeaderSize));
  for (AclEntry entry : ParseAcl(file_acl)) {
    entry.permissions &= ACL_READ | ACL_WRITE;
    if ((entry.permissions & ACL_READ) != 0) entry.permissions |= ACL_EXECUTE;
    AppendLe(acl, entry);
  }
  return acl;
}

std::string WithoutUnmappedIds(absl::string_view acl, bool in_doubt) {
  std::string kept(acl.substr(0, kAclHeaderSize));
  uint16_t for_others = ACL_READ | ACL_WRITE | ACL_EXECUTE;
  for (AclEntry entry : ParseAcl(acl)) {
    if (IsUnmapped(entry) && entry.tag == ACL_GROUP && in_doubt) for_others &= entry.permissions;
    if (entry.tag == ACL_OTHER) entry.permissions &= for_others;
    if (!IsUnmapped(entry)) AppendLe(kept, entry);
  }
  return kept;
}

}  // namespace framefs

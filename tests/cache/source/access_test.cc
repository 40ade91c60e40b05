#include "cache/source/access.h"

#include <gtest/gtest.h>
#include <linux/posix_acl.h>

namespace framefs::test {
namespace {

constexpr uid_t kFileOwner = 1;
constexpr gid_t kFileGroup = 10;

FileStat FileWithMode(mode_t mode) {
  return {.mode = S_IFREG | mode, .owner = kFileOwner, .group = kFileGroup};
}

// An ACL that lets the file's group and all others read, and has one more entry.
std::string AclWith(uint16_t tag, uint32_t id, uint16_t permissions) {
  std::string acl("\2\0\0\0", 4);
  const auto add = [&](uint16_t its_tag, uint16_t its_permissions, uint32_t its_id) {
    AppendLe(acl, its_tag);
    AppendLe(acl, its_permissions);
    AppendLe(acl, its_id);
  };
  add(tag, permissions, id);
  add(ACL_GROUP_OBJ, ACL_READ, 0);
  add(ACL_OTHER, ACL_READ, 0);
  return acl;
}

TEST(Access, OnlyTheFirstClassThatFitsCounts) {
  const Credentials owner{kFileOwner, {kFileGroup}};
  const Credentials member{2, {kFileGroup}};
  const Credentials other{3, {11}};
  EXPECT_FALSE(Allows(FileWithMode(0044), "", owner, Right::kRead));
  EXPECT_TRUE(Allows(FileWithMode(0040), "", member, Right::kRead));
  EXPECT_FALSE(Allows(FileWithMode(0404), "", member, Right::kRead));
  EXPECT_TRUE(Allows(FileWithMode(0004), "", other, Right::kRead));
  EXPECT_FALSE(Allows(FileWithMode(0004), "", other, Right::kEnter));
}

TEST(Access, AclEntryGrantsWithinTheMaskAndCanDeny) {
  const Credentials caller{2, {11}};
  EXPECT_TRUE(Allows(FileWithMode(0640), AclWith(ACL_USER, 2, ACL_READ), caller, Right::kRead));
  EXPECT_FALSE(Allows(FileWithMode(0600), AclWith(ACL_USER, 2, ACL_READ), caller, Right::kRead));
  EXPECT_FALSE(Allows(FileWithMode(0644), AclWith(ACL_GROUP, 11, 0), caller, Right::kRead));
  EXPECT_TRUE(Allows(FileWithMode(0644), AclWith(ACL_GROUP, 12, 0), caller, Right::kRead));
  EXPECT_FALSE(AllowsEveryone(FileWithMode(0644), AclWith(ACL_GROUP, 12, 0), Right::kRead));
  EXPECT_TRUE(AllowsEveryone(FileWithMode(0644), "", Right::kRead));
}

TEST(Access, UnknownRightsMayDenyAndNeverGrant) {
  const Credentials caller{.user = 2, .groups = {11}, .is_complete = false};
  EXPECT_FALSE(Allows(FileWithMode(0604), "", caller, Right::kRead));
  EXPECT_FALSE(Allows(FileWithMode(0640), "", caller, Right::kRead));
  EXPECT_TRUE(MayBeAllowed(FileWithMode(0640), "", caller, Right::kRead));
  EXPECT_FALSE(MayBeAllowed(FileWithMode(0600), "", caller, Right::kRead));
}

TEST(Access, CapabilityCountsOnlyForIdsOfItsNamespace) {
  Credentials caller{.user = 2, .overridden_owners = {{0, 5}}, .overridden_groups = {{0, 5}}};
  EXPECT_FALSE(Allows(FileWithMode(0600), "", caller, Right::kRead));
  caller.overridden_groups = {{kFileGroup, 1}};
  EXPECT_TRUE(Allows(FileWithMode(0600), "", caller, Right::kRead));
}

TEST(Access, FolderOfAFileLetsItsReadersEnter) {
  EXPECT_EQ(FolderModeFor(S_IFREG | 0641), S_IFDIR | 0750);
}

}  // namespace
}  // namespace framefs::test

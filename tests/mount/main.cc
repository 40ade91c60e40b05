// Runs the tests in a mount namespace of their own, so that no mount outlives them.

#include <gtest/gtest.h>
#include <sched.h>
#include <sys/mount.h>

#include <cstdio>

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  if (!GTEST_FLAG_GET(list_tests) &&
      (unshare(CLONE_NEWNS) != 0 ||
       mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) != 0)) {
    std::perror("the mount tests need root, to make a mount namespace and to act as other users");
    return 1;
  }
  return RUN_ALL_TESTS();
}

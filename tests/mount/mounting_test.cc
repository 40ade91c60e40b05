#include <csignal>
#include <sstream>

#include "cache/base/posix.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;
using Mounting = MountTest;

// Puts framefs where mount(8) looks, in this namespace only.
constexpr char kInstall[] =
    "mkdir bin sbin; cp $(command -v framefs) bin/; ln -s $PWD/bin/framefs sbin/mount.framefs\n"
    "mount -t overlay overlay -o lowerdir=$PWD/sbin:/usr/sbin /usr/sbin\n"
    "mount -t overlay overlay -o lowerdir=$PWD/bin:/usr/bin /usr/bin\n"
    "mount -t tmpfs tmpfs /var/cache\n";

TEST_F(Mounting, FstabLineWorksUnderBothTypesWithNoHome) {
  Output("mkdir 'my src,1'");
  WriteFile(top_ / "my src,1/a.zst", ZstdFrame("text\n"));
  Output(kInstall);
  for (const std::string type : {"fuse.framefs", "framefs"}) {
    WriteFile(
        top_ / "fstab",
        top_ / "my\\040src,1 " + top_ / "mnt " + type +
            " defaults,rw,relatime,nofail,_netdev,user,x-systemd.automount,cache_size=8M 0 0\n");
    const std::string shown = Output(
        "env -i /usr/bin/mount -T fstab $PWD/mnt; cat mnt/a; findmnt -no SOURCE,FSTYPE,OPTIONS "
        "mnt; df --output=source mnt; umount mnt");
    EXPECT_HAS(shown, "text\n" + top_ / "my src,1 fuse.framefs ro,nosuid,nodev");
    EXPECT_HAS(shown, "Filesystem\n" + top_ / "my src,1\n");
  }
  Output("test -d /var/cache/framefs; umount -l /usr/sbin /usr/bin /var/cache");
}

TEST_F(Mounting, ExitZeroMeansThatTheMountIsReady) {
  Put("a.zst", ZstdFrame("text"));
  EXPECT_EQ(Output("framefs mount src mnt -o index_dir=idx; cat mnt/a; fusermount3 -u mnt"),
            "text");
}

TEST_F(Mounting, EachFailureIsOneLineWithItsCure) {
  Put("a.zst", ZstdFrame("text"));
  Output("mkdir empty; cp $(command -v framefs) .");
  Mount();
  const std::string open_device =
      "unshare -m sh -c 'mount -t tmpfs tmpfs empty; mknod -m 666 empty/fuse c 10 229; mount "
      "--bind empty/fuse /dev/fuse; ";
  for (const auto& [command, status, cure] :
       {std::tuple<std::string, int, std::string>("framefs nowhere empty", 1,
                                                  "give a folder or file"),
        {"framefs src nowhere", 1, "mkdir -p 'nowhere'"},
        {"framefs empty src", 2, "swapped"},
        {"framefs empty src/a.zst", 2, "the order is"},
        {"framefs src mnt", 1, "fusermount3 -u 'mnt'"},
        {"framefs src empty -o directio", 2, "did you mean 'direct_io'"},
        {"unshare -m sh -c 'mount -t tmpfs tmpfs /dev; framefs src empty'", 1, "modprobe fuse"},
        {open_device + "chmod 600 /dev/fuse; " + kAsNobody + "./framefs src idx'", 1,
         "chmod 666 /dev/fuse"},
        {open_device + kAsNobody + "./framefs src idx'", 1, "choose a folder that you own"},
        {open_device + "mount --bind /dev/null /etc/fuse.conf; " + kAsNobody +
             "./framefs src idx -o allow_other'",
         1, "add the line user_allow_other"},
        {open_device + "mount --bind /dev/null /usr/bin/fusermount3; " + kAsNobody +
             "./framefs src idx'",
         1, "apt install fuse3"}}) {
    const Ran ran = Run("export XDG_CACHE_HOME=$PWD/idx; " + command);
    EXPECT_EQ(ran.status, status) << command;
    EXPECT_HAS(ran.output, cure);
    EXPECT_EQ(std::ranges::count(ran.output, '\n'), 1) << ran.output;
  }
}

TEST_F(Mounting, AfterKillTheNextMountSaysHowToClearTheStaleOne) {
  Mount();
  daemon_->Stop(SIGKILL);
  EXPECT_HAS(Run("framefs src mnt").output, "fusermount3 -uz 'mnt'");
  Output("fusermount3 -uz mnt");
  Mount();
}

// Label: threads
TEST_F(Mounting, SigtermUnmountsUnderConcurrentReaders) {
  Put("endless.zst", ZstdZeros(500 * kGiB, true));
  Mount();
  Process readers("for i in 1 2 3 4; do cat " + InMount("endless") +
                  " >/dev/null 2>&1 & done; wait $!");
  EXPECT_TRUE(Eventually([&] { return Counted("bytes_decoded") > 20 * kMiB; }));
  Unmount();
  EXPECT_EQ(readers.Wait(), 1) << "a reader gets an error, not an early end";
}

// Taken by another thread, the signal would not wake an idle main thread.
TEST_F(Mounting, OnlyTheMainThreadTakesTheSignalsThatUnmount) {
  constexpr uint64_t kEnding = 1 << (SIGHUP - 1) | 1 << (SIGINT - 1) | 1 << (SIGTERM - 1);
  PutSamples();
  Mount();
  Output("cat mnt/*.jsonl >/dev/null");
  // A thread that has just ended is gone, or shows no threads and no mask.
  const std::string masks = Output(absl::StrCat("main=", daemon_->id(), R"sh(
    for thread in $(ls /proc/$main/task | grep -vx $main); do
      cat /proc/$main/task/$thread/status 2>/dev/null || true
    done | awk '/^Threads:/ { live = $2 } /^SigBlk:/ && live { print $2 }')sh"));
  ASSERT_NE(masks, "");
  std::istringstream lines(masks);
  for (uint64_t mask = 0; lines >> std::hex >> mask;) EXPECT_EQ(mask & kEnding, kEnding) << masks;
}

TEST_F(Mounting, MountPointMayLieInsideOrOnTopOfItsSource) {
  Put("a.zst", ZstdFrame("text"));
  Mount("", ".");
  EXPECT_EQ(Output("find mnt -name a -o -name mnt"), "mnt\nmnt/src/a\n");
  Unmount();
  WriteFile(InMount("b.zst"), ZstdFrame("beneath"));
  Mount("", "mnt");
  EXPECT_EQ(Output("cat mnt/*"), "beneath");
}

TEST_F(Mounting, OtherUsersReadExactlyWhatTheSourceLetsThem) {
  const XorbFixture xorb = Xorb({"secret"});
  const ShardFixture shard = Shard({{{&xorb, 0, 1}}});
  for (const char* name : {"open.zst", "closed.zst", "granted.zst", "denied.zst", "locked/a.zst"})
    Put(name, ZstdFrame("text\n"));
  Put("s.mdb", shard.file);
  Put("xorbs/" + xorb.hash, xorb.file);
  Output(
      "cd src; chmod -R a+rX .; chmod 600 closed.zst granted.zst; chmod 700 locked\n"
      "setfacl -m u:65534:r granted.zst; setfacl -m u:65534:- denied.zst");
  Mount("allow_other");
  const auto may_read = [&](const std::string& path) {
    Output("cat mnt/" + path);  // so that every cache holds it
    const Ran ran = Run(kAsNobody + ("cat mnt/" + path));
    EXPECT_TRUE(ran.status == 0 || Has(ran.output, "Permission denied")) << ran.output;
    return ran.status == 0;
  };
  for (const auto& [name, allowed] : {std::pair<std::string, bool>("open", true),
                                      {"closed", false},
                                      {"granted", true},
                                      {"denied", false},
                                      {"locked/a", false}}) {
    for (const char* extra : {"", "@/source", "@/info.json", "@/ops/0.json"})
      EXPECT_EQ(may_read(name + extra), allowed) << name << extra;
  }
  EXPECT_FALSE(may_read("@/stats.json"));
  EXPECT_FALSE(may_read("@/errors.log"));
  for (const auto& [change, allowed] : {std::pair<std::string, bool>("true", true),
                                        {"chmod 600 *", false},
                                        {"setfacl -m g:65534:r *", true},
                                        {"chmod 700 .", false}}) {
    Output("cd src/xorbs; " + change);
    EXPECT_EQ(may_read("s.mdb@/files/" + shard.hashes[0]), allowed) << change;
  }
}

}  // namespace
}  // namespace framefs::test

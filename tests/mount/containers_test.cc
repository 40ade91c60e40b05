// What containers, file servers and shells do to a mount and its sources.

#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class Containers : public MountTest {
 protected:
  // A shard whose one file is the one chunk of a xorb.
  std::string PutShard(const std::string& text) const {
    const XorbFixture xorb = Xorb({text});
    const ShardFixture shard = Shard({{{&xorb, 0, 1}}});
    Put("s.mdb", shard.file);
    Put("xorbs/" + xorb.hash, xorb.file);
    Output("chmod -R a+rX src");
    return "mnt/s.mdb@/files/" + shard.hashes[0];
  }

  // For a daemon that is not the shell's own process.
  void MountBy(const std::string& command) const {
    Output(command);
    ASSERT_TRUE(IsMounted());
  }

  void TearDown() override {
    Run("umount -l merged point src; umount mnt");
    KillDaemon();
  }
};

TEST_F(Containers, OldHandleNeverReadsXorbsThatHaveBecomePrivate) {
  const std::string path = PutShard("public");
  WriteFile(top_ / "private", Xorb({"secret"}, XorbFooter::kVersion1).file);
  Mount("allow_other");
  Python(R"py(
path = os.environ['FILE']
os.seteuid(65534)
fd = os.open(path, os.O_RDONLY)
mapped = mmap.mmap(fd, 6, prot=mmap.PROT_READ)
os.seteuid(0)
subprocess.run('chmod 600 private; mv private src/xorbs/*; sleep 1', shell=True, check=True)
assert open(path).read() == 'secret'
assert os.pread(fd, 9, 0) == mapped[:] == b'public'
)py",
         "FILE=" + path + " ");
  EXPECT_HAS(Run(kAsNobody + ("cat " + path)).output, "Permission denied");
}

TEST_F(Containers, NewRightsReachANodeWithNoName) {
  Put("a.zst", ZstdFrame("text"));
  Output("touch point");
  Mount("allow_other");
  Output("mount --bind mnt/a point");
  const std::string read = kAsNobody + std::string("cat point");
  for (const std::string holder : {"true", "exec sleep 600 <point"}) {
    const Process holding("cd " + top_.path() + "; " + holder);
    for (const char* denial : {"chmod 600", "setfacl -m u:65534:-"}) {
      Output("setfacl -b src/a.zst; chmod 644 src/a.zst");
      ASSERT_TRUE(Soon(read)) << holder << ", " << denial;
      Output(absl::StrCat(denial, " src/a.zst"));
      ASSERT_TRUE(Soon("stat point; ! " + read)) << holder << ", " << denial;
      EXPECT_HAS(Run(read).output, "Permission denied");
      EXPECT_EQ(Output("cat point"), "text");
    }
  }
}

TEST_F(Containers, NewModeReachesAReopenedPathHandle) {
  Put("a.zst", ZstdFrame("text"));
  Output("chmod 644 src/a.zst");
  Mount("allow_other");
  Python(R"py(
held, handle = open('mnt/a'), os.open('mnt/a', os.O_PATH)
os.chmod('src/a.zst', 0o600)
time.sleep(2)
os.seteuid(65534)
try:
    os.open(f'/proc/self/fd/{handle}', os.O_RDONLY)
    sys.exit('it opened')
except PermissionError:
    pass
)py");
}

TEST_F(Containers, AclDeniesWithoutProc) {
  Put("a.zst", ZstdFrame("text"));
  Output("chmod 644 src/a.zst; setfacl -m u:65534:- src/a.zst");
  // The daemon's view of /proc goes once it runs; the caller's stays.
  MountBy(
      "mount --bind . .; mount --make-shared .; cd \"$PWD\"; unshare -m --propagation unchanged sh "
      "-c "
      "'framefs src mnt -o index_dir=idx,allow_other && mount -t tmpfs tmpfs /proc'");
  EXPECT_HAS(Run(kAsNobody + std::string("cat mnt/a")).output, "Permission denied");
  EXPECT_EQ(Output("cat mnt/a; umount mnt; umount -l ."), "text");
}

TEST_F(Containers, GroupsThatCannotBeLearntDeny) {
  const std::string path = PutShard("text");
  Output("chgrp 4242 src/xorbs/*; chmod 604 src/xorbs/*");
  const Process daemon(
      "cd " + top_.path() +
      "; exec unshare -pf --kill-child framefs src mnt -f -o index_dir=idx,allow_other");
  ASSERT_TRUE(Eventually([&] { return IsMounted(); }));
  EXPECT_HAS(Run("setpriv --reuid 65534 --regid 65534 --groups 4242 cat " + path).output,
             "Permission denied");
  EXPECT_EQ(Output("cat " + path), "text");
}

TEST_F(Containers, AclWithAnUnmappedIdReads) {
  Put("a.zst", ZstdFrame("text"));
  Output("chown 4000 src/a.zst; chmod 644 src/a.zst; setfacl -m u:4242:r src/a.zst");
  EXPECT_EQ(Output("unshare -Urm sh -c 'framefs src mnt -o index_dir=idx; cat mnt/a; umount mnt'"),
            "text");
}

TEST_F(Containers, BindMountAndOverlayOutlastManyLookupsAndFollowAppends) {
  Put("a.zst", ZstdFrame("one\n"));
  Output("mkdir src/many empty merged; touch point; cd src/many; seq 20000 | xargs touch");
  Mount();
  EXPECT_EQ(Output("mount --bind mnt/a point; mount -t overlay overlay -o lowerdir=mnt:empty "
                   "merged; cat point merged/a"),
            "one\none\n");
  EXPECT_EQ(Output("ls -l mnt/many >/dev/null; sleep 1; cat point merged/a"), "one\none\n");
  AppendToFile(InSource("a.zst"), ZstdFrame("two\n"));
  EXPECT_TRUE(Soon("grep -q two point && grep -q two merged/a"));
}

TEST_F(Containers, StoppedCallerGoesOnAndAnInterruptedOneIsFreed) {
  Put("a.zst", ZstdFrame("text"));
  Mount();
  EXPECT_HAS(Output("ls mnt"), "a");
  // A lease that is not given up makes the open as slow as the test needs.
  Python(R"py(
def reader():
    child = subprocess.Popen(['head', 'mnt/a'], stdout=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    time.sleep(0.5)
    return child
signal.signal(signal.SIGIO, signal.SIG_IGN)
fd = os.open('src/a.zst', os.O_RDWR)
fcntl.fcntl(fd, fcntl.F_SETLEASE, fcntl.F_WRLCK)
stopped, interrupted = reader(), reader()
stopped.send_signal(signal.SIGSTOP)
interrupted.send_signal(signal.SIGINT)
assert interrupted.wait() == -signal.SIGINT
assert os.listdir('mnt') == ['a']
time.sleep(0.5)
stopped.send_signal(signal.SIGCONT)
os.close(fd)
assert stopped.communicate()[0] == b'text'
)py");
}

TEST_F(Containers, StopDuringAFirstIndexGivesNoError) {
  Put("a.zst", ZstdZeros(6 * kGiB, false));
  Mount();
  EXPECT_EQ(Output("head -c 3 mnt/a >out & sleep 0.1; kill -STOP $!; sleep 0.3; kill -CONT $!; "
                   "wait $!; wc -c <out"),
            "3\n");
}

TEST_F(Containers, LeasedSourceOpensOnceTheLeaseIsGivenUp) {
  Put("a.zst", ZstdFrame("view "));
  Put("b", "plain");
  Mount();
  EXPECT_EQ(Python(R"py(
for source, name in ('src/a.zst', 'mnt/a'), ('src/b', 'mnt/b'):
    fd = os.open(source, os.O_RDWR)
    signal.signal(signal.SIGIO, lambda *_: (time.sleep(0.2), os.close(fd)))
    fcntl.fcntl(fd, fcntl.F_SETLEASE, fcntl.F_WRLCK)
    subprocess.run(['cat', name], check=True)
)py"),
            "view plain");
}

TEST_F(Containers, ClosedStandardDescriptorsDoNoHarm) {
  Put("a.zst", ZstdFrame("text"));
  for (const std::string closed : {"<&-", "<&- >&- 2>&-"}) {
    EXPECT_EQ(Output("framefs src mnt -o index_dir=idx " + closed + "; cat mnt/a; umount mnt"),
              "text");
  }
}

TEST_F(Containers, SigtermWorksWhateverWasBlockedOrIgnored) {
  Process daemon("cd " + top_.path() +
                 "; exec env --block-signal --ignore-signal=TERM,CHLD,URG framefs src mnt -f -o "
                 "index_dir=idx");
  ASSERT_TRUE(Eventually([&] { return IsMounted(); }));
  Output("ls mnt");
  kill(daemon.id(), SIGTERM);
  ASSERT_TRUE(Eventually([&] { return !daemon.IsRunning(); }));
  EXPECT_EQ(daemon.Wait(), 0);
  EXPECT_FALSE(IsMounted());
}

TEST_F(Containers, SourceThatIsMountedOrSwappedIsFollowed) {
  Mount();
  for (const std::string step :
       {"mount -t tmpfs tmpfs src", "umount -l src; mount -t tmpfs tmpfs src",
        "umount -l src; mv src old; mkdir src"}) {
    Output("ls mnt; " + step);
    Put("a.zst", ZstdFrame(step));
    EXPECT_TRUE(Eventually([&] { return Get("a") == step; })) << step;
  }
}

TEST_F(Containers, GenericOptionsAndHelperFlagsAreTaken) {
  Put("a", "text");
  Output("ln -s a src/link; ln -s $(command -v framefs) mount.framefs");
  MountBy(
      "./mount.framefs $PWD/src $PWD/mnt -snv -N /proc/$$/ns/mnt -o "
      "index_dir=$PWD/idx,nosymfollow,nousers,uhelper=x,X-mount.mkdir");
  EXPECT_HAS(Run("cat mnt/link").output, "Too many levels of symbolic links");
  EXPECT_EQ(Output("cat mnt/a; readlink mnt/link"), "texta\n");
}

TEST_F(Containers, DropPrivilegesWorksAndGrantsNothing) {
  Put("a.zst", ZstdFrame("text"));
  Put("tool", "");
  Output("chmod 600 src/a.zst; chmod 4755 src/tool");
  MountBy(
      "XDG_CACHE_HOME=$PWD/idx mount.fuse3 $PWD/src mnt -t framefs -o drop_privileges,allow_other");
  EXPECT_EQ(Output("cat mnt/a; stat -c %a mnt/tool"), "text755\n");
  EXPECT_HAS(Run(kAsNobody + std::string("cat mnt/a")).output, "Permission denied");
  EXPECT_HAS(Run("echo >>mnt/a").output, "Read-only file system");
}

TEST_F(Containers, SendfileOnANewHandleOfABindMountNeverGivesOldPages) {
  Put("a.zst", ZstdFrame(std::string(100'000, 'A')));
  WriteFile(top_ / "new.zst", ZstdFrame(std::string(150'000, 'B')));
  Mount();
  Python(R"py(
def attempt(call):
    try:
        return call()
    except OSError as error:
        assert error.errno == errno.EIO
        return b'EIO'
def sent(fd):
    with open('copy', 'w+b') as copy:
        os.sendfile(copy.fileno(), fd, 0, 1 << 20)
        return os.pread(copy.fileno(), 1 << 20, 0)
subprocess.run('touch bound; mount --bind mnt/a bound', shell=True, check=True)
try:
    with open('bound', 'rb', buffering=0) as old:
        assert old.read() == b'A' * 100000
        subprocess.run('cat new.zst >src/a.zst', shell=True, check=True)
        with open('bound', 'rb', buffering=0) as new:
            assert new.read() == b'B' * 150000
            assert attempt(lambda: sent(new.fileno())) in (b'EIO', b'B' * 150000)
            # The old handle must not bring its pages back.
            assert b'B' not in attempt(lambda: os.pread(old.fileno(), 100000, 0))
            assert attempt(lambda: sent(new.fileno())) in (b'EIO', b'B' * 150000)
finally:
    subprocess.run(['umount', '-l', 'bound'])
)py");
}

TEST_F(Containers, SendfileOnANewHandleOfABindMountThatWasEmptyGivesTheNewBytes) {
  Put("a.zst", ZstdFrame(""));
  WriteFile(top_ / "new.zst", ZstdFrame(std::string(150'000, 'B')));
  Mount();
  Python(R"py(
subprocess.run('touch bound; mount --bind mnt/a bound', shell=True, check=True)
try:
    with open('bound', 'rb'), open('copy', 'wb') as copy:
        subprocess.run('cat new.zst >src/a.zst', shell=True, check=True)
        os.sendfile(copy.fileno(), os.open('bound', os.O_RDONLY), 0, 1 << 20)
finally:
    subprocess.run(['umount', '-l', 'bound'])
)py");
  EXPECT_BYTES(ReadFile(top_ / "copy"), std::string(150'000, 'B'));
}

TEST_F(Containers, NewLinkOnTheWayToTheSourceIsFollowedOnlyIfRootOwnsIt) {
  const std::string as_owner = kAsNobody;
  Output(
      "mkdir -p home/one/data private/data; echo mine >home/one/data/a; chown -R 65534 home; "
      "echo secret >private/data/a; chmod 700 private; " +
      as_owner + "ln -s one home/current");
  Mount("allow_other", "home/current/data");
  const std::string read = as_owner + "cat mnt/a";
  for (const char* const swap :
       {"mv one/data old; ln -s ../../private/data one/data", "mv one old; ln -s ../private one",
        "ln -sfn ../private current"}) {
    EXPECT_TRUE(Soon(read + " | grep mine"));
    Output("cp -a home saved; cd home; " + as_owner + "sh -c '" + swap + "'");
    EXPECT_TRUE(Soon("! " + read + " | grep mine"));
    EXPECT_NE(Run(read).status, 0) << swap;
    Output("rm -r home; mv saved home");
  }
  EXPECT_HAS(ReadFile(top_ / "log"), "which another user has made");
  Output("ln -sfn ../private home/current");
  EXPECT_TRUE(Soon(read + " | grep secret"));
}

}  // namespace
}  // namespace framefs::test

// With allow_other, a user who may not read a source learns nothing from it: a table of every kind
// of entry against every operation.
#include <fcntl.h>
#include <sys/inotify.h>
#include "absl/strings/str_replace.h"
#include "cache/base/posix.h"
#include "fs/names/entry.h"
#include "tests/fixtures/automerge.h"
#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;

struct Row {
  std::vector<EntryKind> kinds;  // that the path has for root, and for a user who is denied
  const char* path;              // in the mount; FILE is the hash of the shard's file
  const char* source;            // that the user may not read
  // What lstat, readlink, opendir, open and getxattr give that user:
  //   D EACCES    S the stored size of `shown`, or else of `source`    0 a size of 0
  //   = what root gets    - the operation does not apply to this kind
  const char* expected;
  const char* shown = nullptr;
};

const std::vector<Row>& Rows() {
  using enum EntryKind;
  static const std::vector<Row> kRows = {
      {{kFolder}, "private", "private", "=-D-D"},
      {{kSpecial}, "private/current", "private", "DD--D"},
      {{kPlain}, "plain.log", "plain.log", "=--DD"},
      {{kView, kWithheldView}, "a.log", "a.log.zst", "S--DD"},
      {{kView, kWithheldView}, "doc.json", "doc/snapshot/aa", "S--D=", "doc"},
      {{kView}, "doc.json", "doc/snapshot", "D--DD"},
      {{kViewLink}, "link", "private", "DD--D"},
      {{kViewLink}, "link@", "private", "DD--D"},
      {{kExtraFolder}, "a.log@", "a.log.zst", "D-D-D"},
      {{kExtraFolder}, "plain.log@", "plain.log", "D-D-D"},
      {{kExtraFolder}, "doc.json@", "doc/snapshot/aa", "D-D-D"},
      {{kArchiveTop}, "b.tar@/files", "b.tar.gz", "D-D-D"},
      {{kExtraFile}, "a.log@/info.json", "a.log.zst", "D--DD"},
      {{kExtraFile}, "a.log@/find/pin=1.jsonl", "a.log.zst", "D--DD"},
      {{kExtraFile}, "doc.json@/find/pin=1.jsonl", "doc/snapshot/aa", "D--DD"},
      {{kExtraFile}, "doc.json@/source", "doc/snapshot/aa", "D--DD"},
      {{kPlain}, "b.tar@/files/file", "b.tar.gz", "D--DD"},
      {{kExtraFile}, "s.mdb@/files/FILE", "xorbs", "=--D="},
      {{kSpecial}, "b.tar@/files/link", "b.tar.gz", "DD--D"},
      {{kArchiveTop}, "b.tar@/views", "b.tar.gz", "D-D-D"},
      {{kArchiveTop}, "b.tar", "b.tar.gz", "=-D-D"},
      {{kFolder}, "b.tar/logs", "b.tar.gz", "D-D-D"},
      {{kView}, "b.tar/logs/c.log", "b.tar.gz", "D--DD"},
      {{kViewLink}, "b.tar/latest", "b.tar.gz", "DD--D"},
      {{kExtraFolder}, "b.tar/logs/c.log@", "b.tar.gz", "D-D-D"},
      {{kExtraFile}, "b.tar/logs/c.log@/info.json", "b.tar.gz", "D--DD"},
      {{kArchiveTop}, "b.tar/inner.tar", "b.tar.gz", "D-D-D"},
      {{kPlain}, "b.tar/inner.tar/file", "b.tar.gz", "D--DD"},
      {{kQueryFolder}, "b.tar/@", "b.tar.gz", "D-D-D"},
      {{kQueryFile}, "b.tar/logs/@/find/pin=1.jsonl", "b.tar.gz", "D--DD"},
      {{kStatusFolder}, "@", "a.log.zst", "=-=-="},
      {{kStatusFile}, "@/errors.log", "a.log.zst", "0--DD"},
      {{kStatusFile}, "@/stats.json", "a.log.zst", "0--DD"},
      {{kQueryFolder}, "private/@", "private", "D-D-D"},
      {{kQueryFile}, "private/@/find/pin=1.jsonl", "private", "D--DD"},
      {{kQueryFile}, "private/@/find/pin=2.remarks", "private", "D--DD"},
      {{kExtraFile}, "a.log@/find/pin=2.remarks", "a.log.zst", "D--DD"},
  };
  return kRows;
}

// It tries each operation as nobody: first on a fresh mount, and then with root's answers cached
// and root's handle open.
constexpr char kTryRow[] = R"py(
path, expected = 'mnt/' + os.environ['ENTRY'], os.environ['EXPECTED']
operations = [lambda: os.lstat(path).st_size, lambda: os.readlink(path), lambda: sorted(os.listdir(path)),
              lambda: open(path, 'rb').read(), lambda: os.getxattr(path, 'user.note', follow_symlinks=False)]
def attempt(operation, user):
    os.setegid(user), os.seteuid(user)
    try:
        return operation()
    except OSError as error:
        return errno.errorcode[error.errno]
    finally:
        os.seteuid(0), os.setegid(0)
def counters():
    return {key: value for key, value in json.load(open('mnt/@/stats.json')).items() if key != 'errors'}
os.setgroups([])
assert not os.path.exists('mnt/@/find/malformed.jsonl')  # so that errors.log has a line
for root_goes_first in False, True:
    held = expected[3] != '-' and root_goes_first and open(path, 'rb')
    for number, (operation, verdict) in enumerate(zip(operations, expected)):
        if verdict == '-':
            continue
        if root_goes_first or verdict == '=':
            for_root = attempt(operation, 0)
            assert for_root != 'EACCES' and (number == 4 or for_root not in errno.errorcode.values()), for_root
        before = counters()
        got = attempt(operation, 65534)
        if verdict == '=':
            assert got == for_root, (number, got, for_root)
        else:
            stored_size = os.lstat('src/' + os.environ['SHOWN']).st_size
            assert got == {'D': 'EACCES', 'S': stored_size, '0': 0}[verdict], (number, got)
            # The shard, which this user may read, has to be read to learn which xorbs count.
            assert counters() == before or 's.mdb@' in path, (number, before, counters())
)py";

class Rights : public MountTest {
 protected:
  void SetUp() override {
    const std::string lines = Repeated("{\"pin\":1}\n", 1000);
    Put("plain.log", lines);
    Put("a.log.zst", ZstdFrame(lines, {.content_size = false}));
    Put("private/customer/report.zst", ZstdFrame(lines));
    Put("b.tar.gz",
        GzipMember(TarMember("file", "text") +
                   WithTarField(TarMember("link", "", '2'), 157, "file") +
                   TarMember("logs/c.log.gz", GzipMember(lines)) +
                   WithTarField(TarMember("latest.gz", "", '2'), 157, "logs/c.log.gz") +
                   TarMember("inner.tar", TarMember("file", "text") + TarEnd()) + TarEnd()));
    Put("doc/snapshot/aa",
        am::DocumentChunk({{.id = {1, "a"}, .key = "pin", .value = am::Signed(1)}}));
    const XorbFixture open = Xorb({"open"});
    const XorbFixture secret = Xorb({"secret"});
    const ShardFixture shard = Shard({{{&open, 0, 1}, {&secret, 0, 1}}});
    Put(open.hash, open.file);
    Put("xorbs/" + secret.hash, secret.file);
    Put("s.mdb", shard.file);
    file_hash_ = shard.hashes[0];
    Output(
        "cd src; ln -s customer/report.zst private/current; ln -s private/current link.zst; chmod "
        "-R a+rX .");
  }

  std::string file_hash_;
};

TEST(RightsTable, HasARowForEveryKindOfEntry) {
  for (int kind = 0; kind <= static_cast<int>(EntryKind::kLast); ++kind) {
    const auto has_kind = [&](const Row& row) {
      return std::ranges::count(row.kinds, static_cast<EntryKind>(kind)) > 0;
    };
    EXPECT_TRUE(std::ranges::any_of(Rows(), has_kind)) << "kind " << kind;
  }
}

TEST_F(Rights, DeniedCallsGiveNothingAndMoveNoCounter) {
  for (const Row& row : Rows()) {
    for (const std::string denial : {"chmod go-rx", "setfacl -m u:65534:-"}) {
      SCOPED_TRACE(absl::StrCat(row.path, " after ", denial, " ", row.source));
      Output(absl::StrCat("rm -f idx/*; ", denial, " src/", row.source));
      const bool is_by_name = absl::StartsWith(absl::StrCat(row.path, "/"), "b.tar/");
      Mount(is_by_name ? "allow_other,recursive" : "allow_other");
      Python(kTryRow, absl::StrCat("ENTRY='", absl::StrReplaceAll(row.path, {{"FILE", file_hash_}}),
                                   "' EXPECTED=", row.expected,
                                   " SHOWN=", row.shown == nullptr ? row.source : row.shown, " "));
      Unmount();
      Output(absl::StrCat("setfacl -b src/", row.source, "; chmod a+rX src/", row.source));
    }
  }
}

TEST_F(Rights, ListingTellsNothingOfPrivateFilesAndFolders) {
  Output("cd src; chmod 700 private; chmod 711 doc/snapshot; chmod 600 a.log.zst");
  Mount("allow_other,list_extras");
  const std::string list = "ls mnt | grep -E '^(doc|link)' | xargs";
  EXPECT_EQ(Output(list), "doc doc.json doc.json@ link\n");
  EXPECT_EQ(Output(kAsNobody + list), "doc link.zst\n");
  // Whether such a name exists or not, the answer is the same.
  Output("ln -s private/none.zst src/dangling.zst");
  for (const std::string name : {"doc.json", "private.json", "link", "dangling", "dangling@"})
    EXPECT_HAS(Run(kAsNobody + ("stat mnt/" + name)).output, "Permission denied") << name;
  EXPECT_HAS(Run(kAsNobody + std::string("stat mnt/xorbs.json")).output, "No such file");
  // A view's number is a hash of its first bytes, against which guesses could be tried.
  Python(R"py(
number_in_listing = lambda: {entry.name: entry.inode() for entry in os.scandir('mnt')}['a.log']
for_root = number_in_listing()
os.setgroups([]), os.setgid(65534), os.setuid(65534)
assert for_root != number_in_listing() == os.stat('mnt/a.log').st_ino
)py");
}

TEST_F(Rights, PrivateMemberOfAnOpenArchiveStaysPrivate) {
  Output(R"(mkdir -p tree/shut inner; cd tree
    for name in open secret shut/log ../inner/log; do echo '{"pin":2}' | gzip >$name.gz; done
    tar -C ../inner -cf inner.tar .; chmod -R a+rX .; chmod 600 secret.gz inner.tar; chmod 700 shut
    tar -czf ../src/c.tgz .; chmod 644 ../src/c.tgz)");
  Mount("allow_other,recursive");
  EXPECT_EQ(
      Output("cat mnt/c.tar/@/find/pin=2.jsonl | wc -l; cat mnt/c.tar/{secret,*/log} | wc -l"),
      "4\n3\n");
  for (const std::string path :
       {"secret", "secret@/partial", "shut/log", "inner.tar/log", "inner.tar@/files/log"})
    EXPECT_HAS(Run(kAsNobody + ("cat mnt/c.tar/" + path)).output, "Permission denied") << path;
  EXPECT_EQ(Output(kAsNobody + std::string("stat -c %s mnt/c.tar/secret")),
            Output("stat -c %s tree/secret.gz"));
  for (const std::string query : {"c.tar/@/find/pin=2.jsonl", "@/find/pin=2.jsonl"}) {
    EXPECT_EQ(Run(kAsNobody + ("cat mnt/" + query)).output,
              "{\"pin\":2}\ncat: 'mnt/" + query + "': Permission denied\n");
  }
}

TEST_F(Rights, CachedSizeOfAQueryStaysWithItsUser) {
  Output("chmod 600 src/plain.log");
  Mount("allow_other");
  Python(R"py(
query = 'mnt/@/find/pin=1.jsonl'
os.seteuid(65534)
held = os.open(query, os.O_PATH)
os.seteuid(0)
assert os.stat(query).st_size > 0
assert subprocess.check_output(['stat', '--cached=always', '-c', '%s', '-'], stdin=held) == b'0\n'
)py");
}

// Label: threads
TEST_F(Rights, QuerySearchesWhatItsCallerMayReadAndThenFails) {
  Put("logs/open.log", "{\"pin\":1}\n");
  Put("logs/sub/secret.log.gz", GzipMember("{\"pin\":1,\"secret\":2}\n"));
  Output("chmod -R a+rX src");
  Mount("allow_other");
  const std::string query = "cat mnt/logs/@/find/pin=1.jsonl";
  for (const std::string denial :
       {"chmod 600 src/logs/sub/*", "setfacl -m u:65534:- src/logs/sub/*", "chmod 711 src/logs/sub",
        "chmod 744 src/logs/sub"}) {
    SCOPED_TRACE(denial);
    EXPECT_TRUE(Soon(absl::StrCat("test $(", kAsNobody, query, " | wc -l) = 2")));
    const Fd held(open(InMount("logs/@/find/pin=1.jsonl").c_str(), O_RDONLY | O_CLOEXEC));
    Output(denial);
    const Ran ran = Run(kAsNobody + query);
    EXPECT_EQ(ran.output, "{\"pin\":1}\ncat: 'mnt/logs/@/find/pin=1.jsonl': Permission denied\n");
    EXPECT_EQ(Output(query + " | wc -l"), "2\n");
    const std::string size = kAsNobody + std::string("stat -c %s mnt/logs/@/find/secret=");
    EXPECT_EQ(Output(size + "2.jsonl"), Output(size + "3.jsonl"));
    Output("setfacl -Rb src/logs; chmod -R a+rX src");
  }
}

TEST_F(Rights, QueryNeverOpensAPrivateFile) {
  Put("logs/syslog.2.gz", GzipMember("text\n"));
  Put("logs/private/a.log", "{\"pin\":1}\n");
  Output("chmod -R a+rX src; chmod 600 src/logs/syslog*; chmod 700 src/logs/private");
  Mount("allow_other");
  const Fd opens(inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
  for (const char* name : {"logs/syslog.2.gz", "logs/private"})
    ASSERT_GE(inotify_add_watch(opens.get(), InSource(name).c_str(), IN_OPEN), 0);
  std::array<char, 4096> events{};
  const std::string query = "cat mnt/logs/@/find/pin=1.jsonl";
  EXPECT_HAS(Run(kAsNobody + query).output, "Permission denied");
  EXPECT_LT(read(opens.get(), events.data(), events.size()), 0);
  Output(query);
  EXPECT_GT(read(opens.get(), events.data(), events.size()), 0);
}

TEST_F(Rights, RootIsJudgedByItsCapabilities) {
  Output(
      "chown -R 1234:1234 src/private src/a.log.zst; chmod 700 src/private; chmod 600 "
      "src/a.log.zst");
  for (const char* options : {"allow_other", ""}) {
    Mount(options);
    const std::string count = "sh -c 'cat mnt/@/find/pin=1.jsonl | wc -l' 2>&1";
    for (const std::string weak_root :
         {"setpriv --bounding-set=-all --inh-caps=-all ", "unshare -Ur "}) {
      EXPECT_EQ(Output(weak_root + count),
                "cat: 'mnt/@/find/pin=1.jsonl': Permission denied\n100\n")
          << weak_root;
      EXPECT_EQ(Output(count), "300\n");
    }
    Unmount();
  }
}

TEST_F(Rights, WhoeverTheSourceAllowsIsAllowed) {
  Output("chgrp 4242 src/a.log.zst; chmod 640 src/a.log.zst");
  Mount("allow_other");
  for (const std::string rights :
       {"--groups 4242",
        "--clear-groups --inh-caps +dac_read_search --ambient-caps +dac_read_search"}) {
    EXPECT_EQ(Output("setpriv --reuid 65534 --regid 65534 " + rights +
                     " sh -c 'stat -c %s mnt/a.log; cat mnt/a.log | wc -c'"),
              "1000\n1000\n");
  }
  // In a namespace of its own, anyone has every capability.
  EXPECT_EQ(Output(kAsNobody + std::string("unshare -Ur stat -c %s mnt/a.log")),
            Output("stat -c %s src/a.log.zst"));
  Output("chmod 644 src/a.log.zst");
  EXPECT_EQ(Output(kAsNobody + std::string("cat mnt/a.log | wc -c")), "1000\n");
}

TEST_F(Rights, FolderThatIsSwappedForAPrivateOneTellsNothingToAUserWhoIsInIt) {
  Put("home/private/sub/a.txt", "secret");
  Put("home/private/sub/b.txt.zst", ZstdFrame("secret"));
  Put("home/private/sub/c.jsonl", "{\"pin\":1}\n");
  Put("home/mine/sub/a.txt", "mine");
  Output(
      "cd src/home; ln -s secret private/sub/link; setfattr -n user.a -v secret private/sub/a.txt; "
      "chmod -R a+rX ..; chmod 700 private");
  Mount("allow_other");
  Python(R"py(
home = os.path.abspath('src/home')
os.chdir('mnt/home/mine/sub')
held = os.open('a.txt', os.O_PATH)
os.rename(home + '/mine', home + '/old')
os.rename(home + '/private', home + '/mine')
time.sleep(2)
# What root does here leaves names in the kernel's cache, which all users share.
assert open('a.txt').read() == open('b.txt').read() == 'secret'
os.setgroups([]), os.setgid(65534), os.seteuid(65534)
for number, call in enumerate([
        os.listdir, lambda: open('a.txt'), lambda: open('b.txt'), lambda: open('b.txt@/partial'),
        lambda: open(f'/proc/self/fd/{held}'), lambda: os.stat('c.jsonl'), lambda: os.stat('none'),
        lambda: os.readlink('link'), lambda: os.getxattr('a.txt', 'user.a'),
        lambda: os.stat('@/find/pin=1.jsonl')]):
    try:
        call()
    except PermissionError:
        continue
    sys.exit(f'call {number} was allowed')
)py");
}

TEST_F(Rights, UserWhoIsGivenAFolderBelowAPrivateOneCanUseIt) {
  Put("private/given/today/a.txt.zst", ZstdFrame("old"));
  Output("chmod -R a+rX src; chmod 700 src/private");
  Mount("allow_other");
  const std::string read = absl::StrCat("cd mnt/private/given; ", kAsNobody, "cat today/a.txt");
  EXPECT_EQ(Output(read), "old");
  Output("mv src/private/given/today src/private/given/yesterday");
  Put("private/given/today/a.txt.zst", ZstdFrame("new"));
  Output("chmod -R a+rX src/private/given");
  EXPECT_TRUE(Eventually([&] { return Run(read).output == "new"; }));
}

TEST_F(Rights, ProgramThatMayOnlyBeRunCanBeRun) {
  Output("cp /bin/true src/program; chmod 711 src/program");
  Mount("allow_other");
  EXPECT_EQ(Output(kAsNobody + std::string("sh -c 'mnt/program; echo $?'")), "0\n");
  EXPECT_HAS(Run(kAsNobody + std::string("cat mnt/program")).output, "Permission denied");
}

TEST_F(Rights, RootOfAUserNamespaceReadsWhatItsUsersOwn) {
  Put("other.log.zst", ZstdFrame("text"));
  Output("cd src; chmod 600 plain.log *.log.zst; chown 100033:100033 plain.log a.log.zst");
  Mount("allow_other");
  Python(R"py(
import ctypes
unshared, mapped = os.pipe(), os.pipe()
child = os.fork()
if child == 0:
    result = ctypes.CDLL(None).unshare(0x10000000)  # CLONE_NEWUSER
    os.write(unshared[1], b'.')
    os.read(mapped[0], 1)
    assert result == 0
    os.setgroups([]); os.setgid(0); os.setuid(0)
    assert len(open('mnt/plain.log').read()) == len(open('mnt/a.log').read()) == 1000
    try:
        open('mnt/other.log')
    except PermissionError:
        os._exit(0)
    os._exit(1)
os.read(unshared[0], 1)
for name in 'uid_map', 'gid_map':
    with open(f'/proc/{child}/{name}', 'w') as ids:
        ids.write('0 100000 65536')
os.write(mapped[1], b'.')
assert os.waitpid(child, 0)[1] == 0
)py");
}

}  // namespace
}  // namespace framefs::test

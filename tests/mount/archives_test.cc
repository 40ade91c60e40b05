// A member of an archive is a source like any other.
#include "tests/fixtures/automerge.h"
#include "tests/mount/mount_test.h"
#include "tests/support/clock.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class Archives : public MountTest {
 protected:
  static std::string Link(const std::string& name, const std::string& text) {
    return WithTarField(TarMember(name, "", '2'), 157, text);
  }

  // Requests 0 to 3 are in rotations of one log, and request 400 is in an archive of its own.
  void PutSupportBundle() const {
    const std::string old =
        GzipMember(TarMember("api.log.gz", GzipMember(Requests(400, 401))) + TarEnd());
    Put("sos.tar.xz",
        XzStream(TarMember("var/log/app.log", Requests(3, 4)) +
                 TarMember("var/log/app.log.1", Requests(2, 3)) +
                 TarMember("var/log/app.log.2.gz", GzipMember(Requests(1, 2))) +
                 TarMember("var/log/app.log.3.zst", ZstdFrame(Requests(0, 1))) +
                 TarMember("var/log/._app.log.2.gz", "attributes") +
                 TarMember("usr/release", "ours\n") + Link("etc/release", "/../usr/release") +
                 Link("etc/last.gz", "/var/log/app.log.2.gz") + TarMember("old.tgz", old) +
                 TarEnd()));
  }

  Ran Command(const std::string& words) const {
    return Run("XDG_CACHE_HOME=$PWD/idx framefs " + words);
  }
};

TEST_F(Archives, ViewsListsAsAMountDoesAndFilesAsStored) {
  PutSupportBundle();
  Mount();
  EXPECT_EQ(Output("cd mnt/sos.tar@/views; LC_ALL=C ls -A var/log etc | xargs"),
            "etc: last release var/log: ._app.log.2.gz app.log app.log.1 app.log.2 app.log.3\n");
  EXPECT_EQ(Output("cd mnt/sos.tar@/views; cat etc/release etc/last"), "ours\n" + Requests(1, 2));
  EXPECT_EQ(Get("sos.tar@/views/old.tar@/views/api.log"), Requests(400, 401));
  EXPECT_HAS(Get("sos.tar@/views/var/log/app.log.3@/info.json"), R"("format":"zstd")");
  EXPECT_EQ(Get("sos.tar@/views/var/@/find/id~r.jsonl"), Requests(0, 4));
  EXPECT_EQ(Get("sos.tar@/files/var/log/app.log.2"), Requests(1, 2));
  Output(
      "mkdir out; tar -xf src/sos.tar.xz -C out 2>/dev/null; diff -r --no-dereference out "
      "mnt/sos.tar@/files");
  EXPECT_EQ(Output("find mnt/sos.tar@/{files,views} -printf '%i\\n' | sort | uniq -d"), "");
}

TEST_F(Archives, RecursiveListsEachArchiveAsAFolder) {
  PutSupportBundle();
  Put("a.tar", TarMember("f", "plain") + TarEnd());
  Put("a.tgz", GzipMember(TarMember("f", "packed") + TarEnd()));
  Put("text.tar", "no archive");
  Mount("recursive");
  EXPECT_EQ(Output("cd mnt; ls -l >/dev/null; ls -p | xargs"),
            "a.tar/ a.tgz.decoded/ sos.tar/ text.tar/\n");
  EXPECT_EQ(Counted("bytes_read"), 0);
  EXPECT_EQ(Output("cd mnt; cat a.tar/f a.tgz.decoded/f text.tar@/source"),
            "plainpackedno archive");
  EXPECT_EQ(Output("grep -rl r4 mnt/sos.tar"), "mnt/sos.tar/old.tar/api.log\n");
  EXPECT_EQ(Get("@/find/id~r.jsonl"), Requests(0, 4) + Requests(400, 401));
  Output("cmp src/sos.tar.xz mnt/sos.tar.xz; xz -dc src/sos.tar.xz | cmp - mnt/sos.tar.xz.decoded");
  EXPECT_EQ(Output("stat -c %F mnt/sos.tar@/files/old.tar"), "regular file\n");
  EXPECT_HAS(Run("ls mnt/text.tar").output, "Input/output error");
  EXPECT_HAS(Get("@/errors.log"), "is named as an archive, but is none");
  // The same folder has another parent below the @.
  EXPECT_EQ(
      Output(
          "cd mnt/sos.tar/var; ls ../../sos.tar@/views/var >/dev/null; cd -P ../..; basename $PWD"),
      "mnt\n");
}

// Label: threads
TEST_F(Archives, ArchiveAsTheSourceShowsItsViewsAndFollowsItsPath) {
  PutSupportBundle();
  Mount("", "src/sos.tar.xz");
  EXPECT_EQ(Output("ls mnt | xargs"), "etc old.tar usr var\n");
  EXPECT_EQ(Get("@/find/id~r.jsonl"), Requests(0, 4));
  EXPECT_HAS(Get("@/errors.log"), "an archive; give -r");
  const Fd held(open(InMount("var/log/app.log.2").c_str(), O_RDONLY | O_CLOEXEC));
  Put("sos.tar.xz",
      XzStream(TarMember("var/log/app.log.2.gz", GzipMember(Requests(7, 8))) + TarEnd()));
  EXPECT_TRUE(
      Eventually([&] { return TryRead(InMount("var/log/app.log.2")).bytes == Requests(7, 8); }));
  std::string old(Requests(1, 2).size(), '\0');
  EXPECT_TRUE(ReadAt(held.get(), 0, AsMutableBytes(old)).ok());
  EXPECT_EQ(old, Requests(1, 2));
  Put("sos.tar.xz", "no archive");
  EXPECT_TRUE(Soon("! ls mnt && grep -q 'but is none' mnt/@/errors.log"));
}

TEST_F(Archives, CommandsTakeEveryPathOfAMount) {
  PutSupportBundle();
  for (const auto& [words, wanted] : std::vector<std::pair<std::string, std::string>>{
           {"find --no-messages src/sos.tar.xz id~r", Requests(0, 4)},
           {"find --no-messages -r src id~r", Requests(0, 4) + Requests(400, 401)},
           {"find src/sos.tar@/views/old.tar id~r", Requests(400, 401)},
           {"find src/sos.tar@/files/var/log/app.log.3@/ops/0.json id~r", Requests(0, 1)},
           {"find --no-messages -rH src/ id=r400",
            "src/sos.tar.xz@/files/old.tgz@/files/api.log.gz:" + Requests(400, 401)},
           {"cat src/sos.tar.xz@/files/old.tgz@/files/api.log", Requests(400, 401)},
           {"cat -r src/sos.tar/old.tar/api.log.gz", Requests(400, 401)},
           {"cat src/sos.tar@/files/var/log/app.log.2.gz", GzipMember(Requests(1, 2))},
           {"cat src/sos.tar@/views/etc/release", "ours\n"},
           {"info src/sos.tar@/views/var/log | jq -r .format", "gzip\nzstd\n"},
           {"verify -r src 2>&1 | grep -c ': ok'", "5\n"}}) {
    const Ran ran = Command(words);
    EXPECT_EQ(ran.status, 0) << words;
    EXPECT_EQ(ran.output, wanted) << words;
  }
}

TEST_F(Archives, CommandsWalkAPathAsTheKernelDoes) {
  Put("a.tar", TarMember("var/log/a", "right") + TarMember("d/log/a", "wrong") +
                   Link("d/logs", "/var/log") + Link("via", "/d/logs/../log/a") + TarEnd());
  Put("b.zst", ZstdFrame(Requests(0, 2)));
  Mount();
  for (const std::string path : {"a.tar@/views/via", "a.tar@/views/../files/var/log/a"}) {
    EXPECT_EQ(Get(path), "right");
    EXPECT_EQ(Command("cat src/" + path).output, "right");
  }
  EXPECT_HAS(Command("cat src/b.zst/").output, "Not a directory");
  EXPECT_HAS(Command("cat src/a.tar@/files").output, "it is a folder");
  EXPECT_EQ(Command("find -H src/b.zst@/ops/{0,1}.json id~r").output,
            "src/b.zst@/ops/0.json:" + Requests(0, 1) + "src/b.zst@/ops/1.json:" + Requests(1, 2));
}

TEST_F(Archives, RecursiveCommandsAlsoTakeTheArchiveThatIsNamed) {
  const std::string archive = TarMember("a.log", Requests(0, 20)) + TarEnd();
  Put("whole.tar", archive);
  Put("cut.tar", archive.substr(0, 600));
  Put("text.tar", "no archive");
  for (const std::string words :
       {"verify --json src/whole.tar", "verify --json src/cut.tar", "verify src/text.tar",
        "info src/whole.tar", "find -H src/whole.tar id=r0"})
    EXPECT_EQ(Command(words + " -r").output, Command(words).output) << words;
}

TEST_F(Archives, ArchiveWithTwoHardLinksIsSearchedOnce) {
  Put("a.tar", TarMember("a.log", Requests(0, 1)) + TarEnd());
  Output("ln src/a.tar src/b.tar");
  EXPECT_EQ(Command("find -r src id~r").output, Requests(0, 1));
}

TEST_F(Archives, QuerySaysIfAnArchiveMayHaveMembersBeyondItsTree) {
  const std::string member = TarMember("a.log", Requests(0, 1));
  const std::string large = member + TarMember("large.log", Requests(1, 20'000));
  for (const std::string& members : {member, large}) {
    Put("whole.tgz", GzipMember(members + TarEnd()));
    Put("joined.tgz", GzipMember(members + TarEnd()) + GzipMember(member + TarEnd()));
    Put("unended.tgz", GzipMember(members));
    EXPECT_EQ(Command("find src/whole.tgz id=r0").output, Requests(0, 1));
    for (const std::string name : {"joined.tgz", "unended.tgz"})
      EXPECT_HAS(Command("find src/" + name + " id=r0").output, name + "): members that its tree");
  }
}

TEST_F(Archives, QuerySeesAJoinedArchiveThatIsNoLargerThanTheUsualPadding) {
  constexpr size_t kRecord = 10'240;
  const std::string first = TarMember("a.log", Requests(0, 1)) +
                            TarMember("large", std::string(500 * kRecord, 'x')) + TarEnd();
  const std::string second = TarMember("b.log", Requests(0, 1)) + TarEnd();

  for (const bool is_joined : {true, false}) {
    std::string archive = first + (is_joined ? second : "");
    archive.resize(501 * kRecord);
    Put("a.tar", archive);
    Put("b.tgz", GzipMember(archive));
    Put("c.tzst", Zstd(Cut(archive, first.size() - 512)).file);
    // The second query goes by the saved table.
    for (const std::string name : {"a.tar", "b.tgz", "c.tzst", "a.tar", "b.tgz", "c.tzst"}) {
      const std::string output = Command("find src/" + name + " id=r0").output;
      EXPECT_EQ(absl::StrContains(output, "members that its tree"), is_joined) << name << output;
    }
  }
}

TEST_F(Archives, VerifyExplainsTheRemarkOnALongRunOfZeros) {
  Put("a.tar", TarMember("a.log", Requests(0, 1)) + TarEnd());
  Output("truncate -s 65M src/a.tar");
  EXPECT_HAS(Command("find src/a.tar id=r0").output, "framefs verify says why");
  EXPECT_HAS(Command("verify src/a.tar").output, "only zeros follow");
}

TEST_F(Archives, ContentTellsThroughAnyLayersOfCompression) {
  const std::string archive = TarMember("a.log", Requests(0, 1)) + TarEnd();
  Put("site.tar.gz.2026-01-05", GzipMember(archive));
  Put("packed.tar", XzStream(archive));
  Put("thrice.tgz", GzipMember(GzipMember(ZstdFrame(archive))));
  Put("logs/lost", GzipMember(Requests(1, 2)));
  Put("logs/twice.gz", GzipMember(XzStream(Requests(2, 3))));
  Put("x.7z", "7z\xbc\xaf\x27\x1c");
  Mount();
  for (const std::string name : {"site.tar.gz.2026-01-05", "packed.tar", "thrice.tgz"}) {
    EXPECT_EQ(Get(name + "@/files/a.log"), Requests(0, 1));
    EXPECT_HAS(Get(name + "@/info.json"), R"("member_count":1)");
    EXPECT_EQ(Command("find src/" + name + " id~r").output, Requests(0, 1));
    EXPECT_HAS(Command("verify src/" + name).output, "tar headers");
  }
  EXPECT_EQ(Get("logs/@/find/id~r.jsonl"), Requests(1, 3));
  EXPECT_EQ(Get("logs/twice@/find/id~r.jsonl"), Requests(2, 3));
  EXPECT_EQ(ErrorOf("x.7z@/files"), ENOENT);
  EXPECT_HAS(Get("@/errors.log"), "x.7z@: no such file or folder: the file has no extras");
  Put("logs/lost", GzipMember(Requests(1, 2)).substr(0, 40));
  Put("logs/twice.gz", GzipMember(XzStream(Requests(2, 3)).substr(0, 60)));
  EXPECT_EQ(Command("verify src/logs | grep -c damaged").output, "2\n");
}

TEST_F(Archives, VerifyStopsWithANoteAtTheLimitOnLayersOfCompression) {
  std::string file = "text";
  for (int layer = 1; layer <= 9; ++layer) {
    Put("a.gz", file = GzipMember(file));
    const Ran ran = Command("verify src/a.gz");
    EXPECT_EQ(ran.status, 0) << layer;
    EXPECT_EQ(absl::StrContains(ran.output, "layers of compression"), layer == 9) << layer;
  }
}

TEST_F(Archives, EveryFormatReadsInsideAsItDoesOutside) {
  const XorbFixture xorb = Xorb({"first", "second"});
  const ShardFixture shard = Shard({{{&xorb, 0, 2}}});
  PutSamples();
  Put("xet/xorbs/" + xorb.hash, xorb.file);
  Put("xet/shards/s.mdb", shard.file);
  Put("doc/snapshot/aa",
      am::DocumentChunk({{.id = {1, "a"}, .key = "pin", .value = am::Signed(1)}}));
  const std::string summary =
      "; find . -type f | sort | xargs md5sum; cat doc.json xet/shards/s.mdb@/files/*; cat "
      "@/find/level=error.jsonl | md5sum";
  Mount();
  const std::string outside = Output("cd mnt" + summary);
  EXPECT_HAS(outside, "firstsecond");
  Unmount();
  Output(
      "mv src tree; mkdir src; tar -C tree -cf src/a.tar .; tar -C src -czf b.tgz a.tar; mv b.tgz "
      "src");
  Mount();
  EXPECT_EQ(Output("cd mnt/a.tar@/views" + summary), outside);
  EXPECT_EQ(Output("cd mnt/b.tar@/views/a.tar@/views" + summary), outside);
}

TEST_F(Archives, DamagedMemberCostsOnlyItself) {
  const std::string cut = GzipMember(Requests(10, 3000));
  Put("a.tar", TarMember("cut.gz", cut.substr(0, cut.size() / 2)) +
                   TarMember("../out.log", Requests(0, 1)) +
                   TarMember("good.gz", GzipMember(Requests(0, 1))) + TarEnd());
  Mount();
  EXPECT_EQ(Get("a.tar@/views/good"), Requests(0, 1));
  EXPECT_EQ(ErrorOf("a.tar@/views/cut"), EIO);
  const Ran found = Command("find src/a.tar id=r0");
  EXPECT_EQ(found.status, 2);
  for (const std::string& part : {Requests(0, 1), std::string("a.tar@/files/cut.gz: "),
                                  std::string("members that its tree leaves out")})
    EXPECT_HAS(found.output, part);
  EXPECT_EQ(Command("verify src").status, 0);
  EXPECT_EQ(Command("verify -r src").status, 1);
  EXPECT_EQ(Command("index -r src").status, 1);
}

TEST_F(Archives, MemberThatIsCutBetweenTwoFramesDoesNotPassForWhole) {
  const std::string first = ZstdFrame(Requests(0, 1));
  const std::string before = TarMember("whole.gz", GzipMember(Requests(5, 6)));
  Put("a.tar", (before + TarMember("cut.zst", first + ZstdFrame(Requests(1, 2))))
                   .substr(0, before.size() + 512 + first.size()));
  Mount();
  EXPECT_EQ(Output("ls mnt/a.tar@/views | xargs"), "cut whole\n");
  EXPECT_HAS(Get("@/errors.log"), "cut short in the member cut.zst");
  EXPECT_EQ(Get("a.tar@/views/whole"), Requests(5, 6));
  EXPECT_EQ(ErrorOf("a.tar@/views/cut"), EIO);
  EXPECT_EQ(Get("a.tar@/views/cut@/partial"), Requests(0, 1));
  EXPECT_EQ(Command("find src/a.tar@/files/cut.zst id=r0").status, 2);
  EXPECT_EQ(Command("verify -r --json src | jq -r .status | xargs").output, "damaged ok damaged\n");
}

TEST_F(Archives, LayersHaveALimitHoweverManyWaysLeadToIt) {
  std::string archive = TarMember("a.log", Requests(0, 1)) + TarEnd();
  std::string wrapped = archive;
  for (int layer = 0; layer < 12; ++layer) {
    const std::string inner = GzipMember(std::exchange(archive, ""));
    for (int i = 0; i < 16; ++i) archive += TarMember(absl::StrCat(i, ".tgz"), inner);
    archive += TarEnd();
    wrapped = GzipMember(wrapped);
  }
  Put("deep/a.tar", archive);
  Put("wrapped/a.tgz", wrapped);
  for (const std::string words :
       {"find -r src/deep id=r0", "verify -r src/deep", "find -r src/wrapped id=r0"}) {
    const Ran ran = Command(words);
    EXPECT_NE(ran.status, 0) << words;
    EXPECT_HAS(ran.output, "is 9, over the limit of 8") << words;
  }
  Mount("recursive");
  const std::string eighth = "mnt/deep/a.tar" + Repeated("/0.tar", 42);
  Output("ls " + eighth);
  EXPECT_HAS(Run("ls " + eighth + "/0.tar").output, "Input/output error");
}

TEST_F(Archives, SeekTwoLayersDownUsesTheCheckpointsOfBothAfterARemount) {
  const TestClock clock;
  clock.SettleFiles();
  const std::string text = TextLines(64 * kMiB, 1);
  Put("a.tgz", GzipMember(TarMember("big.gz", GzipMember(text)) + TarEnd()));
  EXPECT_EQ(Run("framefs index -r -o index_dir=idx src").status, 0);
  Mount();
  const uint64_t offset = text.size() / 10 * 9;
  EXPECT_EQ(
      Output(absl::StrCat(
          "dd if=mnt/a.tar@/views/big bs=100 count=1 iflag=skip_bytes status=none skip=", offset)),
      text.substr(offset, 100));
  EXPECT_GE(Counted("checkpoints_used"), 2);
  EXPECT_LT(Counted("bytes_decoded"), text.size() / 4);
}

TEST_F(Archives, SavedIndexOfAMemberIsNotUsedForItsSuccessor) {
  const auto archive = [](uint64_t seed) {
    return TarMember("a.gz", Joined(GzipMember, {RandomBytes(300'000 + seed, seed),
                                                 RandomBytes(300'000 - seed, seed)})
                                 .file) +
           TarEnd();
  };
  for (const uint64_t seed : {1U, 2U}) {
    WriteFile(InSource("a.tar"), archive(seed));
    EXPECT_EQ(Command("cat src/a.tar@/views/a | sha256sum").output.substr(0, 64),
              Sha256Hex(RandomBytes(300'000 + seed, seed) + RandomBytes(300'000 - seed, seed)));
    EXPECT_EQ(Command("index -r src").status, 0);
  }
}

TEST_F(Archives, WalksTakeTheMembersInTheOrderOfTheArchive) {
  std::string archive;
  for (uint64_t i = 0; i < 120; ++i)
    archive += TarMember(absl::StrCat(i * 37 % 11, "/", i * 53 % 120, ".gz"),
                         GzipMember(RandomBytes(100'000, i)));
  // It cannot seek.
  WriteFile(top_ / "a.tar", archive + TarEnd());
  Output("xz -0 -T1 <a.tar >src/a.txz");
  EXPECT_EQ(Command("verify -r src | cut -d: -f1 | tail -n +2 | cut -d/ -f4-").output,
            Output("tar -tf a.tar"));
  Mount("cache_size=8M");
  Get("a.tar@/views/@/find/id=r0.jsonl");
  EXPECT_LT(Counted("bytes_read"), 6 * archive.size());
}

// The inner decoder leaves the cache no room for the part of the archive that it is reading.
TEST_F(Archives, SmallFramesOfAMemberDoNotDecodeItsArchiveAgainEach) {
  WriteFile(top_ / "a", RandomBytes(4 * kMiB, 1));
  Output("bzip2 -1k a; tar -czf src/a.tgz a.bz2");
  Mount("threads=1,cache_size=1M");
  Output("cmp a mnt/a.tar@/views/a");
  EXPECT_LT(Counted("bytes_decoded"), 40 * kMiB);
}

// Each decoder's window is more than the small cache has room for.
// Label: threads
TEST_F(Archives, ReadersAtThreeLayersFinishWithOneThreadAndASmallCache) {
  constexpr int kReaders = 6;
  const ZstdOptions wide = {.content_size = false, .window_log = 25};
  std::string inner;
  for (int i = 0; i < kReaders; ++i) {
    const std::string data = RandomBytes(3 * kMiB, uint64_t(i)) + TextLines(3 * kMiB, uint64_t(i));
    WriteFile(top_ / absl::StrCat(i), data);
    inner += TarMember(absl::StrCat(i, ".zst"),
                       i % 2 == 0 ? ZstdFrame(data, wide) : Zstd(Cut(data, 3 * kMiB)).file);
  }
  Put("a.tzst", ZstdFrame(TarMember("b.tzst", ZstdFrame(inner + TarEnd(), wide)) + TarEnd(), wide));
  Mount("threads=1,cache_size=4M,recursive");
  Output(R"(for i in 0 1 2 3 4 5; do timeout 200 cmp $i mnt/a.tar/b.tar/$i & readers+=($!); done
    timeout 200 cat mnt/a.tar/b.tzst >/dev/null; for reader in ${readers[@]}; do wait $reader; done)");
}

}  // namespace
}  // namespace framefs::test

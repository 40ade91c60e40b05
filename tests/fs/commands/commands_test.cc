
#include "absl/strings/str_cat.h"
#include "cache/base/timing.h"
#include "tests/fixtures/automerge.h"
#include "tests/fixtures/fixtures.h"
#include "tests/fixtures/samples.h"
#include "tests/support/clock.h"
#include "tests/support/expect.h"
#include "tests/support/folder.h"
#include "tests/support/process.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class Commands : public testing::Test {
 protected:
  void SetUp() override {
    for (const Sample& sample : Samples())
      WriteFile(folder_ / ("d/" + sample.name), sample.fixture.file);
    WriteFile(folder_ / "d/notes.txt", "plain");
    WriteFile(folder_ / "d/misnamed.blp", "plain");
  }

  Ran Run(const std::string& command) {
    return Shell("cd " + folder_.path() + "; export XDG_CACHE_HOME=$PWD/cache; " + command);
  }

  const TempFolder folder_;
  const Fixture& bundle_ = Samples()[0].fixture;
};

TEST_F(Commands, CatPrintsViewsAndExtrasAndGoesOnPastABadFile) {
  WriteFile(folder_ / "cut.zst", bundle_.file.substr(0, 5000));
  const Ran ran =
      Run("framefs cat cut.zst missing d/000001.jsonl.zst d/000001.jsonl.zst@/ops/0..450.jsonl "
          "d/notes.txt >out");
  EXPECT_EQ(ran.status, 1);
  EXPECT_HAS(ran.output, "cut.zst: the file is cut short");
  EXPECT_HAS(ran.output, "missing: No such file");
  EXPECT_TRUE(ReadFile(folder_ / "out").ends_with(bundle_.view + bundle_.view + "plain"));
}

TEST_F(Commands, CatOfAQueryNamesFilesByTheirWholePaths) {
  WriteFile(folder_ / "logs/a.log", "text\n");
  EXPECT_HAS(Run("framefs cat logs/@/find/a=b.jsonl").output, folder_ / "logs/a.log");
}

TEST_F(Commands, CatIsQuietOnAClosedPipeButNotOnAFullDisk) {
  EXPECT_EQ(Run("framefs cat d | head -c 2; echo $?").output, "{\"0\n");
  EXPECT_HAS(Run("framefs cat d >/dev/full; echo $?").output, "No space left on device\n1\n");
}

TEST_F(Commands, CatFindsTheXorbsOfAStoreFromItsShard) {
  const XorbFixture xorb = Xorb({"one", "two"});
  const ShardFixture shard = Shard({{{&xorb, 1, 2}, {&xorb, 0, 1}}});
  WriteFile(folder_ / ("store/xorbs/default." + xorb.hash), xorb.file);
  WriteFile(folder_ / "store/shards/s.mdb", shard.file);
  EXPECT_EQ(Run("cd store/shards; framefs cat s.mdb@/files/" + shard.hashes[0]).output, "twoone");
}

TEST_F(Commands, InfoAndVerifyPrintOneJsonLinePerContainer) {
  WriteFile(folder_ / "d/\x1b[2J\"\xff.zst", ZstdFrame("x"));
  const std::string count = absl::StrCat(Samples().size() + 1, "\n");
  EXPECT_EQ(Run("framefs info d | jq -e .format | wc -l").output, count);
  EXPECT_EQ(Run("framefs verify --json d 2>log | jq -e .status | wc -l").output, count);
  EXPECT_HAS(Run("framefs verify d").output, R"(d/\x1b[2J"\xff.zst: ok)");
  EXPECT_EQ(Run("framefs info d/000001.jsonl.zst | jq .metadata.operation_count").output, "450\n");
}

TEST_F(Commands, DamageExitsWithOneAndAWrongCallWithTwo) {
  WriteFile(folder_ / "cut.zst", bundle_.file.substr(0, 5000));
  for (const std::string verb : {"cat", "info", "index", "verify"}) {
    EXPECT_EQ(Run("framefs " + verb + " d").status, 0) << verb;
    EXPECT_EQ(Run("framefs " + verb + " cut.zst d").status, 1) << verb;
    EXPECT_EQ(Run("framefs " + verb).status, 2) << verb;
    EXPECT_EQ(Run("framefs " + verb + " --bogus d").status, 2) << verb;
  }
  EXPECT_HAS(Run("framefs verfy d").output, "did you mean 'verify'");
  EXPECT_HAS(Run("framefs --help").output, "Examples:");
  EXPECT_HAS(Run("framefs --version").output, "framefs " FRAMEFS_VERSION);
}

TEST_F(Commands, EachHasItsOwnHelpAndTakesFlagsOnEitherSide) {
  EXPECT_HAS(Run("framefs find --help").output, "--since SPAN");
  const std::string of_verify = Run("framefs verify -h").output;
  EXPECT_HAS(of_verify, "--json");
  EXPECT_EQ(of_verify.find("--since"), std::string::npos);
  for (const char* const name : {"info", "-r", "[a,b]", "++"}) WriteFile(folder_ / name, "x");
  EXPECT_EQ(Run("framefs -o threads=1 -ro verify cat info [a,b] ++ -a -- -r").output, "xxxx");
  EXPECT_EQ(Run("framefs --field a index d").status, 0);
}

TEST_F(Commands, SinceIsARangeThatStartsSoLongAgo) {
  std::string log;
  for (const int64_t age : {3 * 86'400, 5 * 3600, 20 * 60, 0})
    absl::StrAppend(&log, R"({"ts":)", std::time(nullptr) - age, "}\n");
  WriteFile(folder_ / "a.log", log);
  for (const auto& [span, count] : {std::pair("600s", "1\n"),
                                    {"30m", "2\n"},
                                    {"6h", "3\n"},
                                    {"4d", "4\n"},
                                    {"99999999999999d", "4\n"}})
    EXPECT_EQ(Run(absl::StrCat("framefs find -c a.log --since ", span)).output, count) << span;
}

TEST_F(Commands, IndexSavesEvenACheapIndexOrFails) {
  WriteFile(folder_ / "tiny.zst", ZstdFrame("x"));
  EXPECT_EQ(Run("framefs index tiny.zst && ls cache/framefs | wc -l").output, "1\n");
  EXPECT_EQ(Run("framefs index -o index_dir=/dev/null/x tiny.zst").status, 1);
}

TEST_F(Commands, ProgressBarShowsOnlyOnATerminal) {
  EXPECT_EQ(Run("framefs index d").output, "");
  EXPECT_HAS(Run("script -qec 'framefs index d' /dev/null").output, " left");
}

TEST_F(Commands, FindAStoreInAFolderAndNameItsCutPart) {
  const std::string store = "stores/" + std::string(32, 'a');
  const std::string change = am::ChangeChunk({{.id = {2, "a"}, .key = "later"}}).chunk;
  WriteFile(folder_ / (store + "/01.snapshot"), am::DocumentChunk({{.id = {1, "a"}, .key = "k"}}));
  WriteFile(folder_ / (store + "/02.incremental"), change);
  EXPECT_EQ(Run("framefs cat " + store + ".json").output, "{\"k\":null,\"later\":null}\n");
  EXPECT_HAS(Run("framefs verify stores").output, store + ": ok");
  WriteFile(folder_ / (store + "/02.incremental"), change.substr(0, change.size() - 1));
  // A part that has just changed may still be in the middle of its write.
  EXPECT_HAS(Run("framefs verify stores").output, store + ": ok");
  const TestClock clock;
  clock.SetAhead(2 * timing::kStillWriting);
  EXPECT_HAS(Run("framefs verify stores").output, "02.incremental is cut short");
}

TEST_F(Commands, SayThatOpenSslRefusesAHashInsteadOfCallingItDamage) {
  WriteFile(folder_ / "fips.cnf",
            "openssl_conf = start\n[start]\nalg_section = rules\n"
            "[rules]\ndefault_properties = provider=none\n");
  const Ran ran = Run("OPENSSL_CONF=fips.cnf framefs verify --json d/000001.jsonl.zst");
  EXPECT_EQ(ran.status, 1);
  EXPECT_HAS(ran.output, R"("status":"unreadable")");
  EXPECT_HAS(ran.output, "OpenSSL refuses to compute");
}

}  // namespace
}  // namespace framefs::test

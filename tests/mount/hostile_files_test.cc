// Small files that ask for much. Each must stay within the bound on memory, or name a limit.
#include "tests/fixtures/automerge.h"
#include "tests/fixtures/hostile.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class HostileFiles : public MountTest {
 protected:
  void MountWithSmallCache() { Mount("cache_size=16M,threads=4"); }

  void ExpectBoundedMemory(uint64_t oversized_item = 0) const {
    if (!MemoryIsMeasurable()) return;
    EXPECT_LE(DaemonStatus("VmHWM") * kKiB, 16 * kMiB + oversized_item + 96 * kMiB);
  }

  // What errors.log has after a read, which must fail.
  std::string FailureOf(const std::string& name) const {
    EXPECT_EQ(ErrorOf(name), EIO) << name;
    return Get("@/errors.log");
  }

  std::string Verified(const std::string& name, const std::string& bytes) const {
    Put(name, bytes);
    return Run("framefs verify -o index_dir=idx src/" + name).output;
  }
};

TEST_F(HostileFiles, VerifyListsOnlyTheFirstProblems) {
  const std::string report = Verified("a.xorb", hostile::XorbOfTinyChunks(5001, true));
  EXPECT_LT(std::ranges::count(report, '\n'), 1010);
  EXPECT_HAS(report, "the number of problems is 5000, over the limit");
}

// It would not if each bundle walked over the catalog, or copied the entries that it passes.
// Label: memory
TEST_F(HostileFiles, VerifyOfManyBundlesWithAHugeCatalogEnds) {
  constexpr size_t kBundles = 20'000;
  const std::string bundle = ZstdFrame("text");
  for (size_t i = 0; i < kBundles; ++i)
    WriteFile(InSource(absl::StrCat(100'000 + i, ".jsonl.zst")), bundle);
  const std::string entry = R"({"bundle_number":0},)";
  const std::string many_entries = Repeated(entry, entry.size() * 100 * kBundles);
  const std::string long_entry =
      absl::StrCat(R"({"bundle_number":2,"parent":")", std::string(3000 * kBundles, 'p'), R"("},)");
  for (const std::string& entries : {many_entries, long_entry}) {
    Put("plc_bundles.json", absl::StrCat(R"({"bundles":[)", entries, R"({"bundle_number":1}]})"));
    EXPECT_EQ(
        Output("cd src; timeout 120 framefs verify -o index_dir=../idx *.zst | grep -c ': ok'"),
        absl::StrCat(kBundles, "\n"));
  }
}

TEST_F(HostileFiles, AutomergeRunsOfLongValuesMeetALimit) {
  constexpr char kLimit[] = "the size of what the document repeats";
  EXPECT_HAS(Verified("m.automerge", hostile::DocumentOfOneMessage(5000, 64 * kKiB)), kLimit);
  EXPECT_HAS(Verified("d.automerge", hostile::DocumentOfManyDependencies(4200)), kLimit);
  Put("k.automerge", hostile::DocumentOfOneKey(5000, 64 * kKiB));
  Put("usual.automerge", hostile::DocumentOfOneKey(5000, 2 * kKiB));
  Mount();
  EXPECT_HAS(FailureOf("k.json"), kLimit);
  EXPECT_EQ(ErrorOf("usual.json"), 0);
}

TEST_F(HostileFiles, AutomergeChangesOfAllDocumentsCountTogether) {
  Put("a.automerge", hostile::DocumentOfOneMessage(10'000'000, 1) +
                         hostile::DocumentOfOneMessage(10'000'000, 2) +
                         am::ChangeChunk({{.id = {1, "b"}, .key = "k"}}).chunk);
  Mount();
  EXPECT_HAS(FailureOf("a.json"), "the change count");
}

TEST_F(HostileFiles, AutomergeActorIdHasALimit) {
  Put("a.automerge", hostile::DocumentOfOneKey(1, 1, std::string(kKiB + 1, 'a')));
  Mount();
  EXPECT_HAS(FailureOf("a.json@/ops.jsonl"), "the length of an actor's id");
}

TEST_F(HostileFiles, AutomergeFilesOfManyDependenciesTakeTurns) {
  const std::string file = hostile::DocumentWithWaitingChange(250'000);
  for (int i = 0; i < 6; ++i) Put(absl::StrCat(i, ".automerge"), file);
  MountWithSmallCache();
  EXPECT_EQ(Output("for i in 0 1 2 3 4 5; do cat mnt/$i.json & done | grep -c '{}'"), "6\n");
  ExpectBoundedMemory(56 * kMiB);
}

TEST_F(HostileFiles, BlpChunksThatOverlapMeetALimit) {
  EXPECT_HAS(Verified("a.blp", hostile::BlpOfOverlappingChunks(1000)), "chunks cover the file");
}

TEST_F(HostileFiles, BlpArrayHeaderHasALimit) {
  const std::string shape = Repeated("1,", 3 * kMiB) + "1";
  Put("a.blp",
      Blp("data", {.metadata = R"({"container":"numpy","dtype":"<f4","shape":[)" + shape + "]}"})
          .file);
  Mount();
  EXPECT_HAS(FailureOf("a@/array.npy"), "the size of the array's header");
  EXPECT_EQ(Get("a"), "data");
}

TEST_F(HostileFiles, QueryOfAHugeArrayMeetsALimit) {
  Put("a.jsonl.zst", ZstdFrame(R"({"a":[)" + Repeated("1,", 15 * kMiB) + "2]}\n"));
  MountWithSmallCache();
  EXPECT_HAS(FailureOf("a.jsonl@/find/a=2.jsonl"), "values to compare in a line");
  ExpectBoundedMemory(128 * kMiB);
}

TEST_F(HostileFiles, HplogQueryOfAHugeArrayMeetsALimit) {
  const JsonText array{"[" + Repeated("1,", 8 * kMiB) + "2]"};
  Put("a.hplog", Hplog({{kLogStart, {{"a", array}}}}).file);
  MountWithSmallCache();
  EXPECT_HAS(FailureOf("a.jsonl@/find/a=2.jsonl"), "values to compare in a line");
  ExpectBoundedMemory(128 * kMiB);
}

TEST_F(HostileFiles, HplogQueryOfManyTermsLearnsWithinBounds) {
  Put("a.hplog", hostile::LogOfTinyBlocks(100'000, 20));
  MountWithSmallCache();
  std::string terms = "a=1";
  for (char field = 'b'; field < 'a' + 20; ++field) terms += {',', field, '=', '1'};
  EXPECT_EQ(Get("a.jsonl@/find/" + terms + ".jsonl"), "");
  ExpectBoundedMemory();
}

TEST_F(HostileFiles, HplogBlocksOfManyDaysAreListedWithinBounds) {
  Put("a.hplog", hostile::LogOfManyDays(150, 20'000));
  MountWithSmallCache();
  EXPECT_EQ(Output("ls mnt/a.jsonl@/time | wc -l"), "20000\n");
  ExpectBoundedMemory();
}

TEST_F(HostileFiles, HplogQueriesThatAreHeldOpenShareTheNames) {
  Put("a.hplog", hostile::LogOfLongNames('n'));
  MountWithSmallCache();
  Python("files = [open(f'mnt/a.jsonl@/find/a={i}.jsonl') for i in range(30)]");
  ExpectBoundedMemory();
}

TEST_F(HostileFiles, HplogNamesThatGrowAsJsonMeetALimit) {
  Put("a.hplog", hostile::LogOfLongNames('\1'));
  Mount();
  EXPECT_HAS(FailureOf("a.jsonl"), "the size of the field names as JSON");
}

TEST_F(HostileFiles, HplogHeadersThatLeadToOneCutBlockMeetALimit) {
  Put("many.hplog", hostile::LogOfWrongSizes(100));
  Mount();
  EXPECT_HAS(FailureOf("many.jsonl"), "the number of blocks without an end");
}

}  // namespace
}  // namespace framefs::test

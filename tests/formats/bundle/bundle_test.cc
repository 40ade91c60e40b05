#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "formats/lines/lines.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/clock.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

std::string Lines(const std::string& text, size_t begin, size_t end) {
  const std::vector<std::string> lines = absl::StrSplit(text, '\n');
  std::string part;
  for (size_t i = begin; i < end; ++i) part += lines.at(i) + "\n";
  return part;
}

TEST(Zstd, ConcatenatedFramesOfEveryKindReadInOrder) {
  const std::string text = TextLines(50'000, 1);
  const std::string file = ZstdFrame("a") + ZstdFrame("") + SkippableFrame(0x184d2a57, "xyz") +
                           SeekableZstd(Cut(text, 9000)).file +
                           ZstdFrame("z", {.content_size = false}) + SeekableZstd({"end"}).file;
  EXPECT_BYTES(TestSources().TextOf("a.zst", file), "a" + text + "zend");
}

TEST(LineTable, StaysSmallForAnyViewAndKeepsItsStepForUsualOnes) {
  EXPECT_EQ(lines::LineTableStep(0), 256 * kKiB);
  EXPECT_EQ(lines::LineTableStep(31 * kGiB), 256 * kKiB);
  for (const uint64_t size : {32 * kGiB, 1000 * kGiB, uint64_t{1} << 61})
    EXPECT_LE(size / lines::LineTableStep(size) * sizeof(uint64_t), kMiB) << size;
}

TEST(Zstd, StatedSizesNeedNoDecoding) {
  TestSources sources;
  const std::vector<std::string> frames = Cut(TextLines(90'000, 1), 9000);
  for (const Fixture& fixture : {Bundle(1, 300), SeekableZstd(frames), Zstd(frames)}) {
    sources.Put("a.zst", fixture.file);
    EXPECT_EQ(sources.ContentOf("a.zst")->size(), fixture.view.size());
  }
  EXPECT_EQ(sources.engine().stats.bytes_decoded.value(), 0);
}

TEST(Zstd, WindowThatHoldsMoreThanTheLimitIsRefusedByName) {
  TestSources sources({.cache_size = kMiB, .decoders = {.window_limit = 8 * kMiB}});
  const std::string text = TextLines(5 * kMiB, 1);
  EXPECT_BYTES(sources.TextOf("a.zst", ZstdFrame(text, {.content_size = false, .window_log = 31})),
               text);
  EXPECT_HAS(
      sources.TextOf("a.zst", ZstdFrame(text + text, {.content_size = false, .window_log = 31})),
      "cache_size=2048M");
}

TEST(Zstd, SizeThatTheBlocksCannotHoldIsDamage) {
  EXPECT_HAS(TestSources().TextOf("a.zst", Flipped(ZstdZeros(1000, true), 10)),
             "bytes that its header states");
}

TEST(Zstd, FrameFalselySaidToBeEmptyIsNotDropped) {
  EXPECT_HAS(TestSources().TextOf("a.zst", Flipped(ZstdFrame("x"), 5) + ZstdFrame("y")),
             "DATA_LOSS");
}

TEST(Zstd, TooManyFramesAreRefusedByName) {
  const std::string frame = ZstdFrame("x", {.checksum = false});
  std::string file;
  for (uint64_t i = 0; i <= kFrameCountLimit.most; ++i) file += frame;
  EXPECT_HAS(TestSources().TextOf("a.zst", file), "the frame count is 2097153, over the limit");
}

TEST(Bundle, CutBetweenFramesCannotBeIndexed) {
  const Fixture bundle = Bundle(1, 300);
  EXPECT_HAS(TestSources().TextOf("a.zst", bundle.file.substr(0, bundle.frame_offsets[2])),
             "cut short");
}

TEST(Bundle, DamagedFrameHeaderCostsOnlyThatFrame) {
  TestSources sources;
  const Fixture bundle = Bundle(1, 300);
  sources.Put("a.zst", Flipped(bundle.file, bundle.frame_offsets[1]));
  EXPECT_EQ(sources.ContentOf("a.zst")->size(), bundle.view.size());
  EXPECT_BYTES(sources.Text("a.zst@/ops/200..300.jsonl"), Lines(bundle.view, 200, 300));
  EXPECT_HAS(sources.Text("a.zst@/ops/150.json"), "frame 1: ");
}

TEST(Bundle, UnusableMetadataMakesItOrdinaryZstd) {
  TestSources sources;
  const std::string deep =
      R"({"bundle_number":1,"x":)" + std::string(500, '[') + std::string(500, ']') + "}";
  for (const std::string& json :
       {std::string("{broken"), std::string(R"({"bundle_number":1})"), deep}) {
    EXPECT_EQ(sources.TextOf("a.zst", SkippableFrame(0x184d2a50, json) + ZstdFrame("data")),
              "data");
  }
  EXPECT_HAS(sources.Text("a.zst@/info.json"), "the JSON depth is 129, over the limit");
}

TEST(Ops, OneOperationDecodesOneFrameAndListingNone) {
  TestSources sources;
  const Fixture bundle = Bundle(1, 1050);
  sources.Put("a.zst", bundle.file);
  EXPECT_EQ(sources.List("a.zst@/ops")->size(), 1050);
  EXPECT_EQ(sources.Text("a.zst@/ops/599.json"), Lines(bundle.view, 599, 600));
  EXPECT_EQ(sources.engine().stats.bytes_decoded.value(), Lines(bundle.view, 500, 600).size());
}

TEST(Ops, AreTheSameWithAndWithoutMetadata) {
  TestSources sources;
  const Fixture bundle = Bundle(1, 1050);
  for (const std::string& file : {bundle.file, ZstdFrame(bundle.view, {.content_size = false}),
                                  Zstd(Cut(bundle.view, 12'345)).file}) {
    sources.Put("a.zst", file);
    EXPECT_EQ(sources.List("a.zst@/ops")->back(), "1049.json");
    for (const auto& [begin, end] :
         {std::pair<size_t, size_t>(0, 1), {99, 101}, {100, 900}, {1049, 1050}, {7, 7}}) {
      EXPECT_BYTES(sources.Text(absl::StrCat("a.zst@/ops/", begin, "..", end, ".jsonl")),
                   Lines(bundle.view, begin, end));
    }
    for (const char* name : {"1050.json", "0..1051.jsonl", "5..4.jsonl", "-1.json", "1",
                             "1..2.json", "18446744073709551615.json"}) {
      EXPECT_HAS(sources.Text(absl::StrCat("a.zst@/ops/", name)), "NOT_FOUND");
    }
  }
}

TEST(Ops, LastLineNeedsNoNewline) {
  TestSources sources;
  sources.Put("a.zst", ZstdFrame("one\ntwo"));
  EXPECT_EQ(sources.Text("a.zst@/ops/1.json"), "two");
  EXPECT_HAS(sources.Text("a.zst@/ops/2.json"), "NOT_FOUND");
}

TEST(VerifyBundle, CatchesAFlipThatZstdAccepts) {
  TestSources sources;
  const Fixture bundle = Bundle(1, 300, BundleWriter::kGo);
  size_t accepted = 0;
  for (size_t offset = bundle.frame_offsets[1] + 500; offset < bundle.frame_offsets[1] + 520;
       ++offset) {
    sources.Put("a.zst", Flipped(bundle.file, offset));
    if (!Has(sources.Text("a.zst"), "content_hash")) continue;
    ++accepted;
    EXPECT_HAS(sources.Verify("a.zst").AsText(), "damaged: content_hash is");
  }
  EXPECT_GT(accepted, 0);
}

TEST(VerifyBundle, NamesEachDamagedFrameWithItsRange) {
  TestSources sources;
  const Fixture bundle = Bundle(1, 400);
  sources.Put("a.zst", Flipped(Flipped(bundle.file, bundle.frame_offsets[1] + 900),
                               bundle.frame_offsets[3] + 900));
  const Verification result = sources.Verify("a.zst");
  EXPECT_EQ(result.findings.problems.size(), 2);
  EXPECT_HAS(result.AsJson(),
             absl::StrCat(R"("frame":3,"start":)", Lines(bundle.view, 0, 300).size(), R"(,"end":)",
                          bundle.view.size()));
}

TEST(VerifyBundle, SaysWhenThereIsNothingToCheckAgainst) {
  TestSources sources;
  sources.Put("a.zst", ZstdFrame("text", {.checksum = false}));
  EXPECT_HAS(sources.Verify("a.zst").AsText(), "nothing to check against");
}

TEST(VerifyBundle, ComparesARepositoryWithItsCatalog) {
  TestSources sources;
  const std::vector<Fixture> bundles = {Bundle(1, 100), Zstd({"legacy\n"}, {.checksum = false}),
                                        Bundle(3, 100)};
  const std::string catalog = Catalog(bundles);
  sources.Put("plc_bundles.json", catalog);
  sources.Put("000001.jsonl.zst", bundles[0].file);
  sources.Put("000002.jsonl.zst", ZstdFrame("forged\n"));
  EXPECT_HAS(sources.Verify("000001.jsonl.zst").AsText(), "ok (frame checksums, content_hash, ");
  EXPECT_HAS(sources.Verify("000002.jsonl.zst").AsText(),
             "damaged: compressed_hash in plc_bundles.json");
  EXPECT_HAS(sources.Verify("plc_bundles.json").AsText(), "000003.jsonl.zst is missing");
  sources.Put("000003.jsonl.zst", bundles[2].file);
  EXPECT_TRUE(sources.Verify("plc_bundles.json").passed());
  std::string broken = catalog;
  sources.Put("plc_bundles.json", broken.replace(broken.rfind(R"("parent":")") + 10, 4, "zzzz"));
  EXPECT_HAS(sources.Verify("plc_bundles.json").AsText(), "the chain is broken");
}

TEST(VerifyBundle, ChecksAMirrorsNumbersCountsAndEnds) {
  TestSources sources;
  const std::vector<Fixture> bundles = {Bundle(1, 10), Bundle(2, 10)};
  const std::string catalog = Catalog(bundles);
  const auto verify = [&](const std::string& name, const std::string& bytes) {
    sources.Put(name, bytes);
    return sources.Verify(name).AsText();
  };
  EXPECT_HAS(verify("000001.jsonl.zst",
                    absl::StrReplaceAll(bundles[0].file, {{"count\":10", "count\":17"}})),
             "damaged: operation_count is 17, but the data gives 10");
  EXPECT_HAS(verify("000001.jsonl.zst", bundles[1].file),
             "damaged: its metadata says that it is bundle 2");
  sources.Put("000002.jsonl.zst", bundles[1].file);
  const size_t first = catalog.find('[') + 1;
  EXPECT_HAS(
      verify("plc_bundles.json", std::string(catalog).erase(first, catalog.find('\n') - first)),
      "damaged: its list starts with bundle 2");
  EXPECT_HAS(verify("plc_bundles.json",
                    absl::StrReplaceAll(catalog, {{"last_bundle\":2", "last_bundle\":3"}})),
             "damaged: its list ends with bundle 2, but last_bundle is 3");
  EXPECT_HAS(verify("000003.jsonl.zst", Bundle(3, 10).file),
             "note: plc_bundles.json does not list it");
}

TEST(BundleVerification, FindsEachBundleInACatalogWithGaps) {
  TestSources sources;
  sources.Put("plc_bundles.json", R"({"bundles":[{"bundle_number":8,"content_hash":"of 8"},
      {"bundle_number":2,"content_hash":"of 2"}, {"bundle_number":3,"content_hash":"of 3"},
      {"bundle_number":5,"content_hash":"of 5"}, {"bundle_number":6,"content_hash":"of 6"}]})");
  std::vector<int> found;
  for (int number = 1; number <= 9; ++number) {
    const std::string name = absl::StrCat("00000", number, ".jsonl.zst");
    sources.Put(name, ZstdFrame("text"));
    const Verification verification = sources.Verify(name);
    if (verification.passed()) continue;
    EXPECT_HAS(verification.AsText(), absl::StrCat("of ", number));
    found.push_back(number);
  }
  EXPECT_EQ(found, (std::vector{2, 3, 5, 6, 8}));
}

TEST(BundleVerification, LargeCatalogIsReadOnceForAllItsBundles) {
  const TestClock clock;
  clock.SettleFiles();
  std::string catalog = R"({"bundles":[{"bundle_number":0})";
  for (int number = 1; number < 800'000; ++number)
    absl::StrAppend(&catalog, R"(,{"bundle_number":)", number, "}");
  TestSources sources;
  sources.Put("plc_bundles.json", catalog + "]}");
  for (int number = 1; number <= 4; ++number) {
    const std::string name = absl::StrCat("00000", number, ".jsonl.zst");
    sources.Put(name, ZstdFrame("text"));
    EXPECT_TRUE(sources.Verify(name).passed());
    for (const char* other : {"a.zst", "b.zst"})
      EXPECT_EQ(sources.TextOf(other, ZstdFrame("x")), "x");
  }
  EXPECT_LT(sources.engine().stats.bytes_read.value(), 2 * catalog.size());
}

TEST(BundleVerification, NamesWhatIsWrongWithACatalogOrWithMetadata) {
  const auto problems_of = [](const std::string& name, const std::string& file) {
    TestSources sources;
    sources.Put(name, file);
    return sources.Verify(name).AsText();
  };
  EXPECT_HAS(problems_of("plc_bundles.json", "{}"), "no list of bundles");
  EXPECT_HAS(
      problems_of("plc_bundles.json", R"({"bundles":[{"bundle_number":1},{"bundle_number":3}]})"),
      "000003.jsonl.zst follows 000001.jsonl.zst");
  EXPECT_HAS(
      problems_of("000001.jsonl.zst", SkippableFrame(0x184d2a50, "{broken") + ZstdFrame("x")),
      "metadata: invalid JSON");
}

TEST(VerifyBundle, FindsAnOperationAfterItsEndTime) {
  std::string file = Bundle(1, 100).file;
  const std::string field = R"("end_time":")";
  file.replace(file.find(field) + field.size(), 4, "2025");
  const std::string start = R"("start_time":")";
  file.replace(file.find(start) + start.size(), 4, "2025");
  TestSources sources;
  sources.Put("a.zst", file);
  EXPECT_HAS(sources.Verify("a.zst").AsText(), "after its end_time");
}

TEST(VerifyBundle, ComparesItsParentWithTheCatalog) {
  const Fixture bundle = Zstd({"line\n"});
  const Fixture forged{
      SkippableFrame(0x184d2a50, R"({"bundle_number":1,"parent_hash":"other"})") + bundle.file,
      bundle.view};
  TestSources sources;
  sources.Put("plc_bundles.json", Catalog({forged}));
  sources.Put("000001.jsonl.zst", forged.file);
  EXPECT_HAS(sources.Verify("000001.jsonl.zst").AsText(), "damaged: parent in plc_bundles.json");
}

TEST(VerifyBundle, CountsTheFramesThatHaveNoChecksum) {
  TestSources sources;
  sources.Put("a.zst", ZstdFrame("a") + ZstdFrame("b", {.checksum = false}));
  EXPECT_HAS(sources.Verify("a.zst").AsText(), "1 of 2 frames have no checksum");
}

TEST(Bundle, OffsetsThatAreNoNumbersCostOnlyTime) {
  const Fixture frames = Zstd({"a\n", "b\n"});
  const std::string metadata = R"({"bundle_number":1,"frame_offsets":[0,"x",-1]})";
  EXPECT_EQ(TestSources().TextOf("a.zst", SkippableFrame(0x184d2a50, metadata) + frames.file),
            frames.view);
}

}  // namespace
}  // namespace framefs::test

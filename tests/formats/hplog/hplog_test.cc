#include <algorithm>
#include <bit>
#include <cmath>
#include <random>

#include "formats/hplog/values.h"
#include "fs/extras/extras.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

std::string FloatText(double value) {
  std::array<char, hplog::kNumberRoom> room{};
  return {room.data(), hplog::WriteFloat(value, room.data())};
}

TEST(Hplog, PrintsEveryTypeWithKeysSortedAndTheStampInPlace) {
  TestSources sources;
  sources.Put("a.hplog", Hplog({{kLogStart + 400'000,
                                 {{"z", nullptr},
                                  {"s\n", std::string("a\"\\\x01/\x7f\t")},
                                  {"i", INT64_MIN},
                                  {"f", 2.5},
                                  {"b", true},
                                  {"j", JsonText{"[1]"}}}},
                                {kLogStart + kNanosPerSecond, {}},
                                {kLogStart + kNanosPerSecond, {{"timestamp", int64_t{7}}}}})
                             .file);
  EXPECT_EQ(sources.Text("a.hplog"),
            R"({"b":true,"f":2.5,"i":-9223372036854775808,"j":[1],"s\n":"a\"\\\u0001/)"
            "\x7f"
            R"(\t","timestamp":"2026-01-05T10:00:00.000Z","z":null})"
            "\n"
            R"({"timestamp":"2026-01-05T10:00:01Z"})"
            "\n"
            R"({"timestamp":7})"
            "\n");
  EXPECT_EQ(sources.Text("a.hplog@/text.log"),
            "2026-01-05T10:00:00.000Z z=null s\n=a\"\\\x01/\x7f\t i=-9223372036854775808 "
            "f=2.500000 b=true j=[1]\n"
            "2026-01-05T10:00:01Z\n2026-01-05T10:00:01Z timestamp=7\n");
}

TEST(Hplog, FloatsAreSpelledAsTheWriterSpellsThem) {
  for (const auto& [value, text] : {std::pair(1.0, "1.0"),
                                    {-0.0, "-0.0"},
                                    {1e-5, "0.00001"},
                                    {1e-6, "1e-6"},
                                    {2.5e-7, "2.5e-7"},
                                    {1e15, "1000000000000000.0"},
                                    {1e16, "1e+16"},
                                    {0x1p64, "1.8446744073709552e+19"},
                                    {0.1 + 0.2, "0.30000000000000004"},
                                    {-1234.05, "-1234.05"},
                                    {99999999.999999, "99999999.999999"},
                                    {5e-324, "5e-324"}}) {
    EXPECT_EQ(FloatText(value), text);
  }
}

TEST(Hplog, NumbersReadBackAsTheyWere) {
  std::mt19937_64 random(1);
  for (int i = 0; i < 100'000; ++i) {
    const auto integer = static_cast<int64_t>(random()) >> random() % 64;
    std::array<char, hplog::kNumberRoom> room{};
    ASSERT_EQ(std::string(room.data(), hplog::WriteInteger(integer, room.data())),
              std::to_string(integer));
    for (const double real :
         {static_cast<double>(integer) / 1000, std::bit_cast<double>(uint64_t{random()})}) {
      ASSERT_TRUE(!std::isfinite(real) || std::strtod(FloatText(real).c_str(), nullptr) == real)
          << real;
    }
  }
}

TEST(Hplog, OneHugeBlockWithAHugeEntryReadsInASmallCache) {
  std::vector<LogEntry> entries = ServerLog(50'000, 0);
  entries[777].fields.emplace_back("dump", RandomBytes(3 * kMiB, 1));
  const Fixture log = Hplog(entries);
  EXPECT_BYTES(TestSources({.cache_size = 2 * kMiB}).TextOf("a.hplog", log.file), log.view);
}

TEST(Hplog, LogWithoutFooterShowsEveryCompleteBlock) {
  TestSources sources;
  std::vector<LogEntry> entries = ServerLog(100, kNanosPerSecond);
  for (int i = 0; i < 12; ++i) entries[0].fields.emplace_back(std::to_string(i), true);
  for (const bool bloom : {false, true}) {
    const Fixture log = Hplog(entries, {bloom, false});
    const std::string three_blocks =
        Hplog({entries.begin(), entries.begin() + 90}, {bloom, false}).view;
    for (const uint64_t cut :
         {log.frame_offsets[3], log.frame_offsets[3] + 20, log.file.size() - 1}) {
      EXPECT_BYTES(sources.TextOf("a.hplog", log.file.substr(0, cut)), three_blocks);
    }
    EXPECT_BYTES(sources.TextOf("a.hplog", log.file + std::string(4096, '\0')), log.view);
    EXPECT_HAS(sources.Text("a.hplog@/info.json"), R"("recovered":true,"entry_count":100)");
  }
}

TEST(Hplog, DamagedSizeInALogWithoutFooterIsNoSilentEnd) {
  const Fixture log = Hplog(ServerLog(100, kNanosPerSecond), {.closed = false});
  for (size_t byte = 24; byte < 28; ++byte) {
    EXPECT_HAS(TestSources().TextOf("a.hplog", Flipped(log.file, log.frame_offsets[1] + byte)),
               "block 1: ");
  }
}

TEST(Hplog, DamagedIndexOrFooterCostsNothing) {
  const Fixture log = Hplog(ServerLog(100, kNanosPerSecond));
  for (const size_t from_end : {24U, 16U, 36U}) {
    EXPECT_BYTES(TestSources().TextOf("a.hplog", Flipped(log.file, log.file.size() - from_end)),
                 log.view);
  }
}

TEST(Hplog, DamagedBlockFailsOnlyWhatNeedsIt) {
  TestSources sources;
  const Fixture log = Hplog(ServerLog(300, kNanosPerSecond));
  sources.Put("a.hplog", Flipped(log.file, log.frame_offsets[4] + 150));
  EXPECT_HAS(sources.Text("a.hplog"), "block 4: its payload does not match its CRC");
  const SlicedContent view = *sources.ContentOf("a.hplog");
  EXPECT_BYTES(*sources.Read(view, view.size() - 9000, 9000),
               log.view.substr(log.view.size() - 9000));
  const std::string later = sources.Text("a.hplog@/find/10:03...jsonl");
  EXPECT_EQ(std::ranges::count(later, '\n'), 120);
  EXPECT_TRUE(log.view.ends_with(later));
  EXPECT_HAS(sources.Text("a.hplog@/find/10:02..10:02.jsonl"), "block 4");
  EXPECT_HAS(sources.Text("a.hplog@/info.json"), R"("error":"block 4)");
  EXPECT_HAS(sources.Verify("a.hplog").AsJson(), R"("frame":4,)");
}

TEST(Hplog, VerifyHoldsIndexAndBloomFiltersAgainstTheBlocks) {
  TestSources sources;
  Fixture log = Hplog(ServerLog(100, kNanosPerSecond));
  sources.Put("a.hplog", Flipped(log.file, log.file.size() - 24 - 20));
  EXPECT_HAS(sources.Verify("a.hplog").AsText(), "block 3: its header and the index differ");
  sources.Put("a.hplog", log.file.replace(log.frame_offsets[1] + 36, 64, 64, '\0'));
  EXPECT_HAS(sources.Verify("a.hplog").AsText(), "block 1: its bloom filter");
}

TEST(HplogRecovery, OtherBytesAfterTheBlocksOfAnOpenLogAreDamage) {
  const Fixture log = Hplog(ServerLog(10, kNanosPerSecond), {.closed = false});
  TestSources sources;
  EXPECT_HAS(sources.TextOf("a.hplog", log.file + std::string(500, 'x')), "DATA_LOSS");
  EXPECT_HAS(sources.Text("a.hplog@/info.json"), "\"error\"");
  EXPECT_BYTES(sources.Text("a.hplog@/partial"), log.view);
}

TEST(Hplog, BloomFilterThatLooksLikeAFrameIsToldByTheCrc) {
  constexpr size_t kShortHeader = 36;
  Fixture log = Hplog(ServerLog(100, kNanosPerSecond), {.closed = false});
  log.file.replace(log.frame_offsets[0] + kShortHeader, 4, "\x28\xb5\x2f\xfd");
  EXPECT_BYTES(TestSources().TextOf("a.hplog", log.file), log.view);
}

TEST(Hplog, IndexWithAWrongCountCostsNoEntry) {
  const Fixture log = Hplog(ServerLog(100, kNanosPerSecond));
  TestSources sources;
  EXPECT_BYTES(sources.TextOf("a.hplog", Flipped(log.file, log.file.rfind("HPLG_IDX") + 8)),
               log.view);
  EXPECT_HAS(sources.Text("a.hplog@/info.json"), "its index does not end at the footer");
}

TEST(Hplog, HourWithNoEntryDoesNotExist) {
  TestSources sources;
  sources.Put("a.hplog", Hplog({{kLogStart, {}}, {kLogStart + 7200 * kNanosPerSecond, {}}}).file);
  const std::unique_ptr<OpenContainer> log = sources.Open("a.hplog").value();
  const auto find_hour = [&](const std::string& hour) {
    return FindExtraFolder(*log, std::vector<std::string>{"time", "2026-01-05", hour});
  };
  EXPECT_TRUE(find_hour("12").ok());
  EXPECT_TRUE(absl::IsNotFound(find_hour("11")));
}

}  // namespace
}  // namespace framefs::test

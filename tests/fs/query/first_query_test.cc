// A query on a file that has no index yet: one pass, on several cores.
#include "cache/base/stable_hash.h"
#include "fs/query/search.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Records of about 1 KB that compress about twenty times. One in 1,000 has the level "error".
std::string Events(int first, int end, int step = 1) {
  const std::string padding(950, 'p');
  std::string lines;
  for (int i = first; i < end; i += step) {
    absl::StrAppend(&lines, R"({"ts":)", 1'767'607'200 + i, R"(,"id":"e)", i, R"(","level":")",
                    i % 1000 == 0 ? "error" : "info", R"(","noise":")");
    for (uint64_t word = 0; word < 4; ++word)
      absl::StrAppend(&lines, StableHash(static_cast<uint64_t>(i), word).Bits64());
    absl::StrAppend(&lines, padding, "\"}\n");
  }
  return lines;
}

// They fill more than one segment.
constexpr int kManyEvents = 80'000;

std::string UnsizedZstd(const std::string& text) {
  return ZstdFrame(text, {.content_size = false});
}

std::string InFramesOf(size_t size, std::string (*encode)(const std::string&),
                       const std::string& text) {
  std::string frames;
  for (size_t at = 0; at < text.size(); at += size) frames += encode(text.substr(at, size));
  return frames;
}

class FirstQuery : public testing::Test {
 protected:
  uint64_t decoded() { return sources_.engine().stats.bytes_decoded.value(); }

  const TempFolder indexes_;
  TestSources sources_{{.cache_size = 16 * kMiB, .threads = 3, .index_dir = indexes_.path()}};
};

TEST_F(FirstQuery, DecodesAFileThatStatesNoSizeOnceAndLearnsAllOfIt) {
  const std::string log = Events(0, kManyEvents);
  const auto gzip = [](const std::string& text) { return GzipMember(text); };
  const std::string large_after_small = UnsizedZstd(log.substr(0, 70'000)) + UnsizedZstd("") +
                                        InFramesOf(50 * kMiB, UnsizedZstd, log.substr(70'000));
  for (const auto& [name, file] : {std::pair("a.gz", GzipMember(log)),
                                   {"b.gz", InFramesOf(60'000, gzip, log)},
                                   {"c.zst", UnsizedZstd(log)},
                                   {"d.zst", InFramesOf(60'000, UnsizedZstd, log)},
                                   {"e.zst", large_after_small}}) {
    SCOPED_TRACE(name);
    sources_.Put(name, file);
    const Answer first = Ask(sources_, "level=error");
    EXPECT_BYTES(first.matches + first.remarks + first.failures, Events(0, kManyEvents, 1000));
    EXPECT_LT(decoded(), log.size() * 11 / 10);
    EXPECT_EQ(Ask(sources_, "level=fatal").failures, "");
    EXPECT_LT(decoded(), log.size() / 20);
    EXPECT_BYTES(Ask(sources_, "level=error").matches, first.matches);
    ASSERT_EQ(remove((sources_.folder() / name).c_str()), 0);
  }
}

TEST_F(FirstQuery, SmallLogThatMatchesTooDoesNotHoldBackTheFirstMatch) {
  const std::string log = Events(0, kManyEvents);
  sources_.Put("a.log", Events(3, 4) + Events(kManyEvents, kManyEvents + 1));
  sources_.Put("b.gz", GzipMember(log));
  const SearchRequest request{.query = QueryOf("id~^e(3|7|70000|80000)$")};
  SearchScope scope;
  scope.AddFolder(sources_.engine(), "");
  std::string matches;
  std::vector<uint64_t> decoded_before;
  const auto take = [&](size_t, ByteSpan line) {
    absl::StrAppend(&matches, AsText(line));
    decoded_before.push_back(decoded());
    return OkStatus();
  };
  ASSERT_EQ(Search(sources_.engine(), scope, request, {take, OkStatus}).status(), OkStatus());
  ASSERT_EQ(matches, Events(3, 4) + Events(3, 8, 4) + Events(70'000, 80'001, 10'000));
  EXPECT_LT(decoded_before[2], log.size() / 2);
}

TEST_F(FirstQuery, SendsItsFirstMatchEarlyAndEndsWhenItsOutputFails) {
  const std::string log = Events(0, kManyEvents);
  for (const auto& [name, file] : {std::pair("a.gz", GzipMember(log)), {"b.zst", ZstdFrame(log)}}) {
    SCOPED_TRACE(name);
    sources_.Put(name, file);
    sources_.Restart();
    const SearchRequest request{.query = QueryOf("id=e7")};
    SearchScope scope;
    scope.AddFolder(sources_.engine(), "");
    std::string matches;
    const auto take_one = [&](size_t, ByteSpan line) {
      absl::StrAppend(&matches, AsText(line));
      return FromErrno(EPIPE);
    };
    EXPECT_EQ(Search(sources_.engine(), scope, request, {take_one, OkStatus}).status(),
              FromErrno(EPIPE));
    EXPECT_EQ(matches, Events(7, 8));
    EXPECT_LT(decoded(), log.size() / 2);
    EXPECT_BYTES(sources_.Text(name), log);
    ASSERT_EQ(remove((sources_.folder() / name).c_str()), 0);
  }
}

TEST_F(FirstQuery, SendsItsFirstMatchBeforeTheLaterOfManyFilesAreBegun) {
  constexpr int kPerFile = 4000;
  for (int i = 0; i < 20; ++i)
    sources_.Put(absl::StrCat(99 - i, ".zst"),
                 Zstd(Cut(Events(i * kPerFile, (i + 1) * kPerFile), 100'000)).file);
  SearchScope scope;
  scope.AddFolder(sources_.engine(), "");
  std::string first;
  const auto take_one = [&](size_t, ByteSpan line) {
    first = std::string(AsText(line));
    return FromErrno(EPIPE);
  };
  const SearchRequest request{.query = QueryOf("level=info"), .shows_matches_at_once = true};
  EXPECT_FALSE(Search(sources_.engine(), scope, request, {take_one, OkStatus}).ok());
  EXPECT_EQ(first, Events(1, 2));
  EXPECT_LT(decoded(), 7 * Events(0, kPerFile).size());
}

TEST_F(FirstQuery, GoesOnAfterALongLineAndEndsWithALineThatHasNoNewline) {
  const std::string long_line =
      absl::StrCat(R"({"level":"error","trace":")", std::string(600 * kKiB, 't'), "\"}\n");
  const std::string last = R"({"level":"error"})";
  sources_.Put("a.gz", GzipMember(Events(0, 5000) + long_line + Events(5000, 9000) + last));
  sources_.Put("b.gz", GzipMember(Events(9000, 14'000) + last));
  for (int round = 0; round < 2; ++round) {
    const Answer answer = Ask(sources_, "level=error");
    EXPECT_BYTES(answer.matches + answer.remarks + answer.failures,
                 absl::StrCat(Events(0, 5000, 1000), long_line, Events(5000, 9000, 1000), last,
                              "\n", Events(9000, 14'000, 1000), last, "\n"));
  }
}

TEST_F(FirstQuery, MergesFilesWithMoreMatchesThanMemoryHolds) {
  constexpr int kEvents = 50'000;
  sources_.Put("even.gz", GzipMember(Events(0, kEvents, 2)));
  sources_.Put("odd.zst", UnsizedZstd(Events(1, kEvents, 2)));
  EXPECT_BYTES(Ask(sources_, "id~").matches, Events(0, kEvents));
}

// The decoder takes the second stream's bytes for more of the first, and makes lines of them.
TEST_F(FirstQuery, GivesWhatALaterOneGivesWhereAStreamBreaksOff) {
  const std::string broken = GzipMember(Events(0, kManyEvents));
  const std::string later = GzipMember(Events(kManyEvents, kManyEvents + 2000));
  sources_.Put("a.gz", broken.substr(0, broken.size() * 3 / 4) + later);
  const Answer first = Ask(sources_, "id~");
  EXPECT_HAS(first.failures, "a.gz");
  EXPECT_HAS(first.matches, Events(kManyEvents + 1999, kManyEvents + 2000));
  const Answer second = Ask(sources_, "id~");
  EXPECT_BYTES(first.matches + first.remarks + first.failures,
               second.matches + second.remarks + second.failures);
}

TEST_F(FirstQuery, GivesWhatALaterOneGivesWhereALaterFrameIsDamaged) {
  constexpr int kIntact = 40'000;
  const std::string front = InFramesOf(kMiB, UnsizedZstd, Events(0, kIntact));
  for (const int events : {500, 20'000}) {
    const std::string frame = UnsizedZstd(Events(kIntact, kIntact + events));
    for (const size_t place : {frame.size() / 2, frame.size() - 1}) {
      SCOPED_TRACE(absl::StrCat(events, " events, byte ", place));
      sources_.Put("a.zst", front + Flipped(frame, place) + UnsizedZstd(Events(89'999, 90'001)));
      const Answer first = Ask(sources_, "level=error");
      EXPECT_HAS(first.failures, "a.zst");
      EXPECT_HAS(first.matches, Events(0, kIntact, 1000));
      EXPECT_HAS(first.matches, Events(90'000, 90'001));
      const Answer second = Ask(sources_, "level=error");
      EXPECT_BYTES(first.matches + first.remarks + first.failures,
                   second.matches + second.remarks + second.failures);
    }
  }
}

TEST_F(FirstQuery, GoesOnAfterAFrameThatStatesItsSize) {
  sources_.Put("a.zst", InFramesOf(kMiB, UnsizedZstd, Events(0, 5000)) +
                            ZstdFrame(Events(5000, 7000)) + UnsizedZstd(Events(7000, 9000)));
  const Answer answer = Ask(sources_, "level=error");
  EXPECT_BYTES(answer.matches + answer.remarks + answer.failures, Events(0, 9000, 1000));
}

TEST_F(FirstQuery, GivesNothingOfASmallStreamThatFailsItsChecksum) {
  const std::string file = GzipMember(Events(0, 7000));
  sources_.Put("a.gz", Flipped(file, file.size() - 6));
  for (int round = 0; round < 2; ++round) {
    const Answer answer = Ask(sources_, "level=error");
    EXPECT_EQ(answer.matches, "");
    EXPECT_HAS(answer.failures, "a.gz");
  }
}

}  // namespace
}  // namespace framefs::test

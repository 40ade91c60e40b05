// What a test of a whole follower cannot reach: moments within a step, and what is kept of a file.
#include "fs/follow/followed_files.h"

#include "fs/follow/follow_pass.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

TEST(FollowedFiles, KeepWhatACopyHasSentIfItIsMarkedAgain) {
  TestSources sources;
  FollowedFiles files(sources.engine());
  sources.Put("a.log", Requests(0, 100));
  sources.Put("a.log.1", Requests(0, 100));
  files.BeginListing();
  for (const char* const name : {"a.log", "a.log.1"})
    files.Note(name, sources.engine().tree.Stat(name).value());
  const std::vector<FollowedFile*> news = files.EndListing();
  for (FollowedFile* const file : news) {
    EXPECT_EQ(files.Open(*file, WorkAllowance::Unlimited()), OkStatus());
    EXPECT_EQ(files.Mark(*file, WorkAllowance::Unlimited()).status(), OkStatus());
    file->has_news = false;
  }
  ASSERT_EQ(news[1]->log.copy_state, FollowedLog::CopyState::kCopy);
  news[1]->log.bookmark.sent_count = 7;
  EXPECT_EQ(files.Mark(*news[1], WorkAllowance::Unlimited()).status(), OkStatus());
  EXPECT_EQ(news[1]->log.bookmark.sent_count, 7);
}

TEST(FollowedFiles, HaveACopyWaitForItsOriginalThatIsLentAndLongGone) {
  TestSources sources;
  FollowedFiles files(sources.engine());
  const auto look_only_at = [&](const std::string& name) {
    sources.Put(name, Requests(0, 100));
    files.BeginListing();
    FollowedFile& file = files.Note(name, sources.engine().tree.Stat(name).value());
    files.EndListing();
    EXPECT_EQ(files.Open(file, WorkAllowance::Unlimited()), OkStatus());
    return std::pair(&file, files.Mark(file, WorkAllowance::Unlimited()).value());
  };
  FollowedFile* const log = look_only_at("a.log").first;
  std::vector<FollowedFile*> lent = {log};
  const std::unique_ptr<FollowedFiles> copy = files.Lend(lent);
  log->held = nullptr;
  EXPECT_EQ(look_only_at("a.log.1").second, FollowedFiles::SearchNeed::kNotYetKnown);
}

TEST(FollowedFiles, StartAFileAnewOnceIfItIsTruncatedAfterTheListing) {
  TestSources sources;
  FollowedFiles files(sources.engine());
  const auto look = [&](const std::string& after_listing) {
    files.BeginListing();
    FollowedFile& file = files.Note("a.log", sources.engine().tree.Stat("a.log").value());
    files.EndListing();
    if (!after_listing.empty()) WriteFile(sources.folder() / "a.log", after_listing);
    EXPECT_EQ(files.Open(file, WorkAllowance::Unlimited()), OkStatus());
    EXPECT_EQ(files.Mark(file, WorkAllowance::Unlimited()).status(), OkStatus());
    return std::exchange(file.log.bookmark.position, 1);
  };
  sources.Put("a.log", Requests(0, 100));
  look("");
  AppendToFile(sources.folder() / "a.log", Requests(100, 101));
  EXPECT_EQ(look(Requests(101, 102)), 0);
  EXPECT_EQ(look(""), 1);
}

// Appends the file in 20 steps, which end anywhere, and follows it. Returns what is sent.
std::string FollowInSteps(const std::string& name, const std::string& file) {
  TestSources sources;
  FollowedFiles files(sources.engine());
  std::string sent;
  FollowSettings settings{.request = {QueryOf("~.")}};
  settings.sinks = {[&](const std::string&, ByteSpan line) {
                      absl::StrAppend(&sent, AsText(line));
                      return OkStatus();
                    },
                    OkStatus, [](const SearchResult&) {}};
  sources.Put(name, "");
  IndexedVersionPtr last;
  for (const std::string& part : fixtures::Cut(file, file.size() / 20 + 1)) {
    AppendToFile(sources.folder() / name, part);
    files.BeginListing();
    const FollowedFile& log = files.Note(name, sources.engine().tree.Stat(name).value());
    FollowPass pass(sources.engine(), files, settings, WorkAllowance::Unlimited());
    pass.Plan(files.EndListing());
    std::optional<int64_t> day;
    EXPECT_EQ(pass.Search(day), OkStatus());
    last = log.held->version;
    const LayoutPtr layout = last->layout.Peek();
    EXPECT_LT(layout == nullptr ? 0 : layout->frames.size(), 1000) << name;
  }
  EXPECT_FALSE(last->snapshot()->is_hashed()) << name;
  return sent;
}

TEST(FollowedFiles, ForgetTheFramesThatHaveBeenSearched) {
  using namespace fixtures;
  const std::string text = Requests(0, 500);
  // Each line lies in several frames.
  const std::vector<std::string> pieces = Cut(text, text.size() / 1500);
  const Fixture hplog = Hplog(ServerLog(1500, 60 * kNanosPerSecond), {.closed = false});
  EXPECT_BYTES(FollowInSteps("a.log", text), text);
  EXPECT_BYTES(FollowInSteps("a.zst", Zstd(pieces).file), text);
  EXPECT_BYTES(FollowInSteps("b.zst", Zstd(pieces, {.content_size = false}).file), text);
  EXPECT_BYTES(FollowInSteps("a.lz4", Joined(Lz4Frame, pieces).file), text);
  EXPECT_BYTES(FollowInSteps("a.xz", Joined(XzStream, pieces).file), text);
  EXPECT_BYTES(FollowInSteps("a.bz2", Joined(Bzip2Stream, pieces).file), text);
  EXPECT_BYTES(FollowInSteps("a.hplog", hplog.file), hplog.view);
}

TEST(FollowedFiles, ForgetTheFramesOnBothSidesOfDamage) {
  using namespace fixtures;
  const std::string before = Requests(0, 150);
  const std::string after = Requests(150, 600);
  EXPECT_BYTES(
      FollowInSteps("a.zst", Zstd(Cut(before, 100)).file + "garbage" + Zstd(Cut(after, 100)).file),
      before + after);
}

}  // namespace
}  // namespace framefs::test

// Moments within a step of a follower, which a test of whole steps cannot reach.
#include "fs/follow/followed_files.h"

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

}  // namespace
}  // namespace framefs::test

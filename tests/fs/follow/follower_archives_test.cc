// The records in archives are sent once too, as these arrive, grow, and are rotated.
#include <future>

#include "tests/fs/follow/follower_fixture.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Label: threads
using FollowingArchives = FollowerTest;

TEST_F(FollowingArchives, GoesOnInAMemberOnceItsArchiveHasArrivedWhole) {
  const std::string archive = GzipMember(TarMember("a.log", Requests(0, 2000)) + TarEnd());
  Start("id~", "", /*is_recursive=*/true);
  Append("a.tgz", archive.substr(0, archive.size() / 2));
  Do("touch -d yesterday a.tgz");
  std::string matches = News();
  EXPECT_HAS(matches, "cut short");
  matches.erase(matches.rfind("}\n") + 2);
  Append("a.tgz", archive.substr(archive.size() / 2));
  Do("touch -d yesterday a.tgz");
  EXPECT_BYTES(matches + News(), Requests(0, 2000));
}

TEST_F(FollowingArchives, TakesNothingTwiceFromAnArchiveThatIsRotatedWhileItIsSearched) {
  std::string members;
  for (int i = 0; i < 400; ++i) members += TarMember(absl::StrCat(i, ".log"), Requests(i, i + 1));
  std::promise<void> has_begun;
  std::promise<void> may_end;
  std::once_flag once;
  before_match_ = [&](const std::string&) {
    std::call_once(once, [&] {
      has_begun.set_value();
      may_end.get_future().wait();
    });
  };
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_EQ(News(), "");
  sources_.Put("a.tar", members + TarEnd());
  Do("touch -d yesterday a.tar");
  EXPECT_EQ(News(/*waits_for_slow_files=*/false), "");
  has_begun.get_future().wait();
  Do("gzip <a.tar >a.tar.1.gz; touch -d yesterday a.tar.1.gz; rm a.tar");
  EXPECT_EQ(News(/*waits_for_slow_files=*/false), "");
  may_end.set_value();
  const std::string matches = News();
  EXPECT_EQ(std::ranges::count(matches + News(), '\n'), 400);
}

TEST_F(FollowingArchives, GoesIntoANewArchiveOnceThatIsLeftAlone) {
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_EQ(News(), "");
  sources_.Put("a.tar", TarMember("a.log", Requests(0, 2)) + TarEnd());
  EXPECT_TRUE(Eventually([&] { return News() == Requests(0, 2); }));
}

TEST_F(FollowingArchives, TakesNothingTwiceFromABackupOfALog) {
  Append("app.log", Requests(0, 100));
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_BYTES(News(), Requests(0, 100));
  for (const int day : {100, 101}) {
    Append("app.log", Requests(day, day + 1));
    Do(absl::StrCat("tar czf day", day, ".tgz app.log; touch -d yesterday *.tgz"));
    EXPECT_BYTES(News(), Requests(day, day + 1));
  }
}

TEST_F(FollowingArchives, TakesNothingTwiceFromABackupOfALogThatHasBeenRotatedSince) {
  for (const char* const rotation : {"mv app.log app.log.1", "cp app.log app.log.1; : >app.log"}) {
    Append("app.log", Requests(0, 100));
    Start("id~", "", /*is_recursive=*/true);
    EXPECT_BYTES(News(), Requests(0, 100));
    Do(absl::StrCat("tar czf day.tgz app.log; touch -d yesterday day.tgz; ", rotation));
    EXPECT_BYTES(News(), "") << rotation;
    Do("rm *");
  }
}

TEST_F(FollowingArchives, SendsTheSameLinesFromTheArchiveOfEachHost) {
  const std::string log = Requests(0, 3);
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_EQ(News(), "");
  const auto news_from = [&](const std::string& archive, const std::string& member) {
    sources_.Put(archive, GzipMember(TarMember(member, log) + TarEnd()));
    Do("touch -d yesterday " + archive);
    return News();
  };
  EXPECT_EQ(news_from("host1.tgz", "app.log"), log);
  EXPECT_EQ(news_from("host2.tgz", "app.log"), log);
  EXPECT_EQ(news_from("host3.tgz", "app.log.1"), log);
  Do("rm *; mkdir a b");
  EXPECT_EQ(news_from("a/logs.tgz", "app.log"), log);
  EXPECT_EQ(news_from("b/logs.tgz", "app.log"), log);
  Append("b/own.log", log);
  EXPECT_EQ(News(), log);
  EXPECT_EQ(news_from("host4.tgz", "host4/own.log"), log);
}

TEST_F(FollowingArchives, SeesThatAMemberHasAnotherEnd) {
  const auto put = [&](int last) {
    WriteFile(sources_.folder() / "a.tar",
              TarMember("a.log", Requests(0, 200) + Requests(last, last + 1)) + TarEnd());
    Do(absl::StrCat("touch -d @", last, " a.tar"));
  };
  put(200);
  Start("id=r201", "a.tar");
  EXPECT_EQ(News(), "");
  put(201);
  EXPECT_HAS(News(), Requests(201, 202) + "started anew in 1 file (a.tar/./a.log)");
}

TEST_F(FollowingArchives, TakesInWhatANamedArchiveGains) {
  const std::string first = TarMember("a.log", Requests(0, 2));
  sources_.Put("logs.tar", first + TarEnd());
  Start("id~", "logs.tar");
  EXPECT_EQ(News(), Requests(0, 2));
  WriteFile(sources_.folder() / "logs.tar", first + TarMember("b.log", Requests(2, 3)) + TarEnd());
  Do("touch -d yesterday logs.tar");
  EXPECT_EQ(News(), Requests(2, 3));
  WriteFile(sources_.folder() / "b.log", Requests(2, 4));
  Do("mv logs.tar logs.tar.1; tar cf logs.tar b.log; touch -d yesterday logs.tar");
  EXPECT_EQ(News(), Requests(3, 4));
}

TEST_F(FollowingArchives, SearchesTheMembersOfAnArchiveOnce) {
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_EQ(News(), "");
  const std::string first = TarMember("a.log", Requests(0, 2));
  sources_.Put("logs.tar.gz", GzipMember(first + TarEnd()));
  Do("touch -d yesterday logs.tar.gz");
  EXPECT_EQ(News(), Requests(0, 2));
  sources_.Put("logs.tar.gz", GzipMember(first + TarMember("b.log", Requests(2, 3)) + TarEnd()));
  Do("touch -d yesterday logs.tar.gz");
  EXPECT_EQ(News(), Requests(2, 3));
}

TEST_F(FollowingArchives, KnowsTheMembersOfAnArchiveByTheirBytes) {
  const auto put = [&](const std::string& name, const std::string& members) {
    sources_.Put(name, members + TarEnd());
    Do("touch -d yesterday " + name);
  };
  put("a.tar", TarMember("x.log", Requests(10, 12)));
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_EQ(News(), Requests(10, 12));
  put("a.tar", TarMember("x.log", Requests(12, 14)));
  EXPECT_EQ(News(), Requests(12, 14));
  put("a.tar", TarMember("x.log", Requests(12, 15)));
  EXPECT_EQ(News(), Requests(14, 15));
  Do("mv a.tar b.tar; touch -d '2 days ago' b.tar");
  EXPECT_EQ(News(), "");
  Do("xz b.tar");
  EXPECT_EQ(News(), "");
}

TEST_F(FollowingArchives, GoesOnInALogThatIsPackedIntoAnArchive) {
  Append("x.log", Requests(0, 200));
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_BYTES(News(), Requests(0, 200));
  Append("x.log", Requests(200, 201));
  Do("tar czf old.tgz --remove-files x.log; touch -d yesterday old.tgz");
  EXPECT_BYTES(News(), Requests(200, 201));
}

}  // namespace
}  // namespace framefs::test

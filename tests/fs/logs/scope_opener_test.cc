// A query takes each record once, also if its file moves or has a copy.
#include <filesystem>

#include "fs/query/search.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Label: threads
class MovingFiles : public testing::Test {
 protected:
  // It runs one shell command after the listing, and another at the first match.
  std::string AllWhile(const std::string& after_listing, std::string at_first_match = "") {
    const auto run = [&](const std::string& command) {
      if (command.empty()) return;
      EXPECT_EQ(Shell(absl::StrCat("set -e; cd ", sources_.folder().path(), "; ", command)).output,
                "");
    };
    SearchScope scope;
    scope.AddFolder(sources_.engine(), "", {}, /*is_recursive=*/true);
    run(after_listing);
    std::string text;
    const auto take = [&](size_t, ByteSpan line) {
      run(std::exchange(at_first_match, ""));
      absl::StrAppend(&text, AsText(line));
      return OkStatus();
    };
    const SearchRequest request{.query = QueryOf("id~"), .shows_matches_at_once = true};
    const StatusOr<SearchResult> result =
        Search(sources_.engine(), scope, request, {take, OkStatus});
    if (!result.ok()) return result.status().ToString();
    for (const auto& [path, cause] : result->failures)
      absl::StrAppend(&text, path, ": ", cause.message());
    return text;
  }

  TestSources sources_{{.threads = 1}};
};

TEST_F(MovingFiles, AreListedAgainAfterARotation) {
  sources_.Put("app.log.2.gz", GzipMember(Requests(0, 100)));
  sources_.Put("app.log.1", Requests(100, 200));
  sources_.Put("app.log", Requests(200, 300));
  EXPECT_BYTES(
      AllWhile("mv app.log.2.gz app.log.3.gz; gzip <app.log.1 >app.log.2.gz; mv app.log app.log.1"),
      Requests(0, 300));
}

TEST_F(MovingFiles, AreListedAgainAfterCopytruncate) {
  sources_.Put("app.log", Requests(0, 100));
  sources_.Put("app.log.1", "");
  EXPECT_BYTES(AllWhile("cat app.log >>app.log.1; : >app.log"), Requests(0, 100));
}

TEST_F(MovingFiles, AreWaitedForWhileCopytruncateHasThemTwice) {
  sources_.Put("app.log", Requests(0, 100));
  sources_.Put("old/app.log-2026-01", Requests(0, 50));
  WriteFile(sources_.folder() / "rest", Requests(50, 100));
  const Process logrotate(
      absl::StrCat("cd ", sources_.folder().path(),
                   "; exec <rest; rm rest; sleep 0.3; cat >>old/app.log-2026-01; : >app.log"));
  ASSERT_TRUE(Eventually([&] { return !std::filesystem::exists(sources_.folder() / "rest"); }));
  EXPECT_BYTES(AllWhile(""), Requests(0, 100));
}

TEST_F(MovingFiles, OutliveTheirNamesOnceTheSearchHasBegun) {
  for (int i = 0; i < 100; ++i)
    sources_.Put(absl::StrCat(i, ".log"), Requests(100 * i, 100 * i + 100));
  sources_.Put("z.tar", TarMember("a.gz", GzipMember(Requests(10'000, 10'100))) + TarEnd());
  EXPECT_BYTES(AllWhile("", "rm 9*; for name in *; do mv $name $name.1; done"),
               Requests(0, 10'100));
}

TEST_F(MovingFiles, GoOnInTheirCopyIfTheyAreTruncatedAfterTheFirstMatch) {
  for (const std::string copy : {"cp app.log app.log.1", "gzip <app.log >app.log-2026-01.gz",
                                 "mkdir old; cp app.log old/app.log.1"}) {
    sources_.Put("app.log", Requests(0, 30'000));
    sources_.Put("later.log", Requests(30'000, 30'100));
    EXPECT_BYTES(AllWhile("", copy + "; : >app.log"), Requests(0, 30'100)) << copy;
    ASSERT_EQ(Shell(absl::StrCat("rm -r ", sources_.folder().path(), "/*")).status, 0);
  }
}

TEST_F(MovingFiles, GiveAFailureIfTheyAreTruncatedAndTheirRotationHasOtherBytes) {
  sources_.Put("app.log", Requests(0, 30'000));
  EXPECT_HAS(AllWhile("", "tr r s <app.log >app.log.1; : >app.log"),
             "app.log: the file changed while it was in use");
}

TEST_F(MovingFiles, GiveAFailureIfTheyGoAndWereTooManyToKeepOpen) {
  for (int i = 0; i < 1100; ++i)
    sources_.Put(absl::StrCat("f", i, ".log"), Requests(100 * i, 100 * i + 1));
  EXPECT_HAS(AllWhile("", "rm *"), ".log: it was renamed, replaced or deleted during the query");
}

TEST(CompressedCopy, IsLeftOutOnlyIfTheOtherFileHasAllItsBytes) {
  const std::string log = Requests(0, 5000);
  const std::string gzip = GzipMember(log);
  const std::string other = Requests(0, 2500) + Requests(2501, 2502) + Requests(2501, 5000);
  const auto count = [](const std::string& plain, const std::string& compressed) {
    const TempFolder indexes;
    TestSources sources({.threads = 2, .index_dir = indexes.path()});
    sources.Put("app.log.1", plain);
    sources.Put("app.log.1.gz", compressed);
    const Answer first = Ask(sources, "id~");
    EXPECT_EQ(first.remarks + first.failures, "");
    EXPECT_BYTES(Ask(sources, "id~").matches, first.matches);
    return std::ranges::count(first.matches, '\n');
  };
  EXPECT_EQ(count(log, gzip), 5000);
  EXPECT_EQ(count(log, gzip.substr(0, gzip.size() / 2)), 5000);
  EXPECT_EQ(count(log.substr(0, 10), gzip), 5000);
  EXPECT_EQ(count(other, gzip), 10'000);
}

TEST(CompressedCopy, IsNoOtherRotationOrLogWithTheSameBytes) {
  TestSources sources;
  for (const char* const name : {"app.log.1", "app.log.2", "host/app.log.1"})
    sources.Put(name, Requests(0, 1));
  sources.Put("app.log.3.gz", GzipMember(Requests(0, 1)));
  EXPECT_EQ(std::ranges::count(Ask(sources, "id~").matches, '\n'), 4);
}

}  // namespace
}  // namespace framefs::test

#include "fs/query/growing_result.h"

#include <fcntl.h>

#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class GrowingQueryResult : public testing::Test {
 protected:
  void Start(const std::string& name, const std::string& bytes, Limit limit = kQueryResultLimit) {
    sources_.Put(name, bytes);
    version_ = VersionOf(sources_, name);
    result_ = std::make_unique<GrowingResult>(sources_.engine(), SearchRequest{QueryOf("id~0$")},
                                              name, limit);
    SearchScope scope;
    scope.AddFile(version_);
    ASSERT_EQ(result_->Fill(scope, WorkAllowance::Unlimited()).status(), OkStatus());
  }
  void Grow(const std::string& bytes) {
    AppendToFile(sources_.folder() / version_->path(), bytes);
    version_ = sources_.engine().versions.GrownVersionOf(version_).value();
  }
  // All its matches, and then the message of any failure.
  std::string GoOn() {
    const StatusOr<SlicedContent> content = result_->GoOn(version_);
    if (!content.ok()) return "for now: " + content.status().ToString();
    return absl::StrCat(sources_.Read(*content, 0, content->readable_size()).value(),
                        content->failure().message());
  }
  static std::string MatchesBefore(int end) {
    std::string lines;
    for (int i = 0; i < end; i += 10) lines += Requests(i, i + 1);
    return lines;
  }

  TestSources sources_{{.cache_size = 4 * kMiB, .threads = 2}};
  IndexedVersionPtr version_;
  std::unique_ptr<GrowingResult> result_;
};

TEST_F(GrowingQueryResult, DecodesOnlyWhatIsNew) {
  Start("a.zst", Zstd(Cut(Requests(0, 80'000), 100'000)).file);
  const uint64_t before = sources_.engine().stats.bytes_decoded.value();
  Grow(ZstdFrame(Requests(80'000, 80'020)));
  EXPECT_BYTES(GoOn(), MatchesBefore(80'020));
  EXPECT_LT(sources_.engine().stats.bytes_decoded.value() - before, 300'000);
}

TEST_F(GrowingQueryResult, GoesOnOnceItsSourceCanBeReadAgain) {
  Start("a.log", Requests(0, 1000));
  Grow(Requests(1000, 2000));
  const auto reopen = [&](int flags) {
    version_->snapshot()->file()->ReplaceDescriptor(
        std::make_shared<const Fd>(open((sources_.folder() / "a.log").c_str(), flags | O_CLOEXEC)));
  };
  reopen(O_WRONLY);
  EXPECT_HAS(GoOn(), "for now: ");
  reopen(O_RDONLY);
  EXPECT_BYTES(GoOn(), MatchesBefore(2000));
}

TEST_F(GrowingQueryResult, KeepsEndingWithDamageThatItHasPassed) {
  const std::string frame = ZstdFrame(Requests(21, 29));
  Start("a.zst", ZstdFrame(Requests(0, 21)) + Flipped(frame, frame.size() - 1));
  for (const int first : {29, 39}) {
    Grow(ZstdFrame(Requests(first, first + 10)));
    EXPECT_HAS(GoOn(), MatchesBefore(first + 10) + "frame 1");
  }
}

TEST_F(GrowingQueryResult, EndsWithItsLimit) {
  Start("a.log", Requests(0, 20), {"the size", MatchesBefore(30).size()});
  Grow(Requests(20, 50));
  for (int round = 0; round < 2; ++round) EXPECT_HAS(GoOn(), MatchesBefore(30) + "the size is");
}

}  // namespace
}  // namespace framefs::test

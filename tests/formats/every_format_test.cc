#include <random>

#include "absl/strings/str_cat.h"
#include "tests/fixtures/fixtures.h"
#include "tests/fixtures/samples.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Properties of every format.
class EveryFormat : public testing::TestWithParam<size_t> {
 protected:
  // Headers and footers are where the parsers are, so the first tries go through those.
  size_t OffsetToHarm(size_t attempt, size_t at_each_end) {
    if (attempt < at_each_end) return attempt;
    if (attempt < 2 * at_each_end) return file_.size() - 1 - (attempt - at_each_end);
    return random_() % file_.size();
  }

  const Sample& sample_ = Samples()[GetParam()];
  const std::string& view_ = sample_.fixture.view;
  const std::string& file_ = sample_.fixture.file;
  std::mt19937_64 random_{GetParam()};
  TestSources sources_{{.cache_size = 64 * kKiB}};
};

// To ask Samples() here would make them at the start of every test's process.
constexpr size_t kSampleCount = 19;
INSTANTIATE_TEST_SUITE_P(Samples, EveryFormat, testing::Range(size_t{0}, kSampleCount));

TEST(Samples, AllAreCounted) { EXPECT_EQ(Samples().size(), kSampleCount); }

TEST_P(EveryFormat, AnyRangeEqualsThatSliceOfTheWhole) {
  EXPECT_BYTES(sources_.TextOf(sample_.name, file_), view_);
  const SlicedContent content = *sources_.ContentOf(sample_.name);
  for (int i = 0; i < 300; ++i) {
    const uint64_t offset = random_() % (view_.size() + 1);
    const uint64_t size = random_() % (uint64_t{2} << random_() % 18);
    ASSERT_TRUE(SameBytes(*sources_.Read(content, offset, size), view_.substr(offset, size)))
        << sample_.name;
  }
}

TEST_P(EveryFormat, IntactFilePassesVerificationAndDescribesItself) {
  sources_.Put(sample_.name, file_);
  EXPECT_TRUE(sources_.Verify(sample_.name).passed()) << sources_.Verify(sample_.name).AsText();
  EXPECT_BYTES(sources_.Text(sample_.name + "@/source"), file_);
  const std::string info = sources_.Text(sample_.name + "@/info.json");
  EXPECT_HAS(info,
             absl::StrCat(R"("source_size":)", file_.size(), R"(,"size":)", view_.size(), ","));
  EXPECT_FALSE(Has(info, R"("error")"));
}

TEST_P(EveryFormat, FlipUnderAChecksumGivesTheRightBytesOrAnError) {
  for (size_t i = 0; i < 500; ++i) {
    const size_t offset = OffsetToHarm(i, 150);
    sources_.Put(sample_.name, Flipped(file_, offset, static_cast<int>(random_() % 8)));
    const StatusOr<std::string> read = sources_.Read(sample_.name);
    const bool guarded = offset >= sample_.guarded_begin && offset < sample_.guarded_end;
    ASSERT_TRUE(read.ok() ? !guarded || *read == view_
                          : IsPermanent(read.status()) || absl::IsNotFound(read.status()))
        << sample_.name << " at " << offset << ": " << read.status();
  }
  EXPECT_BYTES(sources_.TextOf(sample_.name, file_), view_) << "only the flips make it fail";
}

TEST_P(EveryFormat, CutGivesAPrefixOrAnError) {
  const bool is_log = Has(sample_.name, ".hplog");
  int clean_early_ends = 0;
  for (size_t i = 0; i < 300; ++i) {
    const size_t size = OffsetToHarm(i, 100);
    sources_.Put(sample_.name, file_.substr(0, size));
    const StatusOr<std::string> read = sources_.Read(sample_.name);
    // A log that loses its dictionary has other field names.
    const auto lines = [](const std::string& text) { return std::ranges::count(text, '\n'); };
    ASSERT_TRUE(!read.ok() || (is_log ? lines(*read) <= lines(view_) : view_.starts_with(*read)))
        << sample_.name << " at " << size;
    // An hplog that is cut is one whose writer has died, which ends cleanly.
    if (!is_log && read.ok() && *read != view_) ++clean_early_ends;
  }
  // A cut between two frames leaves a valid file, but only a few cuts fall there.
  EXPECT_LT(clean_early_ends, 10) << sample_.name;
  EXPECT_BYTES(sources_.TextOf(sample_.name, file_), view_) << "only the cuts make it fail";
}

}  // namespace
}  // namespace framefs::test

#include "formats/core/slice_pages.h"

#include "absl/strings/str_cat.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

// Page N has a hole of N bytes and then its own number. Page 3 is empty.
SlicedContent PageOf(size_t page) {
  SlicedContent content;
  if (page == 3) return content;
  content.AppendHole(page);
  content.AppendPart(SlicedContent::OfText(absl::StrCat(page)), 0, 1);
  return content;
}

TEST(SlicePages, ReadAsOneContentUpToTheFirstFailure) {
  const SlicedContent content = *SlicePages::Join(9, [](size_t page) {
    SlicedContent one = PageOf(page);
    if (page == 5) one.EndWith(Damage("cut"), 100);
    return one;
  });
  const std::string expected("0\0001\0\0002\0\0\0\0004\0\0\0\0\0005", 17);
  EXPECT_EQ(content.size(), expected.size() + 100);
  TestSources sources;
  for (size_t offset = 0; offset < expected.size(); ++offset)
    EXPECT_EQ(*sources.Read(content, offset, expected.size() - offset), expected.substr(offset));
  EXPECT_EQ(sources.Read(content, 0, 18).status(), Damage("cut"));
  EXPECT_EQ(content.NextData(6), 10);
  EXPECT_EQ(content.NextHole(5), 6);
}

TEST(SlicePages, PageThatNoLongerLoadsFailsOnlyItsOwnReads) {
  bool is_broken = false;
  const SlicedContent content = *SlicePages::Join(3, [&](size_t page) -> StatusOr<SlicedContent> {
    if (is_broken && page == 1) return absl::UnavailableError("gone");
    return PageOf(page);
  });
  is_broken = true;
  TestSources sources;
  EXPECT_EQ(sources.Read(content, 1, 1).status(), absl::UnavailableError("gone"));
  EXPECT_EQ(*sources.Read(content, 5, 1), "2");
  is_broken = false;
  EXPECT_EQ(*sources.Read(content, 2, 1), "1");
}

}  // namespace
}  // namespace framefs::test

#include "cache/checked_view.h"

#include "tests/fixtures/fixtures.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// A disk that rots leaves the file's stamp as it is, so the saved verdict still seems to hold.
TEST(CheckedView, FrameThatNoLongerMatchesItsSavedHashIsDamaged) {
  TestSources sources;
  sources.Put("a.zst", Bundle(1, 300, BundleWriter::kGo).file);
  const std::unique_ptr<OpenContainer> container = *sources.Open("a.zst");
  const auto view = std::make_shared<SeekIndex>(**container->GetView());
  ASSERT_EQ(view->frame_hashes.size(), 3);
  ++view->id;  // so that the cache has none of its frames
  ++view->frame_hashes[1];
  uint64_t read = 0;
  const Status status = container->Read(SlicedContent(view), 0, view->size(), [&](ByteSpan bytes) {
    read += bytes.size();
    return OkStatus();
  });
  EXPECT_TRUE(absl::IsDataLoss(status));
  EXPECT_EQ(read, view->offsets[1]);
}

}  // namespace
}  // namespace framefs::test

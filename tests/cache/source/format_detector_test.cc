#include "cache/source/format_detector.h"

#include "cache/trees.h"
#include "formats/table.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

DetectedFile DetectIn(TestSources& sources, const std::string& name) {
  return *Detect(sources.engine(), name, WorkAllowance::Unlimited());
}

TEST(FormatDetector, NameSuggestsAFormatAndTheFirstBytesConfirmIt) {
  TestSources sources;
  sources.Put("a.GZ", GzipMember("x"));
  sources.Put("text.gz", "only text");
  sources.Put("no-suffix", GzipMember("x"));
  sources.Put("really-xz.gz", XzStream("x"));
  EXPECT_EQ(DetectIn(sources, "a.GZ").format, FormatWithSuffix(".gz"));
  EXPECT_EQ(DetectIn(sources, "text.gz").format, nullptr);
  EXPECT_EQ(DetectIn(sources, "no-suffix").format, nullptr);
  EXPECT_EQ(DetectIn(sources, "really-xz.gz").format, FormatWithSuffix(".xz"));
}

TEST(FormatDetector, ContentIdOutlastsGrowthButNoOtherBytes) {
  TestSources sources;
  sources.Put("a.zst", ZstdFrame(RandomBytes(500, 1)));
  const uint64_t id = DetectIn(sources, "a.zst").content_id;
  AppendToFile(sources.folder() / "a.zst", ZstdFrame("more"));
  EXPECT_EQ(DetectIn(sources, "a.zst").content_id, id);
  sources.Put("a.zst", ZstdFrame(RandomBytes(500, 2)));
  EXPECT_NE(DetectIn(sources, "a.zst").content_id, id);
}

}  // namespace
}  // namespace framefs::test

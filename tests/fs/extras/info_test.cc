#include "fs/extras/info.h"

#include "absl/strings/str_cat.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

std::string InfoOf(TestSources& sources, const std::string& name, InfoDetail depth) {
  const Info info = *DescribeContainer(sources.engine(), (*sources.Open(name))->version(), depth);
  return *info.json->ReadString(0, info.json->size());
}

TEST(Info, HasTheSharedKeysAndEscapesTheName) {
  const std::string file = GzipMember("text");
  TestSources sources;
  sources.Put("a\"\n.gz", file);
  EXPECT_EQ(InfoOf(sources, "a\"\n.gz", InfoDetail::kQuick),
            absl::StrCat(R"({"name":"a\"\n.gz","format":"gzip","source_size":)", file.size(),
                         R"(,"size":4,"frame_count":1})", "\n"));
}

TEST(Info, QuickOneLeavesOutASizeThatWouldTakeLong) {
  TestSources sources;
  sources.Put("a.zst", ZstdZeros(100 * kMiB, /*content_size=*/false));
  EXPECT_HAS(InfoOf(sources, "a.zst", InfoDetail::kQuick), R"("size":null)");
  EXPECT_HAS(InfoOf(sources, "a.zst", InfoDetail::kFull), R"("size":104857600)");
  EXPECT_HAS(InfoOf(sources, "a.zst", InfoDetail::kQuick), R"("size":104857600)");
}

TEST(Info, DamageIsAKeyAndNoFailure) {
  TestSources sources;
  sources.Put("a.gz", GzipMember("text").substr(0, 12));
  const std::string info = InfoOf(sources, "a.gz", InfoDetail::kFull);
  EXPECT_HAS(info, R"("size":null)");
  EXPECT_HAS(info, R"("error":"the file is cut short)");
}

}  // namespace
}  // namespace framefs::test

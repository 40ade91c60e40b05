#include "fs/names/name_resolver.h"

#include <filesystem>

#include "absl/strings/str_split.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class NameResolverTest : public testing::Test {
 protected:
  StatusOr<MountEntry> Resolve(const std::string& path) {
    NameResolver names(sources_.engine(), only_file_);
    MountEntry entry;
    for (const absl::string_view name : absl::StrSplit(path, '/')) {
      ASSIGN_OR_RETURN(ResolvedEntry resolved,
                       names.Resolve(entry, std::string(name), WorkAllowance::Unlimited()));
      entry = std::move(resolved.entry);
    }
    return entry;
  }
  std::optional<EntryKind> KindOf(const std::string& path) {
    const StatusOr<MountEntry> entry = Resolve(path);
    return entry.ok() ? std::optional(entry->kind) : std::nullopt;
  }
  std::string SourceOf(const std::string& path) {
    return Resolve(path).value_or(MountEntry{.source = "none"}).source;
  }

  TestSources sources_;
  std::optional<std::string> only_file_;
};

TEST_F(NameResolverTest, GivesEachKindOfEntry) {
  sources_.Put("d/a.zst", ZstdFrame("{}\n"));
  sources_.Put("t.tar", TarMember("f", "x") + TarEnd());
  sources_.Put("text", "words\n");
  EXPECT_EQ(KindOf("d"), EntryKind::kFolder);
  EXPECT_EQ(KindOf("d/a"), EntryKind::kView);
  EXPECT_EQ(KindOf("d/a.zst"), EntryKind::kPlain);
  EXPECT_EQ(KindOf("d/a.zst@"), EntryKind::kExtraFolder);
  EXPECT_EQ(KindOf("d/a@/find/k=v.jsonl"), EntryKind::kExtraFile);
  EXPECT_EQ(KindOf("d/@/find/k=v.jsonl"), EntryKind::kQueryFile);
  EXPECT_EQ(KindOf("t.tar@/files/f"), EntryKind::kExtraFile);
  EXPECT_EQ(KindOf("@/stats.json"), EntryKind::kStatusFile);
  for (const char* path : {"d/@/stats.json", "text@", "d@", "t.tar@/files/g", "d/a@/none", "d/a/x"})
    EXPECT_TRUE(absl::IsNotFound(Resolve(path).status())) << path;
  EXPECT_TRUE(absl::IsInvalidArgument(Resolve("@/find/k<v.jsonl").status()));
}

TEST_F(NameResolverTest, RealFileAndThenTheEarlierFormatKeepAName) {
  sources_.Put("a", "real");
  sources_.Put("a.zst", ZstdFrame("x"));
  sources_.Put("b.zst", ZstdFrame("x"));
  sources_.Put("b.gz", GzipMember("x"));
  sources_.Put("c.xz", XzStream("x"));
  for (const char* name : {"c.gz", "c.GZ", "b.zst.decoded.gz"}) sources_.Put(name, GzipMember("x"));
  EXPECT_EQ(SourceOf("a"), "a");
  EXPECT_EQ(SourceOf("a.zst.decoded"), "a.zst");
  EXPECT_EQ(SourceOf("b"), "b.zst");
  EXPECT_EQ(SourceOf("b.gz.decoded"), "b.gz");
  EXPECT_EQ(SourceOf("b.zst.decoded"), "b.zst");
  EXPECT_EQ(SourceOf("b.zst.decoded.gz.decoded"), "b.zst.decoded.gz");
  EXPECT_EQ(SourceOf("c"), "c.gz");
  EXPECT_EQ(SourceOf("c.xz.decoded"), "c.xz");
}

TEST_F(NameResolverTest, LinkLeadsToTheViewOfAFileWithNoSuffix) {
  sources_.Put("blobs/hash", ZstdFrame("x"));
  std::filesystem::create_symlink("blobs/hash", sources_.folder() / "a.zst");
  ASSERT_EQ(KindOf("a"), EntryKind::kViewLink);
  EXPECT_EQ(NameResolver(sources_.engine(), std::nullopt).ReadViewLink(*Resolve("a")).value_or(""),
            "blobs/hash@.zst");
  EXPECT_EQ(KindOf("blobs/hash@.zst"), EntryKind::kView);
  EXPECT_EQ(KindOf("blobs/hash@.gz"), std::nullopt);
}

TEST_F(NameResolverTest, MountOfOneFileShowsNoOther) {
  sources_.Put("a.zst", ZstdFrame("x"));
  sources_.Put("b.zst", ZstdFrame("x"));
  only_file_ = "a.zst";
  EXPECT_EQ(SourceOf("a"), "a.zst");
  EXPECT_EQ(SourceOf("b"), "none");
  EXPECT_EQ(SourceOf("b.zst"), "none");
}

}  // namespace
}  // namespace framefs::test

#include "fs/names/name_resolver.h"

#include <filesystem>
#include <fstream>

#include "absl/strings/str_split.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class NameResolverTest : public testing::Test {
 protected:
  StatusOr<EntryKey> Resolve(const std::string& path) {
    ASSIGN_OR_RETURN(const ResolvedEntry found, sources_.Resolve(path));
    return found.entry->key;
  }
  std::optional<EntryKind> KindOf(const std::string& path) {
    const StatusOr<EntryKey> entry = Resolve(path);
    return entry.ok() ? std::optional(entry->kind) : std::nullopt;
  }
  std::string SourceOf(const std::string& path) {
    return Resolve(path).value_or(EntryKey{.source = "none"}).source;
  }

  TestSources sources_;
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
  EXPECT_EQ(KindOf("t.tar@/files/f"), EntryKind::kPlain);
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

TEST_F(NameResolverTest, NewFileOnDiskTakesItsNameFromAViewAtOnce) {
  // The longer a listing takes, the longer it is used without a look at the folder.
  for (int i = 0; i < 2000; ++i) std::ofstream(sources_.folder() / absl::StrCat("other", i));
  sources_.Put("a.zst", ZstdFrame("x"));
  const Options options;
  NameResolver names(sources_.engine(), options, {});
  const EntryPtr root = names.Make(EntryKey());
  EXPECT_EQ(root->Resolve("a", OpenContext())->entry->key.source, "a.zst");
  std::ofstream(sources_.folder() / "a") << "real";
  EXPECT_EQ(root->Resolve("a", OpenContext())->entry->key.source, "a");
}

TEST_F(NameResolverTest, LinkOnDiskIsSizedWithoutReadingIt) {
  const std::string path = sources_.folder() / "link";
  std::filesystem::create_symlink("four", path);
  const ResolvedEntry link = *sources_.Resolve("link");
  std::filesystem::remove(path);
  EXPECT_EQ(link.entry->Stat(link.detected, {})->size, 4);
}

TEST_F(NameResolverTest, LinkLeadsToTheViewOfAFileWithNoSuffix) {
  sources_.Put("blobs/hash", ZstdFrame("x"));
  std::filesystem::create_symlink("blobs/hash", sources_.folder() / "a.zst");
  ASSERT_EQ(KindOf("a"), EntryKind::kViewLink);
  EXPECT_EQ(sources_.Resolve("a")->entry->ReadLink({}).value_or(""), "blobs/hash@.zst");
  EXPECT_EQ(KindOf("blobs/hash@.zst"), EntryKind::kView);
  EXPECT_EQ(KindOf("blobs/hash@.gz"), std::nullopt);
}

TEST_F(NameResolverTest, MountOfOneFileShowsNoOther) {
  sources_.Put("a.zst", ZstdFrame("x"));
  sources_.Put("b.zst", ZstdFrame("x"));
  const Options options;
  NameResolver names(sources_.engine(), options, {.only_file = "a.zst"});
  EXPECT_TRUE(names.Make(EntryKey())->Resolve("a", OpenContext()).ok());
  EXPECT_FALSE(names.Make(EntryKey())->Resolve("b", OpenContext()).ok());
  EXPECT_FALSE(names.Make(EntryKey())->Resolve("b.zst", OpenContext()).ok());
}

}  // namespace
}  // namespace framefs::test

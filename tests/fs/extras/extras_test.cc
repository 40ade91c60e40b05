#include "fs/extras/extras.h"

#include "absl/strings/str_join.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

std::string SortedExtrasOf(TestSources& sources, const std::string& name, const std::string& file) {
  sources.Put(name, file);
  std::vector<std::string> names = sources.List(name + "@/").value_or(std::vector<std::string>());
  std::ranges::sort(names);
  return absl::StrJoin(names, " ");
}

TEST(Extras, ListingHasOnlyWhatTheContentSupports) {
  const std::string archive = TarMember("a", "x") + TarEnd();
  TestSources sources;
  EXPECT_EQ(SortedExtrasOf(sources, "a.gz", GzipMember("words\n")), "info.json ops partial source");
  EXPECT_EQ(SortedExtrasOf(sources, "b.gz", GzipMember("{}\n")),
            "find info.json ops partial source");
  EXPECT_EQ(SortedExtrasOf(sources, "c.tgz", GzipMember(archive)),
            "files info.json partial source views");
  EXPECT_EQ(SortedExtrasOf(sources, "d.tar", archive), "files info.json source views");
  EXPECT_HAS(sources.Text("a.gz@/find/k=v.jsonl"), "no JSON lines");
  EXPECT_HAS(sources.Text("a.gz@/files/a"), "no tar or zip archive");
}

TEST(Extras, EveryViewHasItsLinesByNumber) {
  const std::string lines = "{\"n\":0}\n{\"n\":1}\n{\"n\":2}";
  TestSources sources;
  sources.Put("a.jsonl.gz", GzipMember(lines));
  sources.Put("a.jsonl.xz", XzStream(lines));
  sources.Put("a.xorb", Xorb(Cut(lines, 5)).file);
  for (const std::string name : {"a.jsonl.gz", "a.jsonl.xz", "a.xorb"}) {
    EXPECT_EQ(sources.Text(name + "@/ops/1.json"), "{\"n\":1}\n");
    EXPECT_EQ(sources.Text(name + "@/ops/0..3.jsonl"), lines);
    EXPECT_EQ(sources.List(name + "@/ops")->size(), 3);
  }
}

TEST(Extras, SourceAndPartialReadWhereTheViewFails) {
  const std::string file = GzipMember("whole") + GzipMember("cut").substr(0, 5);
  TestSources sources;
  EXPECT_HAS(sources.TextOf("a.gz", file), "cut short");
  EXPECT_EQ(sources.Text("a.gz@/source"), file);
  EXPECT_EQ(sources.Text("a.gz@/partial"), "whole");
}

TEST(Extras, ViewThatWasWholeEndsCleanlyWhileAFrameIsBeingWritten) {
  TestSources sources;
  ASSERT_EQ(sources.TextOf("a.gz", GzipMember("whole")), "whole");
  AppendToFile(sources.folder() / "a.gz", GzipMember("cut").substr(0, 5));
  EXPECT_EQ(sources.Text("a.gz"), "whole");
  sources.Restart();
  EXPECT_HAS(sources.Text("a.gz"), "cut short");
}

}  // namespace
}  // namespace framefs::test

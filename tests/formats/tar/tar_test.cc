#include <gtest/gtest.h>

#include <random>

#include "absl/strings/str_join.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

std::string LongName(const std::string& name) {
  return TarMember("././@LongLink", name, 'L') + TarMember("short", "data");
}

// Claims to hold all that a list of members may.
class FullSpill final : public Spill {
 public:
  StatusOr<uint64_t> Append(ByteSpan) override { return size(); }
  uint64_t size() const override { return kMemberListLimit.most; }
  const std::string& path() const override { return path_; }

 private:
  Status ReadInRange(uint64_t, MutableBytes) const override { return Damage("it holds nothing"); }

  const std::string path_;
};

TEST(TarMembers, TheirListHasALimit) {
  const std::unique_ptr<MemberScanner> scanner =
      ArchiveFormats()[0]->MakeScanner([] { return std::make_shared<FullSpill>(); });
  EXPECT_HAS(scanner->Feed(0, AsBytes(TarMember("a", "text") + TarEnd())).ToString(),
             "the size of the list of members is");
}

TEST(TarMembers, CutOrFlippedHeaderGivesTheRightBytesOrAnError) {
  const std::string text = TextLines(700, 1);
  const std::string archive = TarMember("a", text) + TarMember("b/c", text) + TarEnd();
  std::mt19937_64 random(1);
  TestSources sources;
  for (size_t at = 0; at < 3072; at += 1 + random() % 7) {
    const bool in_header = at % 1536 < 512;
    const size_t hit_member = at / 1536;
    const auto expect = [&](size_t member, bool must_read) {
      const StatusOr<std::string> read =
          sources.Read(member == 0 ? "a.tar@/files/a" : "a.tar@/files/b/c");
      if (read.ok()) {
        EXPECT_BYTES(*read, text) << at;
      } else {
        EXPECT_FALSE(must_read) << at << ": " << read.status();
        EXPECT_TRUE(IsPermanent(read.status()) || absl::IsNotFound(read.status())) << at;
      }
    };
    sources.Put("a.tar", archive.substr(0, at));
    for (const size_t member : {0U, 1U}) expect(member, at >= member * 1536 + 512 + text.size());
    if (!in_header) continue;
    // A file whose first header is damaged is no archive.
    sources.Put("a.tar", Flipped(archive, at, static_cast<int>(random() % 8)));
    for (const size_t member : {0U, 1U}) expect(member, member < hit_member);
  }
}

TEST(TarMembers, SizeMayBeInBase256) {
  const std::string member =
      WithTarField(TarMember("a", "data"), 124, "\x80" + std::string(10, '\0') + "\4");
  TestSources sources;
  sources.Put("a.tar", member + TarEnd());
  EXPECT_EQ(sources.Text("a.tar@/files/a"), "data");
}

TEST(TarMembers, PathPastALimitIsLeftOutWithItsReason) {
  TestSources sources;
  sources.Put("a.tar", LongName(absl::StrJoin(std::vector<std::string>(300, "d"), "/")) +
                           LongName(std::string(5000, 'n')) + LongName("fine") + TarEnd());
  EXPECT_EQ(*sources.List("a.tar@/files"), std::vector<std::string>{"fine"});
  for (const char* reason : {"the depth of a member's path", "the length of a member's"})
    EXPECT_HAS(sources.Text("a.tar@/info.json"), reason);
}

TEST(TarMembers, OneThatCannotBePlacedIsLeftOutWithItsReason) {
  const std::string hard_link = WithTarField(TarMember("h", "", '1'), 157, "none");
  const std::string bad_pax = TarMember("pax", "99 path=x\n", 'x') + TarMember("p", "");
  const std::string bad_map =
      TarMember("pax", "21 GNU.sparse.size=5\n22 GNU.sparse.map=4,3\n", 'x') +
      TarMember("s", "abc");
  const auto with_pax = [](const std::string& records) {
    return TarMember("pax", records, 'x') + TarMember("s", "abc");
  };
  const std::string sparse = "21 GNU.sparse.size=5\n";
  for (const auto& [members, reason] :
       {std::pair{hard_link, "hard link to no earlier file"},
        {TarMember("a/b", ""), "leads through a file"},
        {bad_pax, "extended header is damaged"},
        {bad_map, "sparse map is damaged"},
        {with_pax(sparse), "sparse map leaves out stored data"},
        {with_pax(sparse + "22 GNU.sparse.major=2\n"), "unknown version of GNU's layout"},
        {TarMember("pax", sparse + "22 GNU.sparse.major=1\n", 'x') +
             TarMember("s", "999\n" + Repeated("0\n", 508)),
         "sparse map is damaged"},
        {with_pax(std::string(kExtendedHeaderLimit.most + 1, 'x')), "size of an extended header"},
        {with_pax("11 size=-1\n"), "size that is no number"}}) {
    TestSources sources;
    sources.Put("a.tar", TarMember("a", "first") + members + TarMember("z", "last") + TarEnd());
    EXPECT_EQ(sources.Text("a.tar@/files/z"), "last");
    EXPECT_HAS(sources.Text("a.tar@/info.json"), reason);
    EXPECT_HAS(sources.Verify("a.tar").AsText(), "the tree leaves out 1 of the members");
  }
}

TEST(TarMembers, FolderOfAnyFileTypeHasNoDataWhateverSizeItStates) {
  for (const char type : {'0', '\0', '7'}) {
    TestSources sources;
    sources.Put("a.tar", WithTarField(TarMember("d/", "", type), 124, "00000002000") +
                             TarMember("d/next", "text") + TarEnd());
    EXPECT_EQ(sources.Text("a.tar@/files/d/next"), "text") << type;
  }
}

TEST(TarMembers, ExtendedHeaderGivesTheSize) {
  TestSources sources;
  sources.Put("a.tar", TarMember("pax", "10 size=4\n", 'x') +
                           WithTarField(TarMember("a", "data"), 124, "00000000000") +
                           TarMember("z", "last") + TarEnd());
  EXPECT_EQ(sources.Text("a.tar@/files/a"), "data");
  EXPECT_EQ(sources.Text("a.tar@/files/z"), "last");
}

TEST(TarMembers, DamagedFrameWithAHeaderEndsTheTreeThere) {
  const Fixture archive = Zstd({TarMember("a", RandomBytes(100'000, 1)), TarMember("b", "text"),
                                TarMember("c", "text") + TarEnd()});
  TestSources sources;
  sources.Put("a.tar.zst", Flipped(archive.file, archive.frame_offsets[2] - 1));
  EXPECT_BYTES(sources.Text("a.tar.zst@/files/a"), RandomBytes(100'000, 1));
  EXPECT_FALSE(sources.Read("a.tar.zst@/files/b").ok());
  EXPECT_FALSE(sources.Read("a.tar.zst@/files/c").ok());
  EXPECT_HAS(sources.Text("a.tar.zst@/info.json"), "checksum");
}

}  // namespace
}  // namespace framefs::test

// What users have saved with format version 2 loads, but for what may be wrong in it.
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "cache/index/index_codec.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

std::string Saved(const std::string& name) {
  return ReadFile(FRAMEFS_TEST_DATA "/index_version_2/" + name);
}

// What the large sources are made of.
std::string Records(size_t size) {
  std::string record;
  for (unsigned i = 0; i < 1000; ++i) record += static_cast<char>((i * i + i / 7) % 251);
  return Repeated(record, size);
}

class IndexVersion2 : public testing::Test {
 protected:
  void PutSource(const std::string& name) { sources_.Put(name, Saved(name)); }

  // A key and a hash of attributes name an inode, so the entry gets those of this copy. The rest
  // stays as saved.
  void PutResult(const std::string& source, const std::string& kind, const std::string& name) {
    const std::string file = Saved(source + "." + kind);
    ByteReader fields(file);
    ASSERT_EQ(fields.Text(12), absl::string_view("FRAMEFSI\2\0\0\0", 12));
    fields.Take(sizeof(IndexStore::Key));
    auto origin = fields.Le<IndexStore::Origin>();
    const std::string payload(fields.Text(fields.rest().size() - sizeof(uint64_t)));
    const IndexedVersionPtr version = (*sources_.Open(source))->version();
    origin.attributes_hash = version->AttributesHash();
    sources_.engine().index_store.Save(version->KeyOf(name), origin, StringSource(payload),
                                       IndexStore::FormatVersion::k2);
    if (kind != "records") return;
    WriteFile(
        index_dir_ / (absl::BytesToHexString(payload.substr(0, sizeof(IndexStore::Key))) + ".idx"),
        Saved(source + ".checkpoints"));
  }

  const Stats& stats() { return sources_.engine().stats; }

  const TempFolder index_dir_;
  TestSources sources_{{.cache_size = 4 * kMiB, .index_dir = index_dir_.path()}};
};

TEST_F(IndexVersion2, HashesOfWrongZstdBytesAreRebuilt) {
  const std::string data = Records(18 * kMiB) + std::string(5 * kMiB, '\0') + Records(17 * kMiB);
  PutSource("poisoned.zst");
  PutResult("poisoned.zst", "records", "records");
  const SlicedContent content = *sources_.ContentOf("poisoned.zst");
  EXPECT_BYTES(sources_.Read(content, 23 * kMiB, 4096).value_or(""), data.substr(23 * kMiB, 4096));
  EXPECT_BYTES(sources_.Text("poisoned.zst"), data);
  EXPECT_TRUE(sources_.warnings().empty());
}

TEST_F(IndexVersion2, GzipKeepsItsSizeAndCheckpointsAlsoAfterARename) {
  const std::string data = Records(24 * kMiB);
  PutSource("large.gz");
  PutResult("large.gz", "layout", "layout");
  PutResult("large.gz", "records", "records");
  for (const std::string name : {"large.gz", "renamed.gz", "renamed.gz"}) {
    EXPECT_EQ(sources_.Read(*sources_.ContentOf(name), data.size() - 99, 200).value_or(""),
              data.substr(data.size() - 99));
    EXPECT_EQ(stats().checkpoints_used.value(), 1);
    EXPECT_LT(stats().bytes_decoded.value(), data.size() / 2);
    rename((sources_.folder() / "large.gz").c_str(), (sources_.folder() / "renamed.gz").c_str());
    sources_.Restart();
  }
}

TEST_F(IndexVersion2, TrailerThatWasTakenForDamageIsLookedAtAgain) {
  PutSource("trailer.gz");
  PutResult("trailer.gz", "layout", "layout");
  EXPECT_EQ(sources_.Text("trailer.gz"), "text");
}

TEST_F(IndexVersion2, ListOfMembersIsRebuiltOnlyIfItMayBeWrong) {
  for (const std::string name : {"sound.tar", "folder.tar"}) {
    PutSource(name);
    PutResult(name, "members", "members");
  }
  EXPECT_EQ(sources_.Text("sound.tar@/files/last"), "text");
  EXPECT_EQ(stats().indexes_built.value(), 0);
  EXPECT_EQ(*sources_.List("folder.tar@/files"),
            (std::vector<std::string>{"folder", "next", "last"}));
}

// The filter was made before the first line was edited.
TEST_F(IndexVersion2, FiltersAreRebuilt) {
  const auto line_of = [](const std::string& id) {
    return absl::StrCat(R"({"id":")", id, R"(","pad":")", std::string(40, 'p'), "\"}\n");
  };
  std::string lines = line_of("zz");
  for (int i = 1; i < 2000; ++i) lines += line_of(absl::StrCat("r", i % 10));
  sources_.Put("edited.log", lines);
  PutResult("edited.log", "filter", "learnt:lines:0:id");
  EXPECT_EQ(sources_.Text("edited.log@/find/id=zz.jsonl"), line_of("zz"));
}

// That version could save the frames of a file's earlier bytes under its later hash of attributes.
TEST_F(IndexVersion2, LayoutWhoseFrameFailsIsMadeAgain) {
  const std::string member = GzipMember("the new text");
  sources_.Put("a.gz", member);
  const IndexedVersionPtr version = (*sources_.Open("a.gz"))->version();
  sources_.engine().index_store.Save(
      version->KeyOf("layout"), {version->AttributesHash(), member.size()},
      StringSource(EncodeLayout({{{0, member.size(), 3}}})), IndexStore::FormatVersion::k2);
  EXPECT_FALSE(sources_.Read("a.gz").ok());
  EXPECT_EQ(sources_.Text("a.gz"), "the new text");
}

}  // namespace
}  // namespace framefs::test

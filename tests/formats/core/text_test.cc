#include "formats/core/text.h"

#include "formats/core/bytes.h"
#include "formats/core/json_writer.h"
#include "formats/table.h"
#include "tests/support/expect.h"

namespace framefs {
namespace {

TEST(Printable, EscapesWhatATerminalWouldActOn) {
  EXPECT_EQ(Printable("é\n\x1b[2J\xff\xc2\x9b"), R"(é\x0a\x1b[2J\xff\xc2\x9b)");
}

TEST(JsonWriter, AnyBytesMakeValidJson) {
  JsonWriter json;
  json.BeginObject()
      .Key("\"")
      .BeginArray()
      .String("\xed\xa0\x80")
      .Double(0.5)
      .Null()
      .EndArray()
      .EndObject();
  EXPECT_EQ(json.text(), R"({"\"":["���",0.5,null]})");
}

TEST(ByteReader, VarintOfMoreThan64BitsFails) {
  ByteReader largest("\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01");
  EXPECT_EQ(largest.Varint(), UINT64_MAX);
  ByteReader too_large("\xff\xff\xff\xff\xff\xff\xff\xff\xff\x02");
  too_large.Varint();
  EXPECT_FALSE(too_large.ok());
}

TEST(Table, LastExtensionInAnyCasePicksTheView) {
  const std::string hash(64, 'f');
  for (const auto& [file, view] : {std::pair<std::string, std::string>("a.ZsT", "a"),
                                   {"a.hplog.1.zst", "a.hplog.1"},
                                   {"a.HPLOG-0105", "a.jsonl-0105"},
                                   {"a.hplogs", "none"},
                                   {"a.Xorb", "a.bin"},
                                   {"default." + hash, "default." + hash + ".bin"},
                                   {hash + "f", "none"},
                                   {"a.blp", "a"},
                                   {"a.tzst", "a.tar"},
                                   {"a.amrg", "a.json"},
                                   {"a.TGZ", "a.tar"},
                                   {"a.automerge", "a.json"}}) {
    const std::vector<Candidate> candidates = CandidatesFor(file);
    EXPECT_EQ(candidates.empty() ? "none" : candidates[0].view_name, view);
  }
}

}  // namespace
}  // namespace framefs

#include "formats/query/flat_object.h"

#include <gtest/gtest.h>

#include <random>

#include "absl/strings/str_cat.h"
#include "formats/query/field_reader.h"

namespace framefs::test {
namespace {

std::string ScanFor(absl::string_view key, const std::string& text) {
  query::KeyFilter wanted;
  wanted.Add(key);
  query::FlatObjectScanner scanner;
  // What follows a text must not matter.
  const Buffer padded = Buffer::CopyOf(AsBytes(text + "\"}"));
  if (!scanner.Scan(AsText(padded.bytes().first(text.size())), wanted)) return "not flat";
  std::string found;
  for (const query::FlatObjectScanner::KeyAndValue& member : scanner.members())
    absl::StrAppend(&found, member.is_string ? "string " : "word ", member.value, ";");
  return found;
}

TEST(FlatObject, GivesTheWantedMembers) {
  EXPECT_EQ(ScanFor("a", R"({"a":"x,y}","bb":2,"a":-1.5e3})"), "string x,y};word -1.5e3;");
  EXPECT_EQ(ScanFor("a", R"({"bb": "say \"a\":1\\", "a": null})"), "word null;");
  const std::string long_value(300, 'v');
  EXPECT_EQ(ScanFor("a", "{\"a\":\"" + long_value + "\"}"), "string " + long_value + ";");
}

TEST(FlatObject, LeavesEverythingElseToTheParser) {
  for (const char* const text :
       {"{}", R"({"a":{"b":1}})", R"({"a":[1]})", R"({"a":"\n"})", R"({"\u0061":1})", R"({"a":1,})",
        R"({"a":"x})", R"({"b":"x\"})", R"({"a":1}{"a":2})", "{\"a\":\"\t\"}", R"({"a":NaN})"}) {
    EXPECT_EQ(ScanFor("a", text), "not flat") << text;
  }
}

// Nothing if the reader takes `text` for no object.
std::optional<std::string> QuickValues(const std::string& text) {
  query::FieldReader reader({{"a"}, {"b.c"}, {""}, {"n", {.has_display_forms = true}}});
  // While it skims a text that is not JSON, simdjson may look at the byte after it.
  const Buffer padded = Buffer::CopyOf(AsBytes(text + "\n"));
  if (!reader.ReadQuickly(AsText(padded.bytes().first(text.size()))).value_or(false))
    return std::nullopt;
  std::string values;
  for (size_t field = 0; field < 4; ++field) {
    const query::FieldValues& found = reader.values(field);
    absl::StrAppend(&values, "|", found.present, found.is_null, found.is_unreadable);
    for (const query::Value value : found.values) absl::StrAppend(&values, ",", value.text);
  }
  return values;
}

// A space after the opening brace sends a text past the short cut.
TEST(FlatObject, FieldReaderGivesTheSameWithAndWithoutIt) {
  const std::vector<std::string> keys = {"a", "b", "b.c", "", "n", "ab", "z"};
  const std::vector<std::string> values = {R"("x")",     R"("")",     R"("{x}")", R"("y}")",
                                           R"("q\"\\")", R"("null")", "\"\xff\"", "\"\xc3\xa9\"",
                                           "null",       "true",      "1.5",      "-0",
                                           "01",         "tru",       "1e",       "[1]"};
  const std::string signs = "\"\\:, {}\t1";
  std::mt19937 random(1);
  int object_count = 0;
  for (int round = 0; round < 20'000; ++round) {
    std::string rest;
    for (auto members = 1 + random() % 4; members > 0; --members) {
      absl::StrAppend(&rest, "\"", keys[random() % keys.size()], "\":");
      absl::StrAppend(&rest, values[random() % values.size()], members > 1 ? "," : "}");
    }
    if (round % 2 == 0) rest[random() % rest.size()] = signs[random() % signs.size()];
    const std::optional<std::string> by_parser = QuickValues("{ " + rest);
    ASSERT_EQ(QuickValues("{" + rest), by_parser) << rest;
    if (by_parser) ++object_count;
  }
  EXPECT_GT(object_count, 5000);
}

TEST(FieldReader, BadObjectLeavesNothingBehindForTheNextOne) {
  for (const std::string bad : {R"({"x":tru,"a.b":nul})", R"({"a.b":e})", R"({ "a.b":e})"}) {
    query::FieldReader reader({{"a.b"}});
    const Buffer first = Buffer::CopyOf(AsBytes(bad));
    EXPECT_FALSE(reader.ReadQuickly(AsText(first.bytes())).value_or(true));
    const Buffer second = Buffer::CopyOf(AsBytes(R"({"a":{"b":1}})"));
    EXPECT_TRUE(reader.ReadQuickly(AsText(second.bytes())).value_or(false));
    EXPECT_TRUE(reader.values(0).present) << bad;
  }
}

}  // namespace
}  // namespace framefs::test

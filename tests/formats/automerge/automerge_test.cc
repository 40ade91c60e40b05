#include <cmath>

#include "absl/strings/str_cat.h"
#include "tests/fixtures/automerge.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

using namespace am;

Op Put(const Id& id, const std::string& key, const Value& value,
       const std::vector<Id>& overwrites = {}) {
  return {.id = id, .key = key, .value = value, .overwrites = overwrites};
}

// The value and the history must not depend on how the operations are spread over chunks.
void ExpectValue(const std::vector<Op>& ops, const std::string& json) {
  std::string backwards;
  for (const Op& op : ops) backwards.insert(0, ChangeChunk({op}, {}, op.id.counter % 2 == 0).chunk);
  TestSources sources;
  EXPECT_EQ(sources.TextOf("a.automerge", DocumentChunk(ops)), json + "\n");
  const std::string history = sources.Text("a.automerge@/ops.jsonl");
  EXPECT_EQ(static_cast<size_t>(std::ranges::count(history, '\n')), ops.size());
  for (const std::string& file : {backwards, DocumentChunk({ops[0]}) + backwards,
                                  absl::StrCat(backwards, DocumentChunk(ops), backwards)}) {
    EXPECT_EQ(sources.TextOf("a.automerge", file), json + "\n");
    EXPECT_EQ(sources.Text("a.automerge@/ops.jsonl"), history);
  }
}

TEST(Automerge, ScalarsAreWrittenAsJavaScriptWould) {
  ExpectValue(
      {Put({1, "a"}, "", {}), Put({2, "a"}, "b", {2}), Put({3, "a"}, "c", Signed(INT64_MIN)),
       Put({4, "a"}, "d", Float(-0.0)), Put({5, "a"}, "e", Float(1e21)),
       Put({6, "a"}, "f", Float(NAN)), Put({7, "a"}, "g", {7, "\xff"}),
       Put({8, "a"}, "h", Signed(-1, 9)), Put({9, "a"}, "i", Text("\"\x1b\xff"))},
      R"({"":null,"b":true,"c":-9223372036854775808,"d":0,"e":1e+21,"f":null,"g":"/w==",)"
      R"("h":"1969-12-31T23:59:59.999Z","i":"\"\u001b)"
      "\xef\xbf\xbd\"}");
}

TEST(Automerge, LongStringsAreWrittenInPartsWithoutSplittingACharacter) {
  std::string text = "x";
  for (int i = 0; i < 50'000; ++i) text += "\xf0\x9f\x99\x82";
  ExpectValue(
      {Put({1, "a"}, text, Text(text + "\"")), Put({2, "a"}, "y", {7, std::string(300'000, '\0')})},
      absl::StrCat("{\"", text, "\":\"", text, R"(\"","y":")", std::string(400'000, 'A'), "\"}"));
}

TEST(Automerge, GreatestIdWinsAndDeletingItUncoversTheLoser) {
  std::vector<Op> ops = {Put({1, "b"}, "k", Text("winner")), Put({1, "a"}, "k", Text("loser"))};
  ExpectValue(ops, R"({"k":"winner"})");
  ops.push_back({.id = {2, "b"}, .action = kDelete, .key = "k", .overwrites = {{1, "b"}}});
  ExpectValue(ops, R"({"k":"loser"})");
}

TEST(Automerge, CounterAddsConcurrentIncrementsOnce) {
  const auto add = [](const Id& id, int64_t amount) {
    return Op{.id = id,
              .action = kIncrement,
              .key = "n",
              .value = Signed(amount),
              .overwrites = {{1, "a"}}};
  };
  ExpectValue({Put({1, "a"}, "n", Signed(10, 8)), add({2, "a"}, 5), add({2, "b"}, -2)},
              R"({"n":13})");
}

TEST(Automerge, ConcurrentInsertsFollowTheirParentByDescendingId) {
  for (const Action kind : {kMakeList, kMakeText}) {
    const Id list{1, "a"};
    const auto insert = [&](const Id& id, const Id& after, const char* text, Action action = kSet) {
      return Op{.id = id,
                .action = action,
                .object = list,
                .element = after,
                .insert = true,
                .value = Text(text)};
    };
    ExpectValue({{.id = list, .action = kind, .key = "l"},
                 insert({2, "a"}, {}, "x"),
                 insert({3, "a"}, {2, "a"}, "A"),
                 insert({3, "b"}, {2, "a"}, "B"),
                 insert({4, "b"}, {3, "b"}, "", kMark),
                 insert({5, "b"}, {4, "b"}, "", kMakeMap),
                 {.id = {6, "a"},
                  .action = kDelete,
                  .object = list,
                  .element = {2, "a"},
                  .overwrites = {{2, "a"}}}},
                kind == kMakeList ? R"({"l":["B",{},"A"]})"
                                  : "{\"l\":\"B\xef\xbf\xbc"
                                    "A\"}");
  }
}

TEST(Automerge, OpsHasOneLinePerOperation) {
  TestSources sources;
  sources.Put("a.automerge", DocumentChunk({Put({1, "\xab"}, "k", Text("v"))}));
  EXPECT_EQ(sources.Text("a.automerge@/ops.jsonl"),
            R"({"id":"1@ab","object":"_root","key":"k","insert":false,"action":"set","value":"v"})"
            "\n");
}

TEST(Automerge, ChangeWaitsForItsDependency) {
  const am::Change first = ChangeChunk({{.id = {1, "a"}, .action = kMakeMap, .key = "m"}});
  const am::Change second =
      ChangeChunk({{.id = {2, "a"}, .object = {1, "a"}, .key = "k"}}, {first.hash});
  EXPECT_HAS(TestSources().TextOf("a.automerge", second.chunk), "it lacks change");
  EXPECT_EQ(TestSources().TextOf("a.automerge", DocumentChunk({}) + second.chunk), "{}\n");
  EXPECT_EQ(TestSources().TextOf("a.automerge", DocumentChunk({}) + second.chunk + first.chunk),
            "{\"m\":{\"k\":null}}\n");
}

TEST(Automerge, MissingObjectIsDamage) {
  EXPECT_HAS(
      TestSources().TextOf("a.automerge",
                           ChangeChunk({{.id = {2, "a"}, .object = {1, "a"}, .key = "k"}}).chunk),
      "does not exist");
}

TEST(Automerge, TwoChangesWithOneActorAndSeqAreAnErrorInEitherOrder) {
  const std::string one = ChangeChunk({Put({1, "a"}, "k", Text("one"))}).chunk;
  const std::string two = ChangeChunk({Put({1, "a"}, "k", Text("two"))}).chunk;
  for (const std::string& file : {one + two, two + one})
    EXPECT_HAS(TestSources().TextOf("a.automerge", file), "two different changes");
  EXPECT_EQ(TestSources().TextOf("a.automerge", one + one), "{\"k\":\"one\"}\n");
}

TEST(Automerge, RunThatClaimsBillionsOfRowsIsRefusedByName) {
  const std::string body("\0\0\0\1\x42\6\x80\x80\x80\x80\x20\1", 12);
  EXPECT_HAS(TestSources().TextOf("a.automerge", RawChunk(0, body)),
             "operation count is 8589934592, over the limit");
}

TEST(Automerge, DeepNestingNeedsNoStackAndHasALimit) {
  std::vector<Op> ops;
  for (uint64_t i = 0; i < kDocumentDepthLimit.most; ++i)
    ops.push_back({.id = {i + 1, "a"}, .action = kMakeMap, .object = {i, "a"}, .key = "k"});
  EXPECT_HAS(TestSources().TextOf("a.automerge", DocumentChunk(ops)),
             "depth is 100001, over the limit");
  ops.pop_back();
  EXPECT_EQ(TestSources().TextOf("a.automerge", DocumentChunk(ops)).size(), 6 * ops.size() + 3);
}

TEST(Automerge, OperationThatFitsNowhereIsDamage) {
  const Op list{.id = {1, "a"}, .action = kMakeList, .key = "list"};
  const auto text_with = [&](const Op& op) {
    return TestSources().TextOf("a.automerge", ChangeChunk({list, op}).chunk);
  };
  EXPECT_HAS(text_with({.id = {2, "a"}, .object = {1, "a"}, .key = "k"}),
             "does not suit its object");
  EXPECT_HAS(text_with({.id = {2, "a"}, .object = {1, "a"}, .element = {9, "a"}}),
             "element that does not exist");
  EXPECT_HAS(text_with({.id = {2, "a"}, .action = static_cast<Action>(kMark + 1), .key = "k"}),
             "unknown action");
}

TEST(Automerge, NumbersAtTheEdgesOfTheirTypes) {
  constexpr uint64_t kUnsigned = 3;
  ExpectValue({Put({1, "a"}, "far", Signed(253'402'300'800'000, 9)),
               Put({2, "a"}, "most", {kUnsigned, std::string(9, '\xff') + '\1'})},
              R"({"far":253402300800000,"most":18446744073709551615})");
  EXPECT_HAS(TestSources().TextOf("a.automerge",
                                  ChangeChunk({Put({1, "a"}, "cut", {kUnsigned, "\x80"})}).chunk),
             "DATA_LOSS");
}

// Two actors, with every column that a change can have.
std::vector<std::vector<Op>> ChangesToAText() {
  const Id text{1, "a"};
  const auto insert = [&](const Id& id, const Id& after, const char* letter) {
    return Op{.id = id, .object = text, .element = after, .insert = true, .value = Text(letter)};
  };
  Op mark = insert({5, "b"}, {3, "a"}, "yes");
  mark.action = kMark;
  mark.mark_name = "bold";
  mark.mark_expands = true;
  return {{{.id = text, .action = kMakeText, .key = "text"},
           insert({2, "a"}, {}, "x"),
           insert({3, "a"}, {2, "a"}, "y"),
           Put({4, "a"}, "k", Signed(1))},
          {mark,
           {.id = {6, "b"},
            .action = kDelete,
            .object = text,
            .element = {2, "a"},
            .overwrites = {{2, "a"}}},
           Put({7, "b"}, "k", Signed(2), {{4, "a"}})}};
}

TEST(AutomergeHeads, AreTheHashesOfTheChangesThatADocumentWasMadeFrom) {
  TestSources sources;
  const std::string document = DocumentOfChanges(ChangesToAText());
  EXPECT_EQ(sources.TextOf("a.automerge", document), "{\"k\":2,\"text\":\"y\"}\n");
  EXPECT_HAS(sources.Verify("a.automerge").AsText(), "ok (");
  EXPECT_HAS(sources.Verify("a.automerge").AsText(), "heads");

  // The forger has given the chunk the right checksum again.
  ByteReader chunk(document);
  chunk.Text(9);
  std::string body(chunk.Text(chunk.Varint()));
  body.replace(body.find("bold"), 4, "bald");
  sources.Put("a.automerge", RawChunk(0, body));
  EXPECT_HAS(sources.Verify("a.automerge").AsText(), "do not lead to its heads");
}

TEST(AutomergeHeads, ChangeMayDependOnOneInsideADocumentOrRepeatIt) {
  const std::vector<std::vector<Op>> changes = ChangesToAText();
  const std::string document = DocumentOfChanges(changes);
  const am::Change first = ChangeChunk(changes[0]);
  const am::Change fork = ChangeChunk({Put({5, "c"}, "fork", {2})}, {first.hash});
  for (const std::string& repeated : {std::string(), first.chunk}) {
    EXPECT_EQ(TestSources().TextOf("a.automerge", document + repeated + fork.chunk),
              "{\"fork\":true,\"k\":2,\"text\":\"y\"}\n");
  }
  EXPECT_HAS(TestSources().TextOf("a.automerge", document + ChangeChunk({changes[0][0]}).chunk),
             "two different changes");
}

}  // namespace
}  // namespace framefs::test

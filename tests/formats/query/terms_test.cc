// What terms mean, and that a filter never rules out a match.
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "formats/core/buffer.h"
#include "formats/query/hints.h"
#include "formats/query/record_matcher.h"
#include "tests/support/expect.h"

namespace framefs::query {
namespace {

// Spaces separate the terms.
StatusOr<Query> Parsed(const std::string& terms) {
  const std::vector<std::string> words = absl::StrSplit(terms, ' ');
  return Query::ParseWords(words);
}

Query QueryOf(const std::string& terms) {
  const StatusOr<Query> query = Parsed(terms);
  EXPECT_EQ(query.status(), OkStatus());
  return query.value_or(Query());
}

struct LineOutcome {
  bool matches = false;
  GroupOutcome group;
};

LineOutcome MatchLine(const Query& query, const std::string& line, bool builds_filters) {
  const MatchCriteria criteria(query, query.RangeOn(0), {}, {});
  RecordMatcher matcher(criteria, {}, RecordMatcher::TimeOrigin::kInFields);
  matcher.BeginGroup(builds_filters);
  LineOutcome outcome;
  const Buffer padded = Buffer::CopyOf(AsBytes(line));
  const auto on_match = [&](absl::string_view, std::optional<int64_t>) {
    outcome.matches = true;
    return OkStatus();
  };
  EXPECT_TRUE(matcher.AddLine(AsText(padded.bytes()), on_match).ok());
  outcome.group = matcher.EndGroup();
  return outcome;
}

// Also compares the answers with and without building a filter, and that of the filter.
bool Matches(const std::string& term, const std::string& line) {
  const Query query = QueryOf(term);
  const LineOutcome saved = MatchLine(query, line, /*builds_filters=*/true);
  EXPECT_EQ(MatchLine(query, line, /*builds_filters=*/false).matches, saved.matches)
      << term << line;
  if (saved.matches && !query.terms[0].field.empty()) {
    EXPECT_TRUE(FieldFilter(saved.group.filters[1]).MayHold(query.terms[0])) << term << line;
  }
  return saved.matches;
}

TEST(Terms, OrderTakesANumberOrAStringThatIsOne) {
  for (const char* const value : {"503", "5.03e2", R"("503")", R"(["x","503.5"])"})
    EXPECT_TRUE(Matches("status>=500", absl::StrCat(R"({"status":)", value, "}"))) << value;
  for (const char* const value : {"499", R"("499")", R"("503 Busy")", R"("")", R"("0x200")",
                                  R"("inf")", "NaN", "true", "null", R"({"a":503})"}) {
    EXPECT_FALSE(Matches("status>=500", absl::StrCat(R"({"status":)", value, "}"))) << value;
  }
}

TEST(Terms, PatternMatchesSomePartOfAValueInAnyCase) {
  const std::string line =
      R"({"level":"WARNING","msg":"a=b \u0074imed out","n":1503,"user":{"id":"0xDEAD"},"tags":[]})";
  for (const char* const term : {"level~error|warn", "msg~timed.out$", R"(msg~a\x3db)", "n~^15",
                                 "user~", "tags~", "user~dead", "user.id~^0x", "~0xdead", "~u0074"})
    EXPECT_TRUE(Matches(term, line)) << term;
  for (const char* const term : {"level~^warn$", "Level~warn", "other~", "msg~dead", "~timed"})
    EXPECT_FALSE(Matches(term, line)) << term;
}

TEST(Terms, PatternMatchesAcrossAByteThatIsNotUtf8) {
  for (const char* const term : {"msg~caf.*timeout", "~caf.*timeout"})
    EXPECT_TRUE(Matches(term, "{\"msg\":\"caf\xe9 timeout\"}")) << term;
}

TEST(Terms, FirstOfEqualsAndTildeDecides) {
  EXPECT_TRUE(Matches("path=~/x", R"({"path":"~/x"})"));
  EXPECT_TRUE(Matches("url~[?]id=7", R"({"url":"/a?id=7"})"));
  EXPECT_TRUE(Matches("~n>=1", R"({"if":"n>=1"})"));
  EXPECT_TRUE(Matches("msg~<html>", R"({"msg":"<HTML>"})"));
}

TEST(Terms, SignBeforeEqualsIsNoPartOfTheName) {
  EXPECT_FALSE(Matches("status>=5", R"({"status>":5})"));
  for (const char* term : {"status>=abc", "!=5"})
    EXPECT_TRUE(absl::IsInvalidArgument(Parsed(term).status())) << term;
}

TEST(Terms, PatternThatDoesNotCompileIsMalformed) {
  const Status status = Parsed("msg~(time").status();
  EXPECT_TRUE(absl::IsInvalidArgument(status));
  EXPECT_HAS(status.ToString(), "missing )");
}

TEST(Terms, PatternsShareOneBudget) {
  std::string many_ids = "id~none";
  for (int i = 0; i < 2500; ++i) absl::StrAppend(&many_ids, "|", i * 7919, "-0123456789abcdef-", i);
  const std::string record = R"({"id":"7919-0123456789abcdef-1"})";
  EXPECT_TRUE(Matches(many_ids + " id~7 id~abc", record));
  for (const std::string& terms :
       {absl::StrCat(many_ids, " ", many_ids), std::string(R"(a~\pL{300})")}) {
    EXPECT_TRUE(absl::IsInvalidArgument(Parsed(terms).status()));
    EXPECT_HAS(Parsed(terms).status().ToString(), "the patterns are too large");
  }
  EXPECT_TRUE(Matches(R"(id~[\pL\pN_]{3,32}-)", record));
  std::string small_ones = "id~7";
  for (int i = 0; i < 100; ++i) small_ones += " id~a.c";
  EXPECT_TRUE(Matches(small_ones, record));
}

TEST(Terms, UnreadableLineCountsOnlyIfItHoldsAllThatIsSought) {
  const std::string line = R"({"level":"Error","user":"bob","msg":"cut sh)";
  for (const auto& [terms, count] : {std::pair<std::string, uint64_t>("level=error user=bob", 1),
                                     {"level~^error$", 1},
                                     {"~cut", 1},
                                     {"level=error user=alice", 0},
                                     {"msg~timeout", 0}}) {
    for (const bool builds_filters : {false, true})
      EXPECT_EQ(MatchLine(QueryOf(terms), line, builds_filters).group.unreadable_count, count)
          << terms;
  }
}

TEST(Summary, RulesOutWhatAGroupLacks) {
  const GroupOutcome group =
      MatchLine(QueryOf("n=1"), R"({"n":[3,"9"],"ts":1767607200} oops)", true).group;
  EXPECT_TRUE(GroupFilter(group.filters[0]).UnreadableLinesMayHold({"oops"}));
  EXPECT_FALSE(GroupFilter(group.filters[0]).UnreadableLinesMayHold({"something else"}));

  const GroupOutcome whole =
      MatchLine(QueryOf("n=1"), R"({"n":[3,"9"],"ts":1767607200})", true).group;
  EXPECT_EQ(GroupFilter(whole.filters[0]).facts().times.latest, 1'767'607'200 * kSecond);
  EXPECT_FALSE(GroupFilter(whole.filters[0]).UnreadableLinesMayHold({}));
  for (const char* const term : {"n=4", "n<2", "n>10"})
    EXPECT_FALSE(FieldFilter(whole.filters[1]).MayHold(QueryOf(term).terms[0])) << term;
}

TEST(Hints, GiveOurSpellingOfAnotherToolsSyntax) {
  for (const auto& [terms, spelling] : {std::pair("msg=*timeout*", "'msg~timeout'"),
                                        {"level=error|warn", "'level~^(error|warn)$'"},
                                        {"level=error,warn", "'level~^(error|warn)$'"},
                                        {"level=error level=warn", "'level~^(error|warn)$'"},
                                        {"level=\"error\"", "'level=error'"},
                                        {"level==error", "'level=error'"},
                                        {"level=~err", "'level~err'"},
                                        {"level=error,n>1", "an argument of its own"}}) {
    EXPECT_HAS(absl::StrJoin(HintsOnTerms(QueryOf(terms)), "\n"), spelling);
  }
  EXPECT_TRUE(HintsOnTerms(QueryOf("level=error level=ERROR msg~a|b n>1 n<5")).empty());
}

}  // namespace
}  // namespace framefs::query

#include "fs/query/query_files.h"

#include "tests/support/expect.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

TEST(QueryResultFile, MayReachItsLimitButNotPassIt) {
  TestSources sources;
  const std::string lines = Requests(0, 100);
  sources.Put("a.log", lines);
  const auto ask_with_limit = [&](uint64_t most) {
    return QueryFiles(sources.engine(), {.result_limit = {"the result's size", most}})
        .InFolder("", "ts>0.jsonl", {});
  };
  const StatusOr<QueryFile> whole = ask_with_limit(lines.size());
  ASSERT_TRUE(whole.ok()) << whole.status();
  EXPECT_EQ(whole->content->size(), lines.size());
  EXPECT_HAS(ask_with_limit(lines.size() - 1).status().ToString(), "the result's size is");
}

}  // namespace
}  // namespace framefs::test

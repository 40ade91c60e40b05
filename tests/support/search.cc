#include "tests/support/search.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "cache/trees.h"
#include "fs/query/search.h"

namespace framefs::test {

query::Query QueryOf(const std::string& terms) {
  const std::vector<std::string> words = absl::StrSplit(terms, ' ');
  return query::Query::ParseWords(words).value();
}

IndexedVersionPtr VersionOf(TestSources& sources, const std::string& name) {
  return OpenInnermost(sources.engine(), name, WorkAllowance::Unlimited()).value();
}

Answer Ask(TestSources& sources, const std::string& terms,
           const std::vector<std::string>& time_fields) {
  sources.Restart();
  const SearchRequest request{.query = QueryOf(terms), .time_fields = time_fields};
  SearchScope scope;
  scope.AddFolder(sources.engine(), "");
  Answer answer;
  const auto collect = [&](size_t, ByteSpan line) {
    absl::StrAppend(&answer.matches, AsText(line));
    return OkStatus();
  };
  const StatusOr<SearchResult> result =
      Search(sources.engine(), scope, request, {collect, OkStatus});
  if (!result.ok()) return {.failures = result.status().ToString()};
  for (const std::string& line :
       result->remarks.Lines([](const std::string& path) { return path; }))
    absl::StrAppend(&answer.remarks, line, "\n");
  for (const auto& [path, cause] : result->failures)
    absl::StrAppend(&answer.failures, path, ": ", cause.message(), "\n");
  answer.bytes_read = sources.engine().stats.bytes_read.value();
  return answer;
}

std::string Requests(int first, int end) {
  std::string lines;
  for (int i = first; i < end; ++i) {
    absl::StrAppend(&lines, R"({"ts":)", 1'767'607'200 + i / 100, R"(,"id":"r)", i, R"(","pad":")",
                    std::string(200, 'p'), "\"}\n");
  }
  return lines;
}

}  // namespace framefs::test

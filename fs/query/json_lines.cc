#include "fs/query/json_lines.h"

#include <absl/strings/match.h>
#include <absl/strings/str_split.h>

#include "formats/query/line_reader.h"

namespace framefs {
namespace {

constexpr size_t kHeadSize = 64 * kKiB;

// One that is too deep counts, so that a query reports it.
bool IsObject(absl::string_view line, query::LineReader& reader) {
  if (!absl::StartsWith(query::WithoutLead(line), "{")) return false;
  const Buffer padded = Buffer::CopyOf(AsBytes(line));
  return reader.Read(AsText(padded.bytes()), query::LineReader::Depth::kWholeLine).value_or(true);
}

// A line that goes on for far longer than this is left to the query.
StatusOr<bool> IsLongObject(OpenContainer& container, size_t start, query::LineReader& reader) {
  constexpr size_t kMostTried = 512 * kKiB;
  ASSIGN_OR_RETURN(const std::string head, container.ReadHead(kMostTried));
  const absl::string_view rest = absl::ClippedSubstr(head, start);
  const size_t end = rest.find('\n');
  return (end == absl::string_view::npos && head.size() == kMostTried) ||
         IsObject(rest.substr(0, end), reader);
}

}  // namespace

StatusOr<std::optional<LineDialect>> DialectOfLines(OpenContainer& container) {
  ASSIGN_OR_RETURN(const std::optional<LineDialect> own, container.format().DialectOf(container));
  if (own) return own;
  ASSIGN_OR_RETURN(const std::string head, container.ReadHead(kHeadSize));
  if (absl::StrContains(head, '\0')) return std::nullopt;
  query::LineReader reader({}, {});
  absl::string_view last;
  for (const absl::string_view line : absl::StrSplit(head, '\n')) {
    if (IsObject(line, reader)) return LineDialect();
    last = line;
  }
  if (head.size() < kHeadSize || !absl::StartsWith(query::WithoutLead(last), "{"))
    return std::nullopt;
  ASSIGN_OR_RETURN(const bool is_object,
                   IsLongObject(container, head.size() - last.size(), reader));
  return is_object ? std::optional(LineDialect()) : std::nullopt;
}

}  // namespace framefs

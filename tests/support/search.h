// Queries on TestSources, with no mount.
#pragma once

#include <string>
#include <vector>

#include "formats/query/query.h"
#include "tests/support/test_sources.h"

namespace framefs::test {

// The last three have a line for each item.
struct Answer {
  uint64_t bytes_read = 0;  // from the sources
  std::string matches;
  std::string remarks;
  std::string failures;
};

// Spaces separate the terms, which must be well formed.
query::Query QueryOf(const std::string& terms);

// The file must open.
IndexedVersionPtr VersionOf(TestSources& sources, const std::string& name);

// On all of the sources, after a restart.
Answer Ask(TestSources& sources, const std::string& terms,
           const std::vector<std::string>& time_fields = {});

// Records of about 250 bytes with the ids r`first` and up, a hundred to the second from
// 2026-01-05T10:00:00Z on.
std::string Requests(int first, int end);

}  // namespace framefs::test

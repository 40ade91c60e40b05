// Why a query has matched nothing, where that looks like a mistake in its terms. Thread-safe.
#pragma once

#include <string>
#include <vector>

#include "formats/query/query.h"

namespace framefs::query {

// A line for each term that no record can meet, or that looks like another tool's syntax. Each has
// the spelling that works here.
std::vector<std::string> HintsOnTerms(const Query& query);

}  // namespace framefs::query

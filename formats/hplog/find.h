// `find/TERMS.jsonl` of one log: chooses the blocks that may match, and prints their entries.
#pragma once

#include "formats/core/container.h"
#include "formats/query/query.h"

namespace framefs::hplog {

StatusOr<Content> Find(Container& container, const query::Query& query, std::string name);

}  // namespace framefs::hplog

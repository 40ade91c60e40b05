// Which files take part in queries. Thread-safe, given a container per thread.
#pragma once

#include <optional>

#include "cache/open_container.h"

namespace framefs {

// Nothing unless the content is JSON lines: it has a JSON object on a line that starts in its first
// 64 KiB, and no NUL there.
StatusOr<std::optional<LineDialect>> DialectOfLines(OpenContainer& container);

}  // namespace framefs

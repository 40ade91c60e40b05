// info.json. Thread-safe.
#pragma once

#include <string>

#include "cache/open_container.h"

namespace framefs {

enum class Depth {
  kPrompt,  // what would take long to learn is null
  kFull,
};

struct Info {
  std::string json;  // one line
  Status damage;     // what its `error` says
};

// Fails only for a passing reason. If `path` is not empty, it is added as a key.
StatusOr<Info> DescribeContainer(Engine& engine, const VersionPtr& version, Depth depth,
                                 absl::string_view path = "");

}  // namespace framefs

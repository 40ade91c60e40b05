// info.json. Thread-safe.
#pragma once

#include "cache/open_container.h"

namespace framefs {

enum class InfoDetail {
  kQuick,  // what would take long to learn is null
  kFull,
};

struct Info {
  ByteSourcePtr json;  // one line
  Status damage;       // what its `error` says
};

// Fails only for a temporary reason. If `path` is not empty, it is added as a key.
StatusOr<Info> DescribeContainer(Engine& engine, const IndexedVersionPtr& version, InfoDetail depth,
                                 absl::string_view path = "");

// The `format` of info.json.
const char* LabelOf(OpenContainer& container);

}  // namespace framefs

// The pattern of a term such as `msg~timeout`, through RE2. Thread-safe.
#pragma once

#include <memory>

#include "formats/core/status.h"

namespace re2 {
class RE2;
}  // namespace re2

namespace framefs::query {

class Pattern {
 public:
  // InvalidArgument, with RE2's reason, if it does not compile.
  static StatusOr<Pattern> Compile(const std::string& text);

  // Whether some part of `text` matches, in any letter case.
  bool IsFoundIn(absl::string_view text) const;

 private:
  std::shared_ptr<const re2::RE2> compiled_;
};

}  // namespace framefs::query

#include "formats/query/pattern.h"

#include <re2/re2.h>

namespace framefs::query {

StatusOr<Pattern> Pattern::Compile(const std::string& text) {
  RE2::Options options;
  options.set_case_sensitive(false);
  options.set_log_errors(false);
  Pattern pattern;
  pattern.compiled_ = std::make_shared<const RE2>(text, options);
  if (!pattern.compiled_->ok()) return Malformed("bad pattern: ", pattern.compiled_->error());
  return pattern;
}

bool Pattern::IsFoundIn(absl::string_view text) const {
  return RE2::PartialMatch({text.data(), text.size()}, *compiled_);
}

}  // namespace framefs::query

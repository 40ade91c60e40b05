// `framefs find`, and the part of `framefs index` that prepares for it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fs/base/options.h"
#include "fs/base/report.h"

namespace framefs {

struct FindFlags {
  std::optional<std::string> since;
  bool follows = false;
  bool lists_files = false;
  bool lists_skipped = false;
  bool counts = false;
  bool names_files = false;
  bool drops_remarks = false;

  bool only_lists() const { return lists_files || lists_skipped; }
};

// `words` has the paths and then the terms. The exit codes are grep's.
ExitCode RunFind(const std::vector<std::string>& words, const Options& options,
                 const FindFlags& flags);

// Learns the fields, so that the first query on one is as quick as later ones.
ExitCode IndexFields(const std::vector<std::string>& paths, const std::vector<std::string>& fields,
                     Options options);

}  // namespace framefs

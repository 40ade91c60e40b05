// The options given with -o.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "cache/engine.h"

namespace framefs {

struct Options {
  EngineOptions engine;
  std::vector<std::string> time_fields;
  std::vector<std::string> kept_suffixes;  // of keep_compressed
  bool direct_io = false;
  bool list_extras = false;
  bool recursive = false;
  bool nosymfollow = false;
  bool hides_privileges = false;      // the mount may lack nosuid and nodev, so the modes must do
  std::vector<std::string> for_fuse;  // generic options that libfuse takes
  std::vector<std::string> warnings;

  // Whether a listing shows this file as it is stored.
  bool KeepsCompressed(absl::string_view file_name) const;
  bool lets_others_in() const {
    return std::ranges::count(for_fuse, "allow_other") +
               std::ranges::count(for_fuse, "allow_root") >
           0;
  }
};

// Each of `lists` is comma-separated; a backslash escapes the next character. Options that only
// mount(8) or systemd act on are dropped, and with `sloppy` so are unknown ones.
StatusOr<Options> ParseOptions(const std::vector<std::string>& lists, bool sloppy = false);

// 64M, 64m, 1GiB, 1.5G or a plain number of bytes. Every unit is a power of 1024.
StatusOr<uint64_t> ParseSize(absl::string_view text);

}  // namespace framefs

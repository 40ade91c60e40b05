// What the path of a file says of the log that it belongs to. Thread-safe.
#pragma once

#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace framefs {

// The path without the suffix of its format.
std::string ViewPathOf(absl::string_view path);

// Whether the name goes on after `start` with a separator, as app.log-1 does after app or app.log.
bool ExtendsName(absl::string_view name, absl::string_view start);
// The names that a file may have been rotated or copied from, whatever logrotate's `dateformat` is.
std::vector<std::string> NamesBeforeRotation(absl::string_view name);

// These sort by log, and the rotations of one log oldest first: app.log.10, app.log.2.gz,
// app.log.1, app.log. A number or a date may also stand before the extension, as in app.2.log.
struct LogName {
  static LogName Of(absl::string_view path);

  // False for the file that the log's writer opens.
  bool is_rotation() const { return age != kPresent; }
  auto operator<=>(const LogName&) const = default;

  static constexpr char kPresent[] = "present";
  std::string log;  // the path of the view, without the number or date
  std::string age = kPresent;
};

}  // namespace framefs

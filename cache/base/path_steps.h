// The names that are left of a path while its symbolic links are followed.
#pragma once

#include <string>
#include <vector>

#include "absl/strings/str_split.h"

namespace framefs {

inline constexpr int kMostLinksInAPath = 40;  // as in Linux

// Not thread-safe.
class PathSteps {
 public:
  explicit PathSteps(absl::string_view path) { Insert(path); }

  bool empty() const { return steps_.empty(); }
  // A name, "..", or "/" where an absolute path starts.
  std::string TakeNext() {
    std::string step = std::move(steps_.back());
    steps_.pop_back();
    return step;
  }
  // Puts a link's text before the remaining steps. False if the path has too many links.
  [[nodiscard]] bool FollowLink(absl::string_view text) {
    Insert(text);
    return ++link_count_ <= kMostLinksInAPath;
  }

 private:
  void Insert(absl::string_view path) {
    std::vector<std::string> names = absl::StrSplit(path, '/', absl::SkipEmpty());
    std::erase(names, ".");
    steps_.insert(steps_.end(), names.rbegin(), names.rend());
    if (!path.empty() && path[0] == '/') steps_.emplace_back("/");
  }

  std::vector<std::string> steps_;  // the next one last
  int link_count_ = 0;
};

}  // namespace framefs

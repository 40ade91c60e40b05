#include "fs/names/link_walk.h"

#include <absl/strings/match.h>
#include <absl/strings/str_split.h>

#include <vector>

namespace framefs {
namespace {

// Not thread-safe.
class Walker {
 public:
  Walker(const SourceTree& tree, const std::string& link)
      : tree_(tree), folder_(FolderOf(link)), steps_{std::string(NameOf(link))} {}

  StatusOr<LinkWalk> Run() {
    constexpr int kMostLinks = 40;  // as in Linux
    for (int links = 0; !steps_.empty() && links <= kMostLinks;) {
      const std::string step = std::move(steps_.back());
      steps_.pop_back();
      if (step == ".." && folder_.empty()) {
        RETURN_IF_ERROR(ComeBackFrom(std::string(FolderOf(tree_.root().path()))));
        continue;
      }
      const std::string path =
          step == ".." ? std::string(FolderOf(folder_)) : JoinPath(folder_, step);
      ASSIGN_OR_RETURN(const FileStat stat, tree_.Stat(path));
      if (stat.is_file() && steps_.empty()) return LinkWalk{path, way_};
      if (stat.is_folder()) {
        folder_ = path;
        way_ = JoinPath(way_, step);
      } else {
        RETURN_IF_ERROR(S_ISLNK(stat.mode) ? Expand(path) : NoSuchName());
        ++links;
      }
    }
    return NoSuchName();
  }

 private:
  Status Expand(const std::string& link) {
    ASSIGN_OR_RETURN(const std::string text, tree_.ReadLink(link));
    std::vector<std::string> parts = absl::StrSplit(text, '/', absl::SkipEmpty());
    std::erase(parts, ".");
    steps_.insert(steps_.end(), parts.rbegin(), parts.rend());
    if (!absl::StartsWith(text, "/")) return OkStatus();
    for (; !folder_.empty(); folder_ = std::string(FolderOf(folder_))) way_ = JoinPath(way_, "..");
    return ComeBackFrom("");
  }

  // Nothing outside the tree is looked at, as it may be this very mount. So only a way that spells
  // out the root's own path leads back.
  Status ComeBackFrom(std::string outside) {
    const std::string root = tree_.root().path();
    const std::string given = tree_.root().followed_path();
    while ((outside.empty() ? "/" : outside) != root && (given.empty() || outside != given)) {
      if (steps_.empty()) return NoSuchName();
      outside = steps_.back() == ".." ? std::string(FolderOf(outside))
                                      : absl::StrCat(outside, "/", steps_.back());
      steps_.pop_back();
    }
    return OkStatus();
  }

  const SourceTree& tree_;
  std::string folder_;
  std::vector<std::string> steps_;  // the next one last
  std::string way_;
};

}  // namespace

StatusOr<std::optional<LinkWalk>> WalkLink(const SourceTree& tree, const std::string& link) {
  StatusOr<LinkWalk> walk = Walker(tree, link).Run();
  if (absl::IsNotFound(walk.status()) || absl::IsPermissionDenied(walk.status()))
    return std::nullopt;
  RETURN_IF_ERROR(walk.status());
  return *std::move(walk);
}

}  // namespace framefs

#include "fs/names/link_walk.h"

#include "cache/base/path_steps.h"

namespace framefs {
namespace {

// Not thread-safe.
class Walker {
 public:
  Walker(const FolderTree& disk, const SourceTree& tree, const std::string& link)
      : disk_(disk),
        tree_(tree),
        top_(HasHolder(link) ? TopOfTreeIn(HolderOf(link)) : ""),
        folder_(FolderOf(link)),
        steps_(NameOf(link)) {}

  StatusOr<LinkWalk> Run() {
    const StatusOr<std::string> file = FindFile();
    if (!absl::IsNotFound(file.status()) && !absl::IsPermissionDenied(file.status()))
      RETURN_IF_ERROR(file.status());
    return LinkWalk{file.value_or(""), relative_folder_, folders_};
  }

 private:
  StatusOr<std::string> FindFile() {
    while (!steps_.empty()) {
      const std::string step = steps_.TakeNext();
      if (step == "/") {
        RETURN_IF_ERROR(StartOverAtTheTop());
        continue;
      }
      if (std::ranges::count(folders_, folder_) == 0) folders_.push_back(folder_);
      if (step == ".." && folder_ == top_) {
        RETURN_IF_ERROR(ComeBackFrom(std::string(FolderOf(disk_.root().path()))));
        continue;
      }
      const std::string path =
          step == ".." ? std::string(FolderOf(folder_)) : JoinPath(folder_, step);
      ASSIGN_OR_RETURN(const FileStat stat, tree_.Stat(path));
      if (stat.is_file() && steps_.empty()) return path;
      if (stat.is_folder()) {
        folder_ = path;
        relative_folder_ = JoinPath(relative_folder_, step);
      } else {
        if (!S_ISLNK(stat.mode)) return NoSuchName();
        ASSIGN_OR_RETURN(const std::string text, tree_.ReadLink(path));
        if (!steps_.FollowLink(text)) return NoSuchName();
      }
    }
    return NoSuchName();
  }

  // For a link with an absolute path.
  Status StartOverAtTheTop() {
    for (; folder_ != top_; folder_ = std::string(FolderOf(folder_)))
      relative_folder_ = JoinPath(relative_folder_, "..");
    return ComeBackFrom("");
  }

  // Nothing outside the tree is looked at, as it may be this very mount. So only a way that spells
  // out the root's own path leads back. The top of an archive is its own /.
  Status ComeBackFrom(std::string outside) {
    if (!top_.empty()) return OkStatus();
    const std::string root = disk_.root().path();
    const std::string given = disk_.root().followed_path();
    while ((outside.empty() ? "/" : outside) != root && (given.empty() || outside != given)) {
      if (steps_.empty()) return NoSuchName();
      const std::string step = steps_.TakeNext();
      outside = step == ".." ? std::string(FolderOf(outside)) : absl::StrCat(outside, "/", step);
    }
    return OkStatus();
  }

  const FolderTree& disk_;
  const SourceTree& tree_;
  const std::string top_;
  std::string folder_;
  PathSteps steps_;
  std::string relative_folder_;
  std::vector<std::string> folders_;
};

}  // namespace

StatusOr<LinkWalk> WalkLink(const FolderTree& disk, const SourceTree& tree,
                            const std::string& link) {
  return Walker(disk, tree, link).Run();
}

}  // namespace framefs

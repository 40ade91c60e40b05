#include "cache/source/root_path.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <climits>

#include "absl/strings/match.h"
#include "cache/base/path_steps.h"

namespace framefs {
namespace {

constexpr int kFlags = O_PATH | O_NOFOLLOW | O_CLOEXEC;

std::string PathAfter(const std::string& folder, const std::string& step) {
  if (step != "/" && step != "..") return JoinPath(folder, step);
  return step == "/" || FolderOf(folder).empty() ? "/" : std::string(FolderOf(folder));
}

StatusOr<std::string> TextOf(const Fd& link) {
  std::string text(PATH_MAX, '\0');
  const ssize_t size = readlinkat(link.get(), "", text.data(), text.size());
  if (size < 0) return FromErrno();
  text.resize(static_cast<size_t>(size));
  return text;
}

}  // namespace

// Each step is opened and then judged by its descriptor, so it cannot be swapped in between.
StatusOr<OpenedRoot> OpenRootPath(const std::string& path, const std::vector<PathLink>* known,
                                  dev_t hidden_device) {
  OpenedRoot root;
  for (PathSteps steps(path); !steps.empty();) {
    const std::string step = steps.TakeNext();
    // Only O_DIRECTORY sets off an automount.
    Fd next(openat(root.folder.get(), step.c_str(), kFlags | O_DIRECTORY));
    if (!next && errno == ENOTDIR) next = Fd(openat(root.folder.get(), step.c_str(), kFlags));
    if (!next) return FromErrno();
    // Without the flag, the kernel might ask this very process for the attributes.
    ASSIGN_OR_RETURN(const FileStat stat, StatAt(next.get(), "", AT_STATX_DONT_SYNC));
    if (stat.device == hidden_device) return NoSuchName();
    if (stat.is_folder()) {
      root.folder = std::move(next);
      root.stat = stat;
      root.path = PathAfter(root.path, step);
      continue;
    }
    if (!S_ISLNK(stat.mode)) return NoSuchName();
    PathLink link{PathAfter(root.path, step)};
    ASSIGN_OR_RETURN(link.text, TextOf(next));
    const bool is_trusted = stat.owner == 0 || stat.owner == geteuid() || known == nullptr ||
                            std::ranges::count(*known, link) > 0;
    if (!is_trusted) {
      return NoSuchName("the source now leads through the link ", link.path,
                        ", which another user has made; mount again to follow it");
    }
    if (!steps.FollowLink(link.text)) return NoSuchName();
    root.links.push_back(std::move(link));
  }
  return root;
}

}  // namespace framefs

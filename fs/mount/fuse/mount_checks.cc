#include "fs/mount/fuse/mount_checks.h"

#include <fcntl.h>
#include <mntent.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>
#include <memory>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace framefs {
namespace {

template <typename... Parts>
Status CannotMount(const Parts&... parts) {
  return absl::FailedPreconditionError(absl::StrCat(parts...));
}

// As a shell takes it.
std::string Quoted(absl::string_view path) {
  return absl::StrCat("'", absl::StrReplaceAll(path, {{"'", "'\\''"}}), "'");
}

// A FUSE mount whose daemon is gone still answers stat from its cache, but never statfs.
Status CheckNotStale(const std::string& path) {
  struct statfs ignored {};
  if (statfs(path.c_str(), &ignored) == 0 || (errno != ENOTCONN && errno != ECONNABORTED))
    return OkStatus();
  return CannotMount(path,
                     " is a stale mount whose daemon has died; clear it with: fusermount3 -uz ",
                     Quoted(path));
}

std::string TypeMountedAt(const std::string& path) {
  const std::unique_ptr<FILE, int (*)(FILE*)> table(setmntent("/proc/self/mounts", "re"),
                                                    endmntent);
  std::string type;
  mntent entry{};
  std::array<char, 16 * kKiB> line{};
  while (table != nullptr &&
         getmntent_r(table.get(), &entry, line.data(), line.size()) != nullptr) {
    if (path == entry.mnt_dir) type = entry.mnt_type;
  }
  return type;
}

Status OpenSource(const std::string& source, MountPaths& paths) {
  RETURN_IF_ERROR(CheckNotStale(source));
  std::error_code error;
  const std::filesystem::path path = std::filesystem::canonical(source, error);
  if (error) {
    return CannotMount("source ", source, ": ", error.message(),
                       "; give a folder or file that you can read: framefs SOURCE MOUNTPOINT");
  }
  ASSIGN_OR_RETURN(const FileStat stat, StatAt(AT_FDCWD, path.c_str()));
  if (!stat.is_file() && !stat.is_folder()) {
    return CannotMount("source ", source,
                       " is neither a folder nor a regular file; give one of those");
  }
  if (!Fd(open(path.c_str(), O_RDONLY | O_CLOEXEC))) {
    return CannotMount("source ", source, ": ", FromErrno().message(),
                       "; mount it as a user who can read it");
  }
  paths.source = path;
  if (stat.is_file()) paths.only_file = path.filename();
  paths.root_path = stat.is_file() ? path.parent_path() : path;
  paths.root = Fd(open(paths.root_path.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  // A symlink in the path that was given may come to lead elsewhere.
  const std::filesystem::path given = std::filesystem::absolute(source, error).lexically_normal();
  paths.followed = stat.is_file() || error ? paths.root_path
                                           : std::string(absl::StripSuffix(given.native(), "/"));
  return paths.root ? OkStatus() : ErrorAt(FromErrno(), "source ", source);
}

bool IsBelow(const std::string& path, const std::string& folder) {
  return absl::StartsWith(path + "/", folder + "/") || folder == "/";
}

// Looking a path up through the mount itself would wait for an answer from the one who asks.
bool LeadsThrough(const std::filesystem::path& path, const std::string& mount_point) {
  std::filesystem::path so_far;
  std::error_code ignored;
  return std::ranges::any_of(path, [&](const std::filesystem::path& step) {
    return IsBelow(std::filesystem::canonical(so_far /= step, ignored), mount_point);
  });
}

Status CheckMountPoint(const std::string& mount_point, MountPaths& paths) {
  if (std::error_code error; absl::StartsWith(mount_point, "/dev/fd/") &&
                             std::filesystem::is_character_file(mount_point, error)) {
    paths.mount_point = mount_point;
    paths.is_mounted_already = true;
    paths.followed.clear();
    return OkStatus();
  }
  RETURN_IF_ERROR(CheckNotStale(mount_point));
  std::error_code error;
  paths.mount_point = std::filesystem::canonical(mount_point, error);
  if (error == std::errc::no_such_file_or_directory) {
    return CannotMount("mount point ", mount_point, " does not exist; create it with: mkdir -p ",
                       Quoted(mount_point));
  }
  const std::string type = TypeMountedAt(paths.mount_point);
  if (type == "fuse.framefs" ||
      (absl::StartsWith(type, "fuse.") && paths.mount_point != paths.source)) {
    return CannotMount(
        "mount point ", mount_point, " is busy: something is already mounted there; ",
        "choose another folder, or free it with: fusermount3 -u ", Quoted(mount_point));
  }
  const bool is_folder = !error && std::filesystem::is_directory(paths.mount_point, error);
  if (error) {
    return CannotMount("mount point ", mount_point, ": ", error.message(),
                       "; choose a folder that you can reach");
  }
  paths.is_on_file = paths.only_file && std::filesystem::is_regular_file(paths.mount_point, error);
  if (!is_folder && !paths.is_on_file) {
    return Malformed("mount point ", mount_point,
                     " is not a folder; the order is: framefs SOURCE MOUNTPOINT");
  }
  if (paths.is_on_file && paths.mount_point == paths.source) {
    return Malformed("a file cannot be mounted on itself; create another with: touch FILE");
  }
  if (LeadsThrough(paths.followed, paths.mount_point)) paths.followed.clear();
  if (!paths.only_file && std::filesystem::is_empty(paths.source, error) &&
      !std::filesystem::is_empty(paths.mount_point, error) && !error) {
    return Malformed("the source is empty and the mount point ", mount_point,
                     " is not: are they swapped? The order is: framefs SOURCE MOUNTPOINT");
  }
  return OkStatus();
}

bool HasFusermount() {
  const char* const path = secure_getenv("PATH");
  const std::string folders = absl::StrCat("/usr/bin:/bin:", path == nullptr ? "" : path);
  for (const absl::string_view folder : absl::StrSplit(folders, ':')) {
    if (access(absl::StrCat(folder, "/fusermount3").c_str(), X_OK) == 0) return true;
  }
  return false;
}

bool UsersMayAllowOthers() {
  std::ifstream settings("/etc/fuse.conf");
  for (std::string line; std::getline(settings, line);) {
    if (absl::StripAsciiWhitespace(line.substr(0, line.find('#'))) == "user_allow_other")
      return true;
  }
  return false;
}

// The rule of fusermount3. Anyone can write a sticky folder such as /tmp, so it must be one's own.
bool UserMayMountOn(const std::string& path) {
  const FileStat stat = StatAt(AT_FDCWD, path.c_str()).value_or(FileStat());
  return access(path.c_str(), W_OK) == 0 && ((stat.mode & S_ISVTX) == 0 || stat.owner == getuid());
}

}  // namespace

StatusOr<MountPaths> CheckMountPaths(const std::string& source, const std::string& mount_point) {
  MountPaths paths;
  RETURN_IF_ERROR(OpenSource(source, paths));
  RETURN_IF_ERROR(CheckMountPoint(mount_point, paths));
  return paths;
}

Status CheckFuseDevice() {
  if (Fd(open("/dev/fuse", O_RDWR | O_CLOEXEC))) return OkStatus();
  const bool denied = errno == EACCES;
  return CannotMount(
      "cannot open /dev/fuse: ", FromErrno().message(),
      denied ? "; run as root, or have root allow it with: chmod 666 /dev/fuse"
             : "; run 'modprobe fuse' as root, or start the container with --device /dev/fuse");
}

std::optional<dev_t> NewestMountDevice() {
  std::ifstream table("/proc/self/mountinfo");
  std::optional<dev_t> newest;
  for (std::string line; std::getline(table, line);) {
    const std::vector<absl::string_view> words = absl::StrSplit(line, absl::ByAnyChar(" :"));
    unsigned major = 0;
    unsigned minor = 0;
    if (absl::StrContains(line, " - fuse.framefs ") && absl::SimpleAtoi(words.at(2), &major) &&
        absl::SimpleAtoi(words.at(3), &minor)) {
      newest = makedev(major, minor);
    }
  }
  return newest;
}

// Each release of libfuse words its complaints differently, so the cause is sought in the system.
Status ExplainMountFailure(absl::string_view printed, const std::string& mount_point,
                           const std::vector<std::string>& options) {
  const std::string cause =
      absl::StrReplaceAll(absl::StripAsciiWhitespace(printed), {{"\n", "; "}});
  if (geteuid() != 0) {
    if (!HasFusermount())
      return CannotMount("fusermount3 is missing; install it with: sudo apt install fuse3");
    for (const char* const option : {"allow_other", "allow_root"}) {
      if (std::ranges::count(options, option) > 0 && !UsersMayAllowOthers())
        return CannotMount(option,
                           " is for root only; add the line user_allow_other to /etc/fuse.conf");
    }
    if (!UserMayMountOn(mount_point)) {
      return CannotMount("you may not mount on ", mount_point,
                         "; choose a folder that you own and can write");
    }
  }
  const auto context = std::ranges::find_if(
      options, [](const std::string& option) { return absl::StrContains(option, "context="); });
  if (context != options.end()) {
    return CannotMount("cannot mount with the option ", *context, " (", cause,
                       "); it needs SELinux and a context that its policy has");
  }
  return CannotMount(
      "cannot mount on ", mount_point, " (", cause,
      "); mounting needs root or fuse3's fusermount3, and in a container --cap-add SYS_ADMIN");
}

}  // namespace framefs

#include "cache/source_tree.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <linux/magic.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "absl/functional/function_ref.h"
#include "absl/strings/str_split.h"

namespace framefs {
namespace {

// For the calls that fill a buffer whose size is not known beforehand.
StatusOr<std::string> Fetch(size_t largest, absl::FunctionRef<ssize_t(char*, size_t)> call) {
  for (const size_t room : {size_t{256}, largest}) {
    std::string bytes(room, '\0');
    const ssize_t size = call(bytes.data(), room);
    if (size >= 0 && (static_cast<size_t>(size) < room || room == largest)) {
      bytes.resize(static_cast<size_t>(size));
      return bytes;
    }
    if (size < 0 && errno != ERANGE) break;
  }
  return FromErrno(errno == ENOTSUP ? ENODATA : errno);
}

}  // namespace

std::string SourceTree::Place::ThroughProc() const {
  return absl::StrCat("/proc/self/fd/", folder, "/", name.empty() ? "." : name);
}

SourceTree::SourceTree(Fd root) : root_(std::move(root)) {
  constexpr uint32_t kZfsMagic = 0x2fc12fc1;
  constexpr auto kLocalTypes =
      std::to_array<uint32_t>({EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC, BTRFS_SUPER_MAGIC,
                               F2FS_SUPER_MAGIC, TMPFS_MAGIC, OVERLAYFS_SUPER_MAGIC, kZfsMagic});
  struct statfs filesystem {};
  const StatusOr<FileStat> stat = StatAt(root_.get(), "");
  if (stat.ok() && fstatfs(root_.get(), &filesystem) == 0 &&
      std::ranges::count(kLocalTypes, static_cast<uint32_t>(filesystem.f_type)) > 0) {
    local_device_ = stat->device;
  }
}

// Without the flag, the kernel might ask this very process for the attributes.
StatusOr<FileStat> SourceTree::StatUnlessHidden(int folder, const char* name) const {
  ASSIGN_OR_RETURN(const FileStat stat, StatAt(folder, name, AT_STATX_DONT_SYNC));
  if (stat.device == hidden_device_) return NoSuchName();
  return stat;
}

Status SourceTree::Enter(Place& place) const {
  if (place.name.empty()) return OkStatus();
  Fd child(openat(place.folder, place.name.c_str(), O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  if (!child) return FromErrno();
  RETURN_IF_ERROR(StatUnlessHidden(child.get(), "").status());
  place.folder = child.get();
  place.owned = std::make_shared<const Fd>(std::move(child));
  place.name.clear();
  return OkStatus();
}

void SourceTree::CloseIdle() {
  RecentFolder closed;
  const std::lock_guard lock(mutex_);
  std::swap(recent_, closed);
}

StatusOr<SourceTree::Place> SourceTree::Locate(absl::string_view path) const {
  const absl::string_view folder = FolderOf(path);
  if (NameOf(path) == "..") return NoSuchName();
  if (folder.empty()) return Place{nullptr, root_.get(), std::string(NameOf(path))};
  const Clock::time_point now = Clock::now();
  {
    const std::lock_guard lock(mutex_);
    if (now < recent_.good_until && recent_.path == folder) {
      return Place{recent_.fd, recent_.fd->get(), std::string(NameOf(path))};
    }
  }
  Place place{nullptr, root_.get(), ""};
  for (const absl::string_view name : absl::StrSplit(folder, '/', absl::SkipEmpty())) {
    if (name == "..") return NoSuchName();
    place.name = std::string(name);
    RETURN_IF_ERROR(Enter(place));
  }
  place.name = std::string(NameOf(path));
  RecentFolder replaced{std::string(folder), place.owned, now + std::chrono::milliseconds(2)};
  const std::lock_guard lock(mutex_);
  if (place.owned != nullptr) std::swap(recent_, replaced);
  return place;
}

StatusOr<FileStat> SourceTree::Stat(absl::string_view path) const {
  ASSIGN_OR_RETURN(const Place place, Locate(path));
  ASSIGN_OR_RETURN(const FileStat cached, StatUnlessHidden(place.folder, place.name.c_str()));
  return IsLocal(cached) ? cached : StatAt(place.folder, place.name.c_str());
}

StatusOr<Fd> SourceTree::OpenFile(absl::string_view path, const FileStat& expected) const {
  const auto open = [&]() -> StatusOr<Fd> {
    ASSIGN_OR_RETURN(const Place place, Locate(path));
    // Opening a FIFO or a device has effects of its own, so look first.
    ASSIGN_OR_RETURN(const FileStat before, StatUnlessHidden(place.folder, place.name.c_str()));
    if (!before.is_file()) return SourceChanged();
    constexpr int kFlags = O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
    Fd fd(openat(place.folder, place.name.c_str(), kFlags | O_NOATIME));
    if (!fd && errno == EPERM) fd = Fd(openat(place.folder, place.name.c_str(), kFlags));
    if (!fd) return FromErrno();
    ASSIGN_OR_RETURN(const FileStat opened, StatAt(fd.get(), ""));
    if (!opened.SameFile(expected)) return SourceChanged();
    return fd;
  };
  StatusOr<Fd> fd = open();
  if (absl::IsNotFound(fd.status())) return SourceChanged();
  return fd;
}

StatusOr<std::vector<FolderEntry>> SourceTree::List(absl::string_view path) const {
  ASSIGN_OR_RETURN(Place place, Locate(path));
  RETURN_IF_ERROR(Enter(place));
  return ListFolder(place.folder);
}

StatusOr<std::string> SourceTree::ReadLink(absl::string_view path) const {
  ASSIGN_OR_RETURN(const Place place, Locate(path));
  return Fetch(PATH_MAX, [&](char* out, size_t room) {
    return readlinkat(place.folder, place.name.c_str(), out, room);
  });
}

StatusOr<std::string> SourceTree::GetAttribute(absl::string_view path,
                                               const char* attribute) const {
  ASSIGN_OR_RETURN(const Place place, Locate(path));
  return Fetch(XATTR_SIZE_MAX, [&](char* out, size_t room) {
    return lgetxattr(place.ThroughProc().c_str(), attribute, out, room);
  });
}

StatusOr<std::vector<std::string>> SourceTree::ListAttributes(absl::string_view path) const {
  ASSIGN_OR_RETURN(const Place place, Locate(path));
  const StatusOr<std::string> names = Fetch(XATTR_LIST_MAX, [&](char* out, size_t room) {
    return llistxattr(place.ThroughProc().c_str(), out, room);
  });
  if (absl::IsNotFound(names.status())) return std::vector<std::string>();
  RETURN_IF_ERROR(names.status());
  return std::vector<std::string>(absl::StrSplit(*names, '\0', absl::SkipEmpty()));
}

}  // namespace framefs

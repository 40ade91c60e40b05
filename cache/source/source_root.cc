#include "cache/source/source_root.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include <algorithm>
#include <array>

namespace framefs {
namespace {

Fd OpenFolder(int at, const char* path) {
  return Fd(openat(at, path, O_PATH | O_DIRECTORY | O_CLOEXEC));
}

// Without the flag, the kernel might ask this very process for the attributes.
StatusOr<FileStat> CachedStat(const Fd& fd) { return StatAt(fd.get(), "", AT_STATX_DONT_SYNC); }

size_t MountPathSize(const Fd& folder, dev_t device, absl::string_view path) {
  for (Fd above = OpenFolder(folder.get(), ".."); !path.empty(); path = FolderOf(path)) {
    if (CachedStat(above).value_or(FileStat()).device != device) break;
    above = OpenFolder(above.get(), "..");
  }
  return path.size();
}

}  // namespace

Filesystem Filesystem::Of(int fd) {
  constexpr uint32_t kZfsMagic = 0x2fc12fc1;
  constexpr auto kLocalTypes =
      std::to_array<uint32_t>({EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC, BTRFS_SUPER_MAGIC,
                               F2FS_SUPER_MAGIC, TMPFS_MAGIC, OVERLAYFS_SUPER_MAGIC, kZfsMagic});
  struct statfs found {};
  if (fstatfs(fd, &found) != 0) return {};
  const auto type = static_cast<uint32_t>(found.f_type);
  const bool local = std::ranges::count(kLocalTypes, type) > 0;
  return {local, type == TMPFS_MAGIC, local || type == NFS_SUPER_MAGIC || type == CEPH_SUPER_MAGIC};
}

SourceRoot::SourceRoot(Fd folder, std::string path) {
  const FileStat stat = CachedStat(folder).value_or(FileStat());
  Adopt(std::make_shared<const Fd>(std::move(folder)), stat, std::move(path));
}

void SourceRoot::Adopt(FdPtr folder, const FileStat& stat, std::string path) const {
  Filesystem filesystem = Filesystem::Of(folder->get());
  if (!filesystem.has_stable_inodes)
    filesystem.mount_path_size = MountPathSize(*folder, stat.device, path);
  const MutexLock lock(mutex_);
  folder_.swap(folder);
  stat_ = stat;
  path_ = std::move(path);
  filesystems_[stat.device] = filesystem;
}

void SourceRoot::TrackPath(std::string path) {
  StatusOr<OpenedRoot> there = OpenRootPath(path, nullptr, hidden_device_);
  const MutexLock lock(mutex_);
  if (!there.ok() || !there->stat.SameFile(stat_)) return;
  followed_ = std::move(path);
  links_at_start_ = std::move(there->links);
}

StatusOr<SourceRoot::FdPtr> SourceRoot::Get() const {
  const Clock::time_point now = Clock::now();
  MutexLock lock(mutex_);
  if (folder_ != nullptr && (followed_.empty() || now < good_until_)) return folder_;
  good_until_ = now + timing::kRootKept;
  const std::string followed = followed_;
  const std::vector<PathLink> known = links_at_start_;
  lock.Unlock();

  StatusOr<OpenedRoot> opened = OpenRootPath(followed, &known, hidden_device_);
  if (opened.ok()) {
    auto folder = std::make_shared<const Fd>(std::move(opened->folder));
    Adopt(folder, opened->stat, std::move(opened->path));
    return folder;
  }
  lock.Lock();
  const FdPtr closed = std::exchange(folder_, nullptr);
  lock.Unlock();
  return opened.status();
}

std::string SourceRoot::path() const {
  const MutexLock lock(mutex_);
  return path_;
}

std::string SourceRoot::followed_path() const {
  const MutexLock lock(mutex_);
  return followed_;
}

void SourceRoot::CloseIdle() {
  FdPtr closed;
  const MutexLock lock(mutex_);
  if (!followed_.empty() && Clock::now() > good_until_) closed.swap(folder_);
  // The kernel gives a device's number to the next filesystem that is mounted.
  const dev_t own = stat_.device;
  absl::erase_if(filesystems_, [own](const auto& entry) { return entry.first != own; });
}

std::optional<Filesystem> SourceRoot::FilesystemOf(dev_t device) const {
  const MutexLock lock(mutex_);
  const auto found = filesystems_.find(device);
  return found == filesystems_.end() ? std::nullopt : std::optional(found->second);
}

void SourceRoot::NoteFilesystem(const Fd& folder, dev_t device, absl::string_view path) const {
  if (FilesystemOf(device)) return;
  Filesystem filesystem = Filesystem::Of(folder.get());
  const MutexLock lock(mutex_);
  filesystem.mount_path_size = JoinPath(path_, path).size();
  filesystems_[device] = filesystem;
}

}  // namespace framefs

#include "cache/base/posix.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <array>
#include <ctime>
#include <system_error>

#include "absl/strings/match.h"

namespace framefs {

Fd::~Fd() {
  if (fd_ >= 0) close(fd_);
}

bool Timestamp::IsWithin(std::chrono::seconds most) const {
  const int64_t now = std::time(nullptr);
  return seconds >= now - most.count() && seconds <= now + most.count();
}

bool Timestamp::IsOlderThan(std::chrono::seconds least) const {
  return seconds < std::time(nullptr) - least.count();
}

Status FromErrno(int error) {
  const std::string message = std::generic_category().message(error);
  switch (error) {
    case ENOENT:
    case ENOTDIR:
    case ENAMETOOLONG:
    case ELOOP:
      return absl::NotFoundError(message);
    case EACCES:
    case EPERM:
      return absl::PermissionDeniedError(message);
    default:
      return absl::UnavailableError(message);
  }
}

StatusOr<FileStat> StatAt(int folder, const char* name, int flags) {
  struct statx found {};
  if (TEMP_FAILURE_RETRY(statx(folder, name,
                               flags | AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT,
                               STATX_BASIC_STATS | STATX_BTIME, &found)) != 0) {
    return FromErrno();
  }
  const auto time = [](statx_timestamp stamp) { return Timestamp{stamp.tv_sec, stamp.tv_nsec}; };
  return FileStat{
      .device = makedev(found.stx_dev_major, found.stx_dev_minor),
      .inode = found.stx_ino,
      .mode = found.stx_mode,
      .link_count = found.stx_nlink,
      .owner = found.stx_uid,
      .group = found.stx_gid,
      .special_device = makedev(found.stx_rdev_major, found.stx_rdev_minor),
      .size = found.stx_size,
      .allocated = found.stx_blocks * 512,
      .modified = time(found.stx_mtime),
      .changed = time(found.stx_ctime),
      .born = (found.stx_mask & STATX_BTIME) != 0 ? time(found.stx_btime) : Timestamp()};
}

Status ForEachInFolder(int folder, absl::FunctionRef<void(FolderEntry)> take) {
  constexpr int kFlags = O_RDONLY | O_DIRECTORY | O_CLOEXEC;
  Fd fd(openat(folder, ".", kFlags | O_NOATIME));
  if (!fd) fd = Fd(openat(folder, ".", kFlags));
  if (!fd) return FromErrno();
  alignas(dirent64) std::array<char, 32 * kKiB> records;
  while (true) {
    const ssize_t size = TEMP_FAILURE_RETRY(getdents64(fd.get(), records.data(), records.size()));
    if (size < 0) return FromErrno();
    if (size == 0) return OkStatus();
    for (const char* at = records.data(); at < records.data() + size;) {
      const auto* const record = reinterpret_cast<const dirent64*>(at);
      const absl::string_view name = at + offsetof(dirent64, d_name);
      if (name != "." && name != "..") take({std::string(name), record->d_type, record->d_ino});
      at += record->d_reclen;
    }
  }
}

StatusOr<std::vector<FolderEntry>> ListFolder(int folder) {
  std::vector<FolderEntry> entries;
  RETURN_IF_ERROR(
      ForEachInFolder(folder, [&](FolderEntry entry) { entries.push_back(std::move(entry)); }));
  return entries;
}

StatusOr<size_t> ReadAt(int fd, uint64_t offset, MutableBytes out) {
  size_t done = 0;
  while (done < out.size()) {
    const ssize_t size = TEMP_FAILURE_RETRY(
        pread(fd, &out[done], out.size() - done, static_cast<off_t>(offset + done)));
    if (size < 0) return FromErrno();
    if (size == 0) break;
    done += static_cast<size_t>(size);
  }
  return done;
}

Status WriteAll(int fd, ByteSpan bytes) {
  while (!bytes.empty()) {
    const ssize_t size = TEMP_FAILURE_RETRY(write(fd, bytes.data(), bytes.size()));
    if (size < 0) return FromErrno();
    bytes = bytes.subspan(static_cast<size_t>(size));
  }
  return OkStatus();
}

Status WriteAt(int fd, uint64_t offset, ByteSpan bytes) {
  for (size_t done = 0; done < bytes.size();) {
    const ssize_t size = TEMP_FAILURE_RETRY(
        pwrite(fd, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done)));
    if (size < 0) return FromErrno();
    done += static_cast<size_t>(size);
  }
  return OkStatus();
}

std::string ThroughProc(int fd) { return absl::StrCat("/proc/self/fd/", fd); }

std::string JoinPath(absl::string_view folder, absl::string_view name) {
  return absl::StrCat(folder, folder.empty() || absl::EndsWith(folder, "/") ? "" : "/", name);
}

absl::string_view FolderOf(absl::string_view path) {
  const size_t slash = path.rfind('/');
  return path.substr(0, slash == absl::string_view::npos ? 0 : slash);
}

absl::string_view NameOf(absl::string_view path) { return path.substr(path.rfind('/') + 1); }

}  // namespace framefs

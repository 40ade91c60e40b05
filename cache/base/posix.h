// File descriptors, file attributes and errno, in the project's terms. Thread-safe.
#pragma once

#include <sys/stat.h>

#include <cerrno>
#include <chrono>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "formats/core/bytes.h"
#include "formats/core/status.h"

namespace framefs {

class Fd {
 public:
  Fd() = default;
  explicit Fd(int fd) : fd_(fd) {}
  Fd(Fd&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Fd& operator=(Fd&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Fd();

  int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_ = -1;
};

struct Timestamp {
  int64_t seconds = 0;
  int64_t nanoseconds = 0;

  auto operator<=>(const Timestamp&) const = default;
  // Of now, to the second.
  bool IsWithin(std::chrono::seconds most) const;
  // A time in the future is not, since it may come from a clock that is ahead of ours.
  bool IsOlderThan(std::chrono::seconds least) const;
};

struct FileStat {
  dev_t device = 0;
  ino_t inode = 0;
  mode_t mode = 0;
  uint32_t link_count = 0;
  uid_t owner = 0;
  gid_t group = 0;
  dev_t special_device = 0;
  uint64_t size = 0;
  uint64_t allocated = 0;  // bytes
  Timestamp modified;
  Timestamp changed;
  Timestamp born;                // zero where the filesystem does not say
  uint64_t archive_version = 0;  // once its archive has changed, a member is another file

  bool is_file() const { return S_ISREG(mode); }
  bool is_sparse() const { return allocated < size; }
  bool is_folder() const { return S_ISDIR(mode); }
  bool SameFile(const FileStat& other) const {
    return device == other.device && inode == other.inode && born == other.born &&
           archive_version == other.archive_version && (mode & S_IFMT) == (other.mode & S_IFMT);
  }
};

// NotFound, PermissionDenied, or else Unavailable: an errno is never taken for damage.
Status FromErrno(int error = errno);

// An empty `name` means `folder` itself, which may then be any descriptor. Follows no symlink.
StatusOr<FileStat> StatAt(int folder, const char* name, int flags = 0);

struct FolderEntry {
  std::string name;
  unsigned char type;  // DT_REG and so on; may be DT_UNKNOWN
  ino_t inode = 0;     // not every filesystem gives the same as stat(2)
};

// Without "." and "..". `folder` may have been opened with O_PATH.
Status ForEachInFolder(int folder, absl::FunctionRef<void(FolderEntry)> take);
StatusOr<std::vector<FolderEntry>> ListFolder(int folder);

// Fills `out` unless the file ends first. Returns the number of bytes read.
StatusOr<size_t> ReadAt(int fd, uint64_t offset, MutableBytes out);
Status WriteAll(int fd, ByteSpan bytes);
Status WriteAt(int fd, uint64_t offset, ByteSpan bytes);

// A path that leads to an open file, if /proc is there.
std::string ThroughProc(int fd);

// "a/b" from "a" and "b"; the empty path is the root.
std::string JoinPath(absl::string_view folder, absl::string_view name);
absl::string_view FolderOf(absl::string_view path);
absl::string_view NameOf(absl::string_view path);

}  // namespace framefs

#include "cache/source/folder_tree.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <thread>

#include "absl/strings/str_split.h"
#include "cache/source/source_snapshot.h"
#include "cache/source/stored_file.h"

namespace framefs {
namespace {

constexpr int kReadFlags = O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;

// For the calls that fill a buffer whose size is not known beforehand. Nothing for no attribute.
StatusOr<std::optional<std::string>> Fetch(size_t largest,
                                           absl::FunctionRef<ssize_t(char*, size_t)> call) {
  for (const size_t room : {size_t{256}, largest}) {
    std::string bytes(room, '\0');
    const ssize_t size = call(bytes.data(), room);
    if (size >= 0 && (static_cast<size_t>(size) < room || room == largest)) {
      bytes.resize(static_cast<size_t>(size));
      return bytes;
    }
    if (size < 0 && (errno == ENODATA || errno == ENOTSUP)) return std::nullopt;
    if (size < 0 && errno != ERANGE) return FromErrno();
  }
  return FromErrno(ERANGE);
}

}  // namespace

FolderEntries SortedEntries(std::vector<FolderEntry> entries) {
  entries.shrink_to_fit();
  std::ranges::sort(entries, {}, &FolderEntry::name);
  uint64_t memory = 0;
  for (const FolderEntry& entry : entries) memory += sizeof entry + entry.name.size();
  const auto sorted = std::make_shared<const std::vector<FolderEntry>>(std::move(entries));
  return {sorted->size(), memory, [sorted](uint64_t position) { return (*sorted)[position]; },
          [sorted](const std::string& name) {
            return std::ranges::binary_search(*sorted, name, {}, &FolderEntry::name);
          }};
}

StatusOr<std::optional<std::string>> AttributeOf(const Fd& file, const char* attribute) {
  return Fetch(XATTR_SIZE_MAX,
               [&](char* out, size_t room) { return fgetxattr(file.get(), attribute, out, room); });
}

// Without the flag, the kernel might ask this very process for the attributes.
StatusOr<FileStat> FolderTree::StatUnlessHidden(int folder, const char* name) const {
  ASSIGN_OR_RETURN(const FileStat stat, StatAt(folder, name, AT_STATX_DONT_SYNC));
  if (root_.IsHidden(stat)) return NoSuchName();
  return stat;
}

Status FolderTree::Enter(NameInFolder& located, absl::string_view path) const {
  if (located.name.empty()) return OkStatus();
  Fd child(openat(located.folder->get(), located.name.c_str(),
                  O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  if (!child) return FromErrno();
  ASSIGN_OR_RETURN(const FileStat stat, StatUnlessHidden(child.get(), ""));
  root_.NoteFilesystem(child, stat.device, path);
  located = {std::make_shared<const Fd>(std::move(child)), ""};
  return OkStatus();
}

void FolderTree::CloseIdle() {
  root_.CloseIdle();
  RecentFolder closed;
  const MutexLock lock(mutex_);
  std::swap(recent_, closed);
}

StatusOr<FolderTree::NameInFolder> FolderTree::Locate(absl::string_view path) const {
  const absl::string_view folder = FolderOf(path);
  if (NameOf(path) == "..") return NoSuchName();
  const Clock::time_point now = Clock::now();
  if (!folder.empty()) {
    const MutexLock lock(mutex_);
    if (now < recent_.good_until && recent_.path == folder)
      return NameInFolder{recent_.fd, std::string(NameOf(path))};
  }
  NameInFolder located;
  ASSIGN_OR_RETURN(located.folder, root_.Get());
  for (const absl::string_view name : absl::StrSplit(folder, '/', absl::SkipEmpty())) {
    if (name == "..") return NoSuchName();
    located.name = std::string(name);
    RETURN_IF_ERROR(
        Enter(located, folder.substr(0, static_cast<size_t>(name.end() - folder.begin()))));
  }
  located.name = std::string(NameOf(path));
  if (folder.empty()) return located;
  RecentFolder replaced{std::string(folder), located.folder, now + timing::kBurst};
  const MutexLock lock(mutex_);
  std::swap(recent_, replaced);
  return located;
}

StatusOr<FileStat> FolderTree::Stat(absl::string_view path) const {
  ASSIGN_OR_RETURN(const NameInFolder located, Locate(path));
  ASSIGN_OR_RETURN(const FileStat cached,
                   StatUnlessHidden(located.folder->get(), located.name.c_str()));
  if (FilesystemOf(cached).is_local) return cached;
  return StatAt(located.folder->get(), located.name.c_str());
}

StatusOr<std::vector<FolderTree::StepOnWay>> FolderTree::WayTo(absl::string_view path) const {
  ASSIGN_OR_RETURN(const SourceRoot::FdPtr root, root_.Get());
  ASSIGN_OR_RETURN(const FileStat root_stat, StatUnlessHidden(root->get(), ""));
  std::vector<StepOnWay> way = {{"", root_stat}};
  Fd reached;
  for (const absl::string_view name : absl::StrSplit(path, '/', absl::SkipEmpty())) {
    Fd next(openat(reached ? reached.get() : root->get(), std::string(name).c_str(),
                   O_PATH | O_NOFOLLOW | O_CLOEXEC));
    const StatusOr<FileStat> stat = next ? StatUnlessHidden(next.get(), "") : FromErrno();
    reached = std::move(next);
    if (absl::IsNotFound(stat.status())) break;
    RETURN_IF_ERROR(stat.status());
    way.push_back({path.substr(0, static_cast<size_t>(name.end() - path.begin())), *stat});
  }
  return way;
}

StatusOr<Fd> FolderTree::TryOpenFile(absl::string_view path, const FileStat& expected) const {
  ASSIGN_OR_RETURN(const NameInFolder located, Locate(path));
  const int folder = located.folder->get();
  // Opening a FIFO or a device has effects of its own, so look first.
  ASSIGN_OR_RETURN(const FileStat before, StatUnlessHidden(folder, located.name.c_str()));
  if (!before.is_file()) return SourceChanged();
  Fd fd(openat(folder, located.name.c_str(), kReadFlags | O_NOATIME));
  if (!fd && errno == EPERM) fd = Fd(openat(folder, located.name.c_str(), kReadFlags));
  if (!fd && errno == EWOULDBLOCK) return Fd();
  if (!fd) return FromErrno();
  ASSIGN_OR_RETURN(const FileStat opened, StatAt(fd.get(), ""));
  if (!opened.SameFile(expected)) return SourceChanged();
  return fd;
}

// An open that blocks could not be ended when framefs stops.
StatusOr<Fd> FolderTree::OpenFile(absl::string_view path, const FileStat& expected,
                                  WorkAllowance allowance) const {
  const Clock::time_point deadline = Clock::now() + timing::kLeaseBroken;
  while (true) {
    StatusOr<Fd> fd = TryOpenFile(path, expected);
    if (absl::IsNotFound(fd.status())) return SourceChanged();
    if (!fd.ok() || *fd) return fd;
    if (allowance.is_instant() || stopping_ || Clock::now() > deadline)
      return absl::DeadlineExceededError("another process has a lease on it");
    std::this_thread::sleep_for(timing::kLeasePoll);
  }
}

// A probe's few bytes are not counted, so that a listing shows in no counter.
StatusOr<OpenedSource> FolderTree::Open(const std::string& path, const FileStat& expected,
                                        OpenFor purpose, WorkAllowance allowance) const {
  auto file = std::make_shared<SourceInode>(descriptors_, path, expected);
  if (purpose == OpenFor::kProbe) {
    RETURN_IF_ERROR(file->Descriptor(allowance).status());
    return OpenedSource{StoredBytesOf(std::move(file), expected.size, Fetching::kOnlyWhatIsRead),
                        path, expected};
  }
  // A snapshot reads from all over its file, and an index would come next.
  if (purpose == OpenFor::kDecoding && allowance.is_instant() && !FilesystemOf(expected).is_local)
    return WorkCounter(allowance).Refuse();
  using enum SourceSnapshot::Hashing;
  ASSIGN_OR_RETURN(
      const SourceSnapshotPtr snapshot,
      SourceSnapshot::Take(std::move(file), allowance,
                           purpose == OpenFor::kDecoding ? kAsItIsRead : kNone, stats_));
  return OpenedSource{snapshot, path, snapshot->stat(), snapshot};
}

StatusOr<FolderEntries> FolderTree::List(absl::string_view path) const {
  ASSIGN_OR_RETURN(NameInFolder located, Locate(path));
  RETURN_IF_ERROR(Enter(located, path));
  ASSIGN_OR_RETURN(std::vector<FolderEntry> entries, ListFolder(located.folder->get()));
  return SortedEntries(std::move(entries));
}

StatusOr<std::string> FolderTree::ReadLink(absl::string_view path) const {
  ASSIGN_OR_RETURN(const NameInFolder located, Locate(path));
  ASSIGN_OR_RETURN(const std::optional<std::string> text,
                   Fetch(PATH_MAX, [&](char* out, size_t room) {
                     return readlinkat(located.folder->get(), located.name.c_str(), out, room);
                   }));
  return text.value_or("");
}

StatusOr<std::optional<std::string>> FolderTree::FetchAttribute(absl::string_view path,
                                                                AttributeCall call) const {
  ASSIGN_OR_RETURN(const NameInFolder located, Locate(path));
  const char* const name = located.name.empty() ? "." : located.name.c_str();
  // These calls have no *at form.
  const std::string through_proc = absl::StrCat(ThroughProc(located.folder->get()), "/", name);
  StatusOr<std::optional<std::string>> value = Fetch(XATTR_SIZE_MAX, [&](char* out, size_t room) {
    return call(through_proc.c_str(), -1, out, room);
  });
  if (!absl::IsNotFound(value.status())) return value;
  ASSIGN_OR_RETURN(const FileStat stat, StatUnlessHidden(located.folder->get(), name));
  if (S_ISLNK(stat.mode)) return std::nullopt;
  if (!stat.is_file() && !stat.is_folder()) return FromErrno(EACCES);
  const Fd fd(openat(located.folder->get(), name, kReadFlags));
  if (!fd) return FromErrno();
  return Fetch(XATTR_SIZE_MAX,
               [&](char* out, size_t room) { return call(nullptr, fd.get(), out, room); });
}

StatusOr<std::optional<std::string>> FolderTree::GetAttribute(absl::string_view path,
                                                              const char* attribute) const {
  return FetchAttribute(path, [&](const char* name, int fd, char* out, size_t room) {
    return name != nullptr ? lgetxattr(name, attribute, out, room)
                           : fgetxattr(fd, attribute, out, room);
  });
}

StatusOr<std::vector<std::string>> FolderTree::ListAttributes(absl::string_view path) const {
  ASSIGN_OR_RETURN(const std::optional<std::string> names,
                   FetchAttribute(path, [](const char* name, int fd, char* out, size_t room) {
                     return name != nullptr ? llistxattr(name, out, room)
                                            : flistxattr(fd, out, room);
                   }));
  return std::vector<std::string>(absl::StrSplit(names.value_or(""), '\0', absl::SkipEmpty()));
}

}  // namespace framefs

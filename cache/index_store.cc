#include "cache/index_store.h"

#include <fcntl.h>
#include <unistd.h>
#include <xxhash.h>

#include <algorithm>
#include <filesystem>
#include <random>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "formats/core/buffer.h"

namespace framefs {
namespace {

constexpr absl::string_view kMagic = "FRAMEFSI";
constexpr char kExtension[] = ".idx";
constexpr char kTemporaryExtension[] = ".tmp";
constexpr uint64_t kLargestFile = 192 * kMiB;  // above any layout within the limits
constexpr uint64_t kDiskBlock = 4 * kKiB;

std::string FileNameOf(const IndexStore::Key& key) {
  return absl::BytesToHexString(AsText(key)) + kExtension;
}

std::string HeaderOf(const IndexStore::Key& key) {
  std::string header(kMagic);
  AppendLe(header, IndexStore::kFormatVersion);
  AppendLe(header, key);
  return header;
}

// The folder may hold other things, which are not ours to delete.
bool IsOurs(absl::string_view name) {
  constexpr size_t kDigits = 2 * sizeof(IndexStore::Key);
  return name.find_first_not_of("0123456789abcdef") == kDigits &&
         (name.substr(kDigits) == kExtension ||
          (absl::StartsWith(name.substr(kDigits), kExtension) &&
           absl::EndsWith(name, kTemporaryExtension)));
}

}  // namespace

IndexStore::IndexStore(std::string folder, Warner warn, uint64_t capacity)
    : path_(std::move(folder)),
      warn_(std::move(warn)),
      capacity_(capacity),
      written_since_pruning_(capacity) {
  // A folder that cannot be made matters only once there is something to save.
  if (!path_.empty()) opened_ = OpenFolder();
}

void IndexStore::CheckWritable() {
  if (!opened_.ok()) return WarnOnce(opened_);
  if (faccessat(folder()->get(), ".", W_OK, AT_EACCESS) != 0) WarnOnce(FromErrno());
}

Status IndexStore::OpenFolder() {
  std::filesystem::path prefix;
  for (const std::filesystem::path& part : std::filesystem::path(path_)) {
    prefix /= part;
    if (mkdir(prefix.c_str(), 0700) != 0 && errno != EEXIST) {
      const int error = errno;
      if (access(prefix.c_str(), F_OK) != 0) return FromErrno(error);
    }
  }
  Fd fd(open(path_.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  if (!fd) return FromErrno();
  const std::lock_guard lock(mutex_);
  folder_ = std::make_shared<const Fd>(std::move(fd));
  return OkStatus();
}

std::shared_ptr<const Fd> IndexStore::folder() const {
  const std::lock_guard lock(mutex_);
  return folder_;
}

std::string IndexStore::Seal(const Key& key, absl::string_view payload) {
  std::string file = absl::StrCat(HeaderOf(key), payload);
  AppendLe(file, XXH3_64bits(file.data(), file.size()));
  return file;
}

std::optional<absl::string_view> IndexStore::Unseal(const Key& key, absl::string_view file) {
  const std::string header = HeaderOf(key);
  if (file.size() < header.size() + sizeof(XXH64_hash_t) || !absl::StartsWith(file, header)) {
    return std::nullopt;
  }
  const size_t end = file.size() - sizeof(XXH64_hash_t);
  if (LoadLe<XXH64_hash_t>(&AsBytes(file)[end]) != XXH3_64bits(file.data(), end))
    return std::nullopt;
  return file.substr(header.size(), end - header.size());
}

std::optional<std::string> IndexStore::Load(const Key& key) const {
  const Fd fd(openat(folder()->get(), FileNameOf(key).c_str(),
                     O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
  if (!fd) return std::nullopt;
  const StatusOr<FileStat> stat = StatAt(fd.get(), "");
  if (!stat.ok() || !stat->is_file() || stat->size > kLargestFile) return std::nullopt;
  const Buffer file(stat->size);
  if (ReadAt(fd.get(), 0, file.bytes()).value_or(0) != file.size()) return std::nullopt;
  const std::optional<absl::string_view> payload = Unseal(key, AsText(file.bytes()));
  if (!payload) return std::nullopt;
  // The mtime is the time of last use. Pruning needs it no finer than this, and each change is a
  // write to the disk or the server.
  if (!stat->modified.IsWithinSecondsOfNow(60)) futimens(fd.get(), nullptr);
  return std::string(*payload);
}

void IndexStore::Save(const Key& key, absl::string_view payload) {
  if (path_.empty()) return;
  const std::string file = Seal(key, payload);
  Status status = Write(key, file);
  // The folder may have been deleted since it was opened.
  if (!status.ok()) status = OpenFolder().ok() ? Write(key, file) : OpenFolder();
  if (!status.ok()) {
    ++failed_saves_;
    return WarnOnce(status);
  }
  if ((written_since_pruning_ += file.size() + kDiskBlock) < capacity_ / 16) return;
  written_since_pruning_ = 0;
  Prune();
}

// There is no fsync: a file that a crash leaves incomplete fails its checksum.
Status IndexStore::Write(const Key& key, absl::string_view file) const {
  const std::shared_ptr<const Fd> at = folder();
  const std::string name = FileNameOf(key);
  std::random_device random;
  const std::string temporary =
      absl::StrCat(name, ".", absl::Hex(random()), absl::Hex(random()), kTemporaryExtension);
  const Fd fd(openat(at->get(), temporary.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
  if (!fd) return FromErrno();
  Status status = WriteAll(fd.get(), AsBytes(file));
  if (status.ok() && renameat(at->get(), temporary.c_str(), at->get(), name.c_str()) != 0) {
    status = FromErrno();
  }
  if (!status.ok()) unlinkat(at->get(), temporary.c_str(), 0);
  return status;
}

void IndexStore::Prune() const {
  constexpr int64_t kAbandonedAfterSeconds = 3600;
  struct File {
    std::pair<int64_t, int64_t> last_used;
    uint64_t size;
    std::string name;
  };
  const std::shared_ptr<const Fd> at = folder();
  std::vector<File> files;
  for (FolderEntry& entry : ListFolder(at->get()).value_or(std::vector<FolderEntry>())) {
    if (!IsOurs(entry.name)) continue;
    const StatusOr<FileStat> stat = StatAt(at->get(), entry.name.c_str());
    if (!stat.ok()) continue;
    if (absl::EndsWith(entry.name, kExtension)) {
      files.push_back({{stat->modified.seconds, stat->modified.nanoseconds},
                       (stat->size + kDiskBlock - 1) / kDiskBlock * kDiskBlock,
                       std::move(entry.name)});
    } else if (!stat->modified.IsWithinSecondsOfNow(kAbandonedAfterSeconds)) {
      unlinkat(at->get(), entry.name.c_str(), 0);
    }
  }
  // What is written until the next pruning fits in the last sixteenth.
  std::ranges::sort(files, std::greater<>(), &File::last_used);
  uint64_t total = 0;
  for (const File& file : files) {
    if ((total += file.size) > capacity_ - capacity_ / 16)
      unlinkat(at->get(), file.name.c_str(), 0);
  }
}

void IndexStore::WarnOnce(const Status& cause) {
  if (warned_.exchange(true)) return;
  warn_(absl::StrCat("warning: cannot save seek indexes in ", path_, " (", cause.message(),
                     "); they stay in memory. Choose another folder with -o index_dir=DIR"));
}

}  // namespace framefs

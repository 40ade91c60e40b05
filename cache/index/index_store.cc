#include "cache/index/index_store.h"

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

constexpr uint64_t kDiskBlock = 4 * kKiB;

std::string FileNameOf(const IndexStore::Key& key) {
  return absl::BytesToHexString(AsText(key)) + kExtension;
}

std::string HeaderOf(const IndexStore::Key& key, IndexStore::FormatVersion version) {
  std::string header(kMagic);
  AppendLe(header, version);
  AppendLe(header, key);
  return header;
}

class Checksum {
 public:
  Checksum() {
    if (state_ == nullptr) throw std::bad_alloc();
    XXH3_64bits_reset(state_.get());
  }

  void Add(ByteSpan bytes) { XXH3_64bits_update(state_.get(), bytes.data(), bytes.size()); }
  uint64_t value() const { return XXH3_64bits_digest(state_.get()); }

 private:
  std::unique_ptr<XXH3_state_t, decltype(&XXH3_freeState)> state_{XXH3_createState(),
                                                                  XXH3_freeState};
};

class FileRange final : public Source {
 public:
  FileRange(Fd fd, uint64_t offset, uint64_t size)
      : fd_(std::move(fd)), offset_(offset), size_(size) {}

  uint64_t size() const override { return size_; }
  const std::string& path() const override { return path_; }

 private:
  Status ReadInRange(uint64_t offset, MutableBytes out) const override {
    const bool filled = ReadAt(fd_.get(), offset_ + offset, out).value_or(0) == out.size();
    return filled ? OkStatus() : absl::UnavailableError("cannot read its saved index");
  }

  const Fd fd_;
  const uint64_t offset_;
  const uint64_t size_;
  const std::string path_ = "(saved index)";
};

// The mtime is the time of last use.
void NoteUse(const Fd& fd, const FileStat& stat) {
  if (!stat.modified.IsWithin(timing::kIndexUseGranule)) futimens(fd.get(), nullptr);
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
  if (is_enabled()) opened_ = OpenFolder();
}

void IndexStore::CheckWritable() {
  if (!is_enabled()) return;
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
  const MutexLock lock(mutex_);
  folder_ = std::make_shared<const Fd>(std::move(fd));
  return OkStatus();
}

std::shared_ptr<const Fd> IndexStore::folder() const {
  const MutexLock lock(mutex_);
  return folder_;
}

StatusOr<std::pair<Fd, FileStat>> IndexStore::OpenEntry(const Key& key) const {
  Fd fd(openat(folder()->get(), FileNameOf(key).c_str(),
               O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
  if (!fd) return FromErrno();
  ASSIGN_OR_RETURN(const FileStat stat, StatAt(fd.get(), ""));
  if (!stat.is_file()) return NoSuchName();
  return std::pair(std::move(fd), stat);
}

std::optional<IndexStore::Entry> IndexStore::Load(const Key& key, FormatVersion version) const {
  StatusOr<std::pair<Fd, FileStat>> opened = OpenEntry(key);
  if (!opened.ok()) return std::nullopt;
  auto& [fd, stat] = *opened;
  const std::string expected = HeaderOf(key, version);
  std::string head(expected.size() + (version == FormatVersion::k1 ? 0 : sizeof(Origin)), '\0');
  std::string tail(sizeof(uint64_t), '\0');
  if (stat.size < head.size() + tail.size() || !ReadAt(fd.get(), 0, AsMutableBytes(head)).ok() ||
      !absl::StartsWith(head, expected) ||
      !ReadAt(fd.get(), stat.size - tail.size(), AsMutableBytes(tail)).ok()) {
    return std::nullopt;
  }
  // Version 1 is judged by when it was written, which its mtime may be the only sign of.
  if (version != FormatVersion::k1) NoteUse(fd, stat);
  SourcePtr payload = std::make_shared<FileRange>(std::move(fd), head.size(),
                                                  stat.size - head.size() - tail.size());
  if (payload->size() <= kLargestInMemory) {
    payload = std::make_shared<StringSource>(payload->ReadString(0, payload->size()).value_or(""));
  }
  Checksum checksum;
  checksum.Add(AsBytes(head));
  const Status read = payload->ReadInSteps(0, payload->size(), [&](ByteSpan bytes) {
    checksum.Add(bytes);
    return OkStatus();
  });
  if (!read.ok() || checksum.value() != ByteReader(tail).Le<uint64_t>()) return std::nullopt;
  return Entry{ByteReader(absl::string_view(head).substr(expected.size())).Le<Origin>(),
               std::move(payload),
               stat.born == Timestamp() ? stat.modified : std::min(stat.born, stat.modified)};
}

void IndexStore::Save(const Key& key, const Origin& origin, const Source& payload) {
  if (!is_enabled()) return;
  if (payload.size() + kDiskBlock > capacity_ - capacity_ / 16) {
    ++failed_saves_;
    return WarnOnce(absl::ResourceExhaustedError("one of them is larger than index_size"));
  }
  Status status = Write(key, origin, payload);
  // The folder may have been deleted since it was opened.
  if (!status.ok()) status = OpenFolder().ok() ? Write(key, origin, payload) : OpenFolder();
  if (status.ok()) return NoteWritten(payload.size() + kDiskBlock);
  ++failed_saves_;
  WarnOnce(status);
}

void IndexStore::Remove(const Key& key) const {
  unlinkat(folder()->get(), FileNameOf(key).c_str(), 0);
}

StatusOr<uint64_t> IndexStore::AppendToPile(const Key& key, ByteSpan record) {
  const Fd fd(openat(folder()->get(), FileNameOf(key).c_str(),
                     O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600));
  if (!fd) return FromErrno();
  RETURN_IF_ERROR(WriteAll(fd.get(), record));
  const off_t end = lseek(fd.get(), 0, SEEK_CUR);
  if (end < 0) return FromErrno();
  const uint64_t place = static_cast<uint64_t>(end) - record.size();
  NoteWritten(record.size() + (place == 0 ? kDiskBlock : 0));
  return place;
}

Status IndexStore::ReadFromPile(const Key& key, uint64_t offset, MutableBytes out) const {
  ASSIGN_OR_RETURN(auto opened, OpenEntry(key));
  NoteUse(opened.first, opened.second);
  return FileRange(std::move(opened.first), 0, opened.second.size).Read(offset, out);
}

uint64_t IndexStore::PileSize(const Key& key) const {
  const StatusOr<std::pair<Fd, FileStat>> opened = OpenEntry(key);
  return opened.ok() ? opened->second.size : 0;
}

void IndexStore::NoteWritten(uint64_t bytes) {
  if ((written_since_pruning_ += bytes) < capacity_ / 16) return;
  written_since_pruning_ = 0;
  Prune();
}

// There is no fsync: a file that a crash leaves incomplete fails its checksum.
Status IndexStore::Write(const Key& key, const Origin& origin, const Source& payload) const {
  const std::shared_ptr<const Fd> at = folder();
  const std::string name = FileNameOf(key);
  std::random_device random;
  const std::string temporary =
      absl::StrCat(name, ".", absl::Hex(random()), absl::Hex(random()), kTemporaryExtension);
  const Fd fd(openat(at->get(), temporary.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
  if (!fd) return FromErrno();
  Checksum checksum;
  const auto write = [&](ByteSpan bytes) {
    checksum.Add(bytes);
    return WriteAll(fd.get(), bytes);
  };
  std::string head = HeaderOf(key, FormatVersion::k2);
  AppendLe(head, origin);
  Status status = write(AsBytes(head));
  if (status.ok()) status = payload.ReadInSteps(0, payload.size(), write);
  std::string tail;
  AppendLe(tail, checksum.value());
  if (status.ok()) status = WriteAll(fd.get(), AsBytes(tail));
  if (status.ok() && renameat(at->get(), temporary.c_str(), at->get(), name.c_str()) != 0) {
    status = FromErrno();
  }
  if (!status.ok()) unlinkat(at->get(), temporary.c_str(), 0);
  return status;
}

void IndexStore::Prune() const {
  struct File {
    Timestamp last_used;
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
      files.push_back({stat->modified, (stat->size + kDiskBlock - 1) / kDiskBlock * kDiskBlock,
                       std::move(entry.name)});
    } else if (!stat->modified.IsWithin(timing::kAbandoned)) {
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

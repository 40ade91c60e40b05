#include "cache/index/index_store.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <deque>
#include <filesystem>
#include <random>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/time/clock.h"
#include "formats/core/buffer.h"
#include "formats/core/running_hash.h"

namespace framefs {
namespace {

constexpr absl::string_view kMagic = "FRAMEFSI";
// This changes only with the layout of an entry. A payload whose meaning changes gets a new name,
// so that the others keep loading.
constexpr uint32_t kFormatVersion = 4;
constexpr char kExtension[] = ".idx";
constexpr char kTemporaryExtension[] = ".tmp";

constexpr char kCapacityFile[] = ".index_size";

constexpr uint64_t kDiskBlock = 4 * kKiB;
constexpr uint64_t kHeaderRoom = 128;  // for all of a file but its payload

std::string FileNameOf(const IndexStore::Key& key) {
  return absl::BytesToHexString(AsText(key)) + kExtension;
}

// `name` starts with a key's hex digits.
IndexStore::Key KeyOfFileName(absl::string_view name) {
  IndexStore::Key key{};
  for (size_t i = 0; i < key.size(); ++i)
    std::from_chars(&name[2 * i], &name[2 * i + 2], key[i], 16);
  return key;
}

std::string HeaderOf(const IndexStore::Key& key) {
  std::string header(kMagic);
  AppendLe(header, kFormatVersion);
  AppendLe(header, key);
  return header;
}

class FileRange final : public ByteSource {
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

uint64_t OnDisk(uint64_t size) { return (size + kDiskBlock - 1) / kDiskBlock * kDiskBlock; }

// The folder may hold other things, which are not ours to delete.
bool IsOurs(absl::string_view name) {
  constexpr size_t kDigits = 2 * sizeof(IndexStore::Key);
  return name.find_first_not_of("0123456789abcdef") == kDigits &&
         (name.substr(kDigits) == kExtension ||
          (absl::StartsWith(name.substr(kDigits), kExtension) &&
           absl::EndsWith(name, kTemporaryExtension)));
}

}  // namespace

IndexStore::IndexStore(std::string folder, WarningSink warn, std::optional<uint64_t> capacity)
    : path_(std::move(folder)),
      warn_(std::move(warn)),
      was_given_capacity_(capacity.has_value()),
      capacity_(capacity.value_or(kDefaultCapacity)) {
  // A folder that cannot be made matters only once there is something to save.
  if (is_enabled()) opened_ = OpenFolder();
}

IndexStore::QueryBudget::QueryBudget(IndexStore& store) : store_(store) {
  const MutexLock lock(store_.mutex_);
  store_.last_time_in_query_ = absl::GetCurrentTimeNanos();
  usage_ = store_.usages_.emplace(store_.usages_.end());
}

IndexStore::QueryBudget::~QueryBudget() {
  const MutexLock lock(store_.mutex_);
  store_.usages_.erase(usage_);
}

bool IndexStore::QueryBudget::HasRoomFor(uint64_t entry_count, uint64_t size) {
  if (!store_.is_enabled()) return false;
  const uint64_t on_disk = size + entry_count * kDiskBlock;
  const MutexLock lock(store_.mutex_);
  if (usage_->bytes + on_disk <= store_.kept_capacity()) return true;
  bytes_refused_ += on_disk;
  return false;
}

std::optional<uint64_t> IndexStore::QueryBudget::CapacityNeeded() const {
  const MutexLock lock(store_.mutex_);
  const bool has_wanted_to_save = bytes_refused_ > 0 || usage_->has_saved;
  const uint64_t wanted = usage_->bytes + bytes_refused_;
  if (!has_wanted_to_save || wanted <= store_.kept_capacity()) return std::nullopt;
  return wanted + wanted / 4;
}

bool IndexStore::NoteUseInQuery(int fd) const {
  MutexLock lock(mutex_);
  if (usages_.empty()) return false;
  const timespec time = absl::ToTimespec(absl::FromUnixNanos(--last_time_in_query_));
  lock.Unlock();
  const std::array<timespec, 2> times = {time, time};
  return futimens(fd, times.data()) == 0;
}

void IndexStore::ChargeQueries(const Key& key, uint64_t file_size, Use use) const {
  const MutexLock lock(mutex_);
  for (QueryUsage& usage : usages_) {
    uint32_t& blocks = usage.disk_blocks_by_key[LoadLe<uint32_t>(key.data())];
    usage.bytes -= blocks * kDiskBlock;
    blocks = static_cast<uint32_t>(OnDisk(file_size) / kDiskBlock);
    usage.bytes += blocks * kDiskBlock;
    if (use == Use::kSaved) usage.has_saved = true;
  }
}

void IndexStore::NoteUse(const Fd& fd, const FileStat& stat) const {
  if (NoteUseInQuery(fd.get())) return;
  if (!stat.modified.IsWithin(timing::kIndexUseGranule)) futimens(fd.get(), nullptr);
}

void IndexStore::ShareCapacity() {
  const Fd file(
      openat(folder()->get(), kCapacityFile, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
  std::string text(32, '\0');
  text.resize(ReadAt(file.get(), 0, AsMutableBytes(text)).value_or(0));
  uint64_t remembered = 0;
  if (!absl::SimpleAtoi(text, &remembered)) remembered = 0;
  if (!was_given_capacity_) {
    if (remembered > 0) capacity_ = remembered;
  } else if (remembered != capacity_) {
    text = absl::StrCat(capacity_.load(), "\n");
    WriteFile(kCapacityFile, [&](int fd) { return WriteAll(fd, AsBytes(text)); }).IgnoreError();
  }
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
  MutexLock lock(mutex_);
  folder_ = std::make_shared<const Fd>(std::move(fd));
  lock.Unlock();
  ShareCapacity();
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

std::optional<IndexStore::Entry> IndexStore::Load(const Key& key) const {
  StatusOr<std::pair<Fd, FileStat>> opened = OpenEntry(key);
  if (!opened.ok()) return std::nullopt;
  auto& [fd, stat] = *opened;
  const std::string expected = HeaderOf(key);
  std::string head(expected.size() + sizeof(Identity), '\0');
  if (!ReadAt(fd.get(), 0, AsMutableBytes(head)).ok()) return std::nullopt;
  std::string tail(sizeof(uint64_t), '\0');
  if (stat.size < head.size() + tail.size() || !absl::StartsWith(head, expected) ||
      !ReadAt(fd.get(), stat.size - tail.size(), AsMutableBytes(tail)).ok()) {
    return std::nullopt;
  }
  ChargeQueries(key, stat.size, Use::kLoaded);
  NoteUse(fd, stat);
  ByteSourcePtr payload = std::make_shared<FileRange>(std::move(fd), head.size(),
                                                      stat.size - head.size() - tail.size());
  if (payload->size() <= kLargestInMemory) {
    payload = std::make_shared<StringSource>(payload->ReadString(0, payload->size()).value_or(""));
  }
  RunningXxh3 checksum;
  checksum.Add(AsBytes(head));
  const Status read = payload->ReadInSteps(0, payload->size(), [&](ByteSpan bytes) {
    checksum.Add(bytes);
    return OkStatus();
  });
  if (!read.ok() || checksum.value() != ByteReader(tail).Le<uint64_t>()) return std::nullopt;
  const auto origin = ByteReader(absl::string_view(head).substr(expected.size())).Le<Identity>();
  return Entry{origin, std::move(payload)};
}

void IndexStore::Save(const Key& key, const Identity& origin, const ByteSource& payload) {
  if (!is_enabled()) return;
  if (payload.size() + kDiskBlock > kept_capacity()) {
    ++failed_saves_;
    return WarnOnce(absl::ResourceExhaustedError("one of them is larger than index_size"));
  }
  Status status = Write(key, origin, payload);
  // The folder may have been deleted since it was opened.
  if (!status.ok()) {
    status = OpenFolder();
    if (status.ok()) status = Write(key, origin, payload);
  }
  if (status.ok()) {
    ChargeQueries(key, payload.size() + kHeaderRoom, Use::kSaved);
    return NoteWritten(OnDisk(payload.size() + kHeaderRoom));
  }
  ++failed_saves_;
  WarnOnce(status);
}

void IndexStore::Remove(const Key& key) const {
  unlinkat(folder()->get(), FileNameOf(key).c_str(), 0);
}

StatusOr<uint64_t> IndexStore::AppendToRawFile(const Key& key, ByteSpan record) {
  const Fd fd(openat(folder()->get(), FileNameOf(key).c_str(),
                     O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600));
  if (!fd) return FromErrno();
  RETURN_IF_ERROR(WriteAll(fd.get(), record));
  NoteUseInQuery(fd.get());
  const off_t end = lseek(fd.get(), 0, SEEK_CUR);
  if (end < 0) return FromErrno();
  const uint64_t place = static_cast<uint64_t>(end) - record.size();
  ChargeQueries(key, static_cast<uint64_t>(end), Use::kSaved);
  NoteWritten(record.size() + (place == 0 ? kDiskBlock : 0));
  return place;
}

Status IndexStore::ReadFromRawFile(const Key& key, uint64_t offset, MutableBytes out) const {
  ASSIGN_OR_RETURN(auto opened, OpenEntry(key));
  NoteUse(opened.first, opened.second);
  return FileRange(std::move(opened.first), 0, opened.second.size).Read(offset, out);
}

uint64_t IndexStore::RawFileSize(const Key& key) const {
  const StatusOr<std::pair<Fd, FileStat>> opened = OpenEntry(key);
  return opened.ok() ? opened->second.size : 0;
}

bool IndexStore::ReserveTemporaryRoom(uint64_t bytes) {
  if ((temporary_room_ += bytes) <= capacity_ / 4) return true;
  ReleaseTemporaryRoom(bytes);
  return false;
}

void IndexStore::NoteWritten(uint64_t bytes) {
  if ((written_since_pruning_ += bytes) < capacity_ / 16) return;
  written_since_pruning_ = 0;
  Prune();
}

// There is no fsync: a file that a crash leaves incomplete fails its checksum.
Status IndexStore::WriteFile(const std::string& name,
                             absl::FunctionRef<Status(int fd)> write) const {
  const std::shared_ptr<const Fd> at = folder();
  std::random_device random;
  const std::string temporary =
      absl::StrCat(name, ".", absl::Hex(random()), absl::Hex(random()), kTemporaryExtension);
  const Fd fd(openat(at->get(), temporary.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
  if (!fd) return FromErrno();
  Status status = write(fd.get());
  if (status.ok() && renameat(at->get(), temporary.c_str(), at->get(), name.c_str()) != 0) {
    status = FromErrno();
  }
  if (!status.ok()) unlinkat(at->get(), temporary.c_str(), 0);
  return status;
}

Status IndexStore::Write(const Key& key, const Identity& origin, const ByteSource& payload) const {
  return WriteFile(FileNameOf(key), [&](int fd) {
    RunningXxh3 checksum;
    const auto write = [&](ByteSpan bytes) {
      checksum.Add(bytes);
      return WriteAll(fd, bytes);
    };
    std::string head = HeaderOf(key);
    AppendLe(head, origin);
    RETURN_IF_ERROR(write(AsBytes(head)));
    RETURN_IF_ERROR(payload.ReadInSteps(0, payload.size(), write));
    std::string tail;
    AppendLe(tail, checksum.value());
    RETURN_IF_ERROR(WriteAll(fd, AsBytes(tail)));
    NoteUseInQuery(fd);
    return OkStatus();
  });
}

void IndexStore::Prune() {
  // Someone may have given the folder more room since this process started.
  if (!was_given_capacity_) ShareCapacity();
  // There can be hundreds of thousands, so each is kept small.
  struct File {
    Timestamp last_used;
    uint64_t size;
    Key key;
  };
  const std::shared_ptr<const Fd> at = folder();
  std::deque<File> files;
  const auto take = [&](const FolderEntry& entry) {
    if (!IsOurs(entry.name)) return;
    const StatusOr<FileStat> stat = StatAt(at->get(), entry.name.c_str());
    if (!stat.ok()) return;
    if (absl::EndsWith(entry.name, kExtension)) {
      files.push_back({stat->modified, OnDisk(stat->size), KeyOfFileName(entry.name)});
    } else if (!stat->modified.IsWithin(timing::kAbandoned)) {
      unlinkat(at->get(), entry.name.c_str(), 0);
    }
  };
  if (!ForEachInFolder(at->get(), take).ok()) return;
  std::ranges::sort(files, std::greater<>(), &File::last_used);
  uint64_t total = 0;
  for (const File& file : files) {
    if ((total += file.size) > kept_capacity())
      unlinkat(at->get(), FileNameOf(file.key).c_str(), 0);
  }
}

void IndexStore::WarnOnce(const Status& cause) {
  if (warned_.exchange(true)) return;
  warn_(absl::StrCat("warning: cannot save seek indexes in ", path_, " (", cause.message(),
                     "); they stay in memory. Choose another folder with -o index_dir=DIR"));
}

}  // namespace framefs

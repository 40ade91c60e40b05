#include "cache/file_notes.h"

#include "cache/stable_hash.h"

namespace framefs {
namespace {

constexpr uint64_t kNoSizeYet = ~uint64_t{0};
constexpr uint64_t kTakesNoSize = kNoSizeYet - 1;

bool IsSize(uint64_t size) { return size <= INT64_MAX; }

// A reboot may change the device number.
uint64_t KeyOf(absl::string_view path, const FileStat& stat) {
  return StableHash(path, stat.inode, stat.born, stat.size, stat.modified, stat.changed).Bits64();
}

}  // namespace

FileNotes::Entry* FileNotes::Use(uint64_t key) {
  if (const auto found = newer_.find(key); found != newer_.end()) return &found->second;
  const auto old = older_.extract(key);
  return old ? &Insert(key, old.mapped()) : nullptr;
}

FileNotes::Entry& FileNotes::Insert(uint64_t key, Entry entry) {
  if (newer_.size() >= capacity_ / 2) older_ = std::exchange(newer_, Entries());
  // A large tree gets its table in one step. Doubling would leave holes in the heap all along a
  // walk.
  constexpr size_t kSmallTree = 3000;
  if (newer_.size() == kSmallTree) newer_.reserve(capacity_ / 2);
  return newer_[key] = entry;
}

std::optional<FileNotes::Note> FileNotes::Find(absl::string_view path, const FileStat& stat) {
  const uint64_t key = KeyOf(path, stat);
  const std::lock_guard lock(mutex_);
  const Entry* const entry = Use(key);
  if (entry == nullptr) return std::nullopt;
  return Note{entry->lineage, IsSize(entry->size) ? std::optional(entry->size) : std::nullopt};
}

void FileNotes::Add(absl::string_view path, const FileStat& stat, uint64_t lineage, bool reliable) {
  const uint64_t key = KeyOf(path, stat);
  const std::lock_guard lock(mutex_);
  if (Use(key) == nullptr) Insert(key, {lineage, reliable ? kNoSizeYet : kTakesNoSize});
}

void FileNotes::SetViewSize(absl::string_view path, const FileStat& stat,
                            std::optional<uint64_t> size) {
  const uint64_t key = KeyOf(path, stat);
  const std::lock_guard lock(mutex_);
  Entry* const entry = Use(key);
  if (entry == nullptr || entry->size == kTakesNoSize) return;
  const uint64_t before = std::exchange(entry->size, size.value_or(kNoSizeYet));
  changed_ = changed_ || entry->size != before;
}

std::optional<std::string> FileNotes::EncodeIfChanged() {
  const std::lock_guard lock(mutex_);
  if (!std::exchange(changed_, false)) return std::nullopt;
  std::string payload;
  for (const Entries* entries : {&older_, &newer_}) {
    for (const auto& [key, entry] : *entries) {
      if (!IsSize(entry.size)) continue;
      for (const uint64_t field : {key, entry.lineage, entry.size}) AppendLe(payload, field);
    }
  }
  return payload;
}

void FileNotes::Restore(absl::string_view payload) {
  constexpr size_t kRecordSize = 3 * sizeof(uint64_t);
  if (payload.size() % kRecordSize != 0) return;
  const std::lock_guard lock(mutex_);
  // The records come in a hash table's order, which would crowd a table that has to grow.
  older_.reserve(std::min(payload.size() / kRecordSize, capacity_ / 2));
  const size_t surplus = payload.size() - std::min(payload.size(), capacity_ / 2 * kRecordSize);
  for (ByteReader fields(payload.substr(surplus)); !fields.empty();) {
    const auto key = fields.Le<uint64_t>();
    const Entry entry{fields.Le<uint64_t>(), fields.Le<uint64_t>()};
    if (entry.lineage != 0 && IsSize(entry.size)) older_[key] = entry;
  }
}

}  // namespace framefs

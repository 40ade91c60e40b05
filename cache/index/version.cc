#include "cache/index/version.h"

#include <algorithm>

#include "cache/base/stable_hash.h"

namespace framefs {
namespace {

template <typename... Parts>
IndexStore::Key KeyFrom(const Parts&... parts) {
  return std::bit_cast<IndexStore::Key>(StableHash(parts...).Bits128());
}

// Object stores make up their inode numbers. There, the path in the filesystem is the same on every
// host.
uint64_t PlaceOf(const Snapshot& file) {
  if (file.filesystem().has_stable_inodes)
    return StableHash(file.stat().inode, file.stat().born).Bits64();
  const std::string path = JoinPath(file.file()->tree().root().path(), file.path());
  return StableHash(absl::ClippedSubstr(path, file.filesystem().mount_path_size)).Bits64();
}

}  // namespace

Version::Version(SnapshotPtr snapshot, const Format& format, IndexStore& store, Version* shorter)
    : snapshot_(std::move(snapshot)),
      source_(snapshot_),
      stat_(snapshot_->stat()),
      format_(format),
      inheritance_(shorter == nullptr ? Inheritance() : shorter->Bequest()),
      place_(PlaceOf(*snapshot_)) {
  if (shorter != nullptr) {
    history_ = shorter->history_;
    history_->has_grown = true;
    return;
  }
  static std::atomic<uint64_t> unsettled_count = 0;
  const uint64_t serial = snapshot_->is_settled() ? 0 : ++unsettled_count;
  history_ = std::make_shared<FileHistory>(
      StableHash(KeyOf(""), Stamp(), stat_.device, serial).Bits64(), &store);
}

Version::Version(SourcePtr joined, const FileStat& folder, SourceSetPtr parts, const Format& format)
    : parts_(std::move(parts)),
      source_(std::move(joined)),
      stat_(folder),
      format_(format),
      history_(std::make_shared<FileHistory>(parts_->signature(), nullptr)) {}

IndexStore::Key Version::KeyOf(absl::string_view name) const {
  return KeyFrom(absl::string_view(format_.name()), name, place_);
}

IndexStore::Key Version::Version1KeyOf(absl::string_view name) const {
  return KeyFrom(absl::string_view(format_.name()), name, stat_.size, stat_.modified,
                 snapshot_->fingerprint());
}

IndexStore::Key Version::Stamp() const {
  return KeyFrom(stat_.size, stat_.modified, stat_.changed, snapshot_->fingerprint());
}

Version::Inheritance Version::Bequest() {
  constexpr size_t kMostIndexes = 8;
  Inheritance bequest{layout.Peek(), {}};
  if (bequest.layout == nullptr) bequest.layout = inheritance_.layout;
  const auto add = [&](const SeekIndexPtr& index) {
    if (index != nullptr && bequest.indexes.size() < kMostIndexes &&
        std::ranges::count(bequest.indexes, index->id, &SeekIndex::id) == 0) {
      bequest.indexes.push_back(index);
    }
  };
  add(view.Peek());
  const std::vector<SeekIndexPtr> others = other_indexes.Values();
  std::for_each(others.rbegin(), others.rend(), add);
  std::ranges::for_each(inheritance_.indexes, add);
  return bequest;
}

uint64_t Version::EstimateMemory() {
  constexpr uint64_t kFixedPart = 3 * kKiB;
  // Whatever is too large for memory holds a descriptor, which this charge bounds too.
  const auto held = [](const Source& source) {
    return std::min(source.size(), IndexStore::kLargestInMemory);
  };
  uint64_t bytes = kFixedPart + path().size() + history_->records->EstimateMemory();
  if (const LayoutPtr known = layout.Peek()) {
    // A renderer may keep the details in a few parsed forms.
    const uint64_t per_index =
        known->frames.size() * sizeof(uint64_t) + 2 * known->details.size() + kKiB / 2;
    bytes += known->frames.capacity() * sizeof(Frame) + known->details.size();
    bytes += (1 + other_indexes.Values().size() + inheritance_.indexes.size()) * per_index;
  }
  if (inheritance_.layout != nullptr)
    bytes += inheritance_.layout->frames.capacity() * sizeof(Frame);
  if (const SeekIndexPtr index = view.Peek()) bytes += index->renderer->memory();
  if (const SourcePtr table = members.Peek()) bytes += held(*table);
  if (parts_ != nullptr) bytes += held(*source_);
  for (const Container::Bytes& table : tables.Values()) bytes += table->size();
  return bytes;
}

void Version::NoteDamage(const Status& damage) {
  const MutexLock lock(mutex_);
  damage_.Update(damage);
}

Status Version::noted_damage() const {
  const MutexLock lock(mutex_);
  return damage_;
}

}  // namespace framefs

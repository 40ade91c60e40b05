#include "cache/index/indexed_version.h"

#include <algorithm>

#include "cache/base/stable_hash.h"

namespace framefs {
namespace {

// Object stores make up their inode numbers. There, the path in the filesystem is the same on every
// host.
uint64_t FileKeyOf(const SourceSnapshot& file) {
  if (file.filesystem().has_stable_inodes)
    return StableHash(file.stat().inode, file.stat().born).Bits64();
  const std::string path = JoinPath(file.file()->tree().root().path(), file.path());
  return StableHash(absl::ClippedSubstr(path, file.filesystem().mount_path_size)).Bits64();
}

}  // namespace

IndexedVersion::IndexedVersion(SourceSnapshotPtr snapshot, const Format& format, IndexStore& store)
    : snapshot_(std::move(snapshot)),
      source_(snapshot_),
      stat_(snapshot_->stat()),
      format_(format),
      file_key_(FileKeyOf(*snapshot_)),
      history_(std::make_shared<FileHistory>(snapshot_->page_hashes().id(), &store)) {}

IndexedVersion::IndexedVersion(SourceSnapshotPtr snapshot, IndexedVersion& shorter)
    : snapshot_(std::move(snapshot)),
      source_(snapshot_),
      stat_(snapshot_->stat()),
      format_(shorter.format_),
      index_before_growth_(shorter.IndexForLongerVersion()),
      file_key_(FileKeyOf(*snapshot_)),
      history_(shorter.history_) {
  history_->has_grown = true;
}

IndexedVersion::IndexedVersion(ByteSourcePtr joined, const FileStat& folder, SourceSetPtr parts,
                               const Format& format)
    : parts_(std::move(parts)),
      source_(std::move(joined)),
      stat_(folder),
      format_(format),
      history_(std::make_shared<FileHistory>(parts_->signature(), nullptr)) {}

IndexStore::Key IndexedVersion::KeyOf(absl::string_view name) const {
  return std::bit_cast<IndexStore::Key>(
      StableHash(absl::string_view(format_.name()), name, file_key_).Bits128());
}

uint64_t IndexedVersion::BytesKey() const {
  return snapshot_ != nullptr && snapshot_->stamp_vouches() ? 0 : history_->id;
}

IndexedVersion::IndexBeforeGrowth IndexedVersion::IndexForLongerVersion() {
  constexpr size_t kMostIndexes = 8;
  IndexBeforeGrowth kept{layout.Peek(), {}};
  if (kept.layout == nullptr) kept.layout = index_before_growth_.layout;
  const auto add = [&](const SeekIndexPtr& index) {
    if (index != nullptr && kept.indexes.size() < kMostIndexes &&
        std::ranges::count(kept.indexes, index->id, &SeekIndex::id) == 0) {
      kept.indexes.push_back(index);
    }
  };
  add(view.Peek());
  const std::vector<SeekIndexPtr> others = other_indexes.Values();
  std::for_each(others.rbegin(), others.rend(), add);
  std::ranges::for_each(index_before_growth_.indexes, add);
  return kept;
}

uint64_t IndexedVersion::EstimateMemory() {
  constexpr uint64_t kFixedPart = 3 * kKiB;
  // Whatever is too large for memory holds a descriptor, which this charge bounds too.
  const auto held = [](const ByteSource& source) {
    return std::min(source.size(), IndexStore::kLargestInMemory);
  };
  uint64_t bytes = kFixedPart + path().size() + history_->stream_indexes->EstimateMemory();
  if (const LayoutPtr known = layout.Peek()) {
    // A renderer may keep the details in a few parsed forms.
    const uint64_t per_index =
        known->frames.size() * sizeof(uint64_t) + 2 * known->details.size() + kKiB / 2;
    bytes += known->frames.capacity() * sizeof(Frame) + known->details.size();
    bytes += (1 + other_indexes.Values().size() + index_before_growth_.indexes.size()) * per_index;
  }
  if (index_before_growth_.layout != nullptr)
    bytes += index_before_growth_.layout->frames.capacity() * sizeof(Frame);
  if (const SeekIndexPtr index = view.Peek()) bytes += index->renderer->memory();
  for (const SeekIndexPtr& index : checked_views.Values())
    bytes += 2 * index->frame_hashes.size() * sizeof(uint64_t);
  if (const ByteSourcePtr table = members.Peek()) bytes += held(*table);
  bytes += parts_ != nullptr ? held(*source_) : snapshot_->page_hashes().EstimateMemory();
  for (const Container::Bytes& table : tables.Values()) bytes += table->size();
  return bytes;
}

void IndexedVersion::NoteDamage(const Status& damage) {
  const MutexLock lock(mutex_);
  damage_.Update(damage);
}

Status IndexedVersion::noted_damage() const {
  const MutexLock lock(mutex_);
  return damage_;
}

}  // namespace framefs

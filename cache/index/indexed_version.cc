#include "cache/index/indexed_version.h"

#include <algorithm>

namespace framefs {
namespace {

// Object stores make up their inode numbers. There, the path in the filesystem is the same on every
// host.
uint64_t FileKeyOf(const IndexedVersion& version) {
  if (const IndexedVersion* const holder = version.holder())
    return StableHash(holder->KeyOf(""), version.opened().place).Bits64();
  const SourceSnapshot& file = *version.snapshot();
  if (file.filesystem().has_stable_inodes)
    return StableHash(file.stat().inode, file.stat().born).Bits64();
  const std::string path = JoinPath(file.file()->tree().root().path(), file.path());
  return StableHash(absl::ClippedSubstr(path, file.filesystem().mount_path_size)).Bits64();
}

uint64_t HistoryIdOf(const OpenedSource& source, const Format& format) {
  if (source.tree_identity == 0) return source.file_on_disk->page_hashes().id();
  return StableHash(source.tree_identity, source.place, absl::string_view(format.name())).Bits64();
}

}  // namespace

IndexedVersion::IndexedVersion(OpenedSource source, const Format& format, IndexStore& store)
    : opened_(std::move(source)),
      format_(format),
      history_(std::make_shared<FileHistory>(HistoryIdOf(opened_, format),
                                             file_on_disk() == nullptr ? nullptr : &store)) {}

IndexedVersion::IndexedVersion(const SourceSnapshotPtr& snapshot, IndexedVersion& shorter,
                               LayoutPtr last_frames)
    : opened_{snapshot, shorter.path(), snapshot->stat(), snapshot},
      format_(shorter.format_),
      index_before_growth_(last_frames == nullptr ? shorter.IndexForLongerVersion()
                                                  : IndexBeforeGrowth{std::move(last_frames)}),
      history_(shorter.history_) {
  history_->has_grown = true;
}

IndexStore::Key IndexedVersion::KeyOf(absl::string_view name) const {
  return std::bit_cast<IndexStore::Key>(
      StableHash(absl::string_view(format_.name()), name, FileKeyOf(*this)).Bits128());
}

uint64_t IndexedVersion::BytesKey() const {
  return file_on_disk() != nullptr && file_on_disk()->stamp_vouches() ? 0 : history_->id;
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
  if (const MemberTablePtr table = members.Peek()) bytes += held(table->bytes());
  if (parts() != nullptr) bytes += held(*source());
  if (snapshot() != nullptr) bytes += snapshot()->page_hashes().EstimateMemory();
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

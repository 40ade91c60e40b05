#include "cache/version.h"

#include <algorithm>

#include "cache/stable_hash.h"

namespace framefs {

uint64_t Version::IdOf(absl::string_view name) const {
  return StableHash(KeyOf(name), stat().device, stat().inode, stat().changed).Bits64();
}

IndexStore::Key Version::KeyOf(absl::string_view name) const {
  const absl::string_view format_name = format_ == nullptr ? "" : format_->name();
  return std::bit_cast<IndexStore::Key>(
      StableHash(format_name, name, stat().size, stat().modified, snapshot_->fingerprint())
          .Bits128());
}

Version::Inheritance Version::Bequest() {
  constexpr size_t kMostIndexes = 8;
  Inheritance bequest{layout.Peek(), {}};
  if (bequest.layout == nullptr) bequest.layout = inheritance_.layout;
  const auto add = [&](const SeekIndexPtr& index) {
    const auto same_name = [&](const SeekIndexPtr& other) {
      return other->renderer->traits().name == index->renderer->traits().name;
    };
    if (index != nullptr && bequest.indexes.size() < kMostIndexes &&
        std::ranges::none_of(bequest.indexes, same_name)) {
      bequest.indexes.push_back(index);
    }
  };
  add(view.Peek());
  std::ranges::for_each(other_indexes.Values(), add);
  std::ranges::for_each(inheritance_.indexes, add);
  return bequest;
}

uint64_t Version::EstimateMemory() {
  constexpr uint64_t kFixedPart = 2 * kKiB;
  uint64_t bytes = kFixedPart + snapshot_->path().size();
  if (const LayoutPtr known = layout.Peek()) {
    // A renderer may keep the details in a few parsed forms.
    const uint64_t per_index =
        known->frames.size() * sizeof(uint64_t) + 2 * known->details.size() + kKiB / 2;
    bytes += known->frames.capacity() * sizeof(Frame) + known->details.size();
    bytes += (1 + other_indexes.Values().size() + inheritance_.indexes.size()) * per_index;
  }
  if (inheritance_.layout != nullptr)
    bytes += inheritance_.layout->frames.capacity() * sizeof(Frame);
  for (const Container::Bytes& table : tables.Values()) bytes += table->size();
  return bytes;
}

void Version::NoteDamage(const Status& damage) {
  const std::lock_guard lock(mutex_);
  damage_.Update(damage);
}

Status Version::noted_damage() const {
  const std::lock_guard lock(mutex_);
  return damage_;
}

}  // namespace framefs

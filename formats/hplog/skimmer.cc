#include "formats/hplog/skimmer.h"

#include <algorithm>

namespace framefs::hplog {
namespace {

constexpr uint32_t kHeadSize = 4;
constexpr uint32_t kSmallestLongSize = 0x80;  // takes a second byte

uint32_t IdAndType(const Field& field) {
  return field.id | uint32_t{static_cast<uint8_t>(field.type)} << 16;
}

}  // namespace

void Skimmer::SkipEntriesLike(const Entry& model) {
  constexpr unsigned kLongestPause = 255;
  if (pause_left_ > 0) {
    --pause_left_;
    return;
  }
  Learn(model);
  pause_ = Skip() > 2 ? 0 : std::min(2 * pause_ + 1, kLongestPause);
  pause_left_ = pause_;
}

void Skimmer::Learn(const Entry& model) {
  const bool known = !slots_.empty() &&
                     std::ranges::equal(slots_, model.fields(), {}, &Slot::id_and_type, IdAndType);
  slots_.resize(model.field_count);
  for (size_t i = 0; i < slots_.size(); ++i) {
    const Field& field = model.fields()[i];
    const uint64_t head =
        field.size < kSmallestLongSize ? IdAndType(field) | field.size << 24 : kNoHead;
    const bool varies = known && slots_[i].fixed_head != head;
    slots_[i] = {varies ? kNoHead : head, kHeadSize + field.size, IdAndType(field)};
  }
  if (!known) PlaceProbes(model);
}

void Skimmer::PlaceProbes(const Entry& model) {
  const std::span<const Field> fields = model.fields();
  probes_.clear();
  lacks_a_field_ = false;
  for (const Filter::Condition& condition : filter_.conditions()) {
    const auto count = std::ranges::count(fields, condition.id(), &Field::id);
    if (count == 0) lacks_a_field_ = true;
    if (count != 1) continue;
    const auto field = std::ranges::find(fields, condition.id(), &Field::id);
    probes_.push_back({&condition, static_cast<size_t>(field - fields.begin())});
  }
}

inline bool Skimmer::MayMatch(const uint8_t* entry, std::span<const size_t> starts) const {
  if (lacks_a_field_) return false;
  for (const Probe& probe : probes_) {
    const uint8_t* const head = entry + starts[probe.slot];
    const uint8_t* const value = head + kHeadSize + head[3] / kSmallestLongSize;
    const auto size = static_cast<uint32_t>(entry + starts[probe.slot + 1] - value);
    if (!probe.condition->IsMetBy({value, size, LoadLe<uint16_t>(head), Type{head[2]}}))
      return false;
  }
  return true;
}

// Only a string or JSON gets a slot with kNoHead, since the other types have one valid size each.
uint64_t Skimmer::Skip() {
  const ByteSpan rest = reader_.unread();
  const uint8_t* const bytes = rest.data();
  const uint64_t time_start = reader_.time_start();
  const std::span<const Slot> slots = slots_;
  std::array<size_t, kMostFields + 1> starts;
  size_t skipped = 0;
  uint64_t count = 0;

  // A head may reach past the batch into its slack; its entry then ends past the batch, too.
  const auto find_fields = [&](size_t at) {
    size_t* start = starts.data();
    for (const Slot& slot : slots) {
      if (at > rest.size()) return false;
      *start++ = at;
      const auto head = LoadLe<uint32_t>(bytes + at);
      if (head == slot.fixed_head) {
        at += slot.fixed_step;
        continue;
      }
      if (slot.fixed_head != kNoHead || (head & 0xffffff) != slot.id_and_type) return false;
      size_t size = bytes[at + 3];
      if (size >= kSmallestLongSize) [[unlikely]] {
        const size_t high = bytes[++at + 3];
        if (high >= kSmallestLongSize) return false;
        size += (high - 1) * kSmallestLongSize;
      }
      at += kHeadSize + size;
    }
    *start = at;
    return at <= rest.size();
  };

  for (;; ++count) {
    ByteReader entry(rest.subspan(skipped));
    const uint64_t time = time_start + entry.Varint();
    if (entry.Le<uint8_t>() != slots.size() || !entry.ok()) break;
    if (!find_fields(rest.size() - entry.rest().size())) break;
    if (filter_.span().Holds(time) && MayMatch(bytes, starts)) break;
    skipped = starts[slots.size()];
  }
  reader_.PassOver(skipped, count);
  return count;
}

}  // namespace framefs::hplog

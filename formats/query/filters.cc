#include "formats/query/filters.h"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "absl/strings/ascii.h"
#include "formats/core/digest.h"

namespace framefs::query {
namespace {

// These give one false hit in 13,000. In a large frame, each costs a decode from a checkpoint.
constexpr uint64_t kBitsPerValue = 20;
constexpr uint64_t kProbes = 11;
// Past this many, the filter is left out, and any value may be there.
constexpr size_t kMostValues = 32 * kKiB;

uint64_t HashOf(absl::string_view text, std::string& lower) {
  lower.assign(text.data(), text.size());
  // The compiler makes vector code of this, unlike Abseil's table.
  for (char& byte : lower)
    byte = static_cast<char>(byte >= 'A' && byte <= 'Z' ? byte | 0x20 : byte);
  return QuickHash(AsBytes(lower));
}

// All spellings of a number round to the same double. Adding 0 takes the sign from -0.
uint64_t HashOf(long double number) {
  const auto bits =
      std::bit_cast<std::array<uint8_t, sizeof(double)>>(static_cast<double>(number) + 0.0);
  return QuickHash(bits);
}

// Mixes the probe into the hash, and scales 32 bits of the result to the filter's size. Saved
// filters depend on every constant here.
uint64_t BitOf(uint64_t hash, uint64_t probe, size_t bytes) {
  const uint64_t mixed = (hash ^ probe * 0xd6e8feb86659fd93) * 0x9e3779b97f4a7c15;
  const uint64_t fraction = (mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9 >> 32;
  return fraction * (8 * bytes) >> 32;
}

constexpr size_t kMostTrigramBytes = 4 * kKiB;

// The low bits of this pick a bit in a filter of any size that is a power of two.
uint32_t HashOfTrigram(ByteSpan text, size_t at) {
  uint32_t trigram = 0;
  for (const uint8_t byte : text.subspan(at, 3))
    trigram = trigram << 8 | static_cast<uint8_t>(absl::ascii_tolower(byte));
  return trigram * 0x9e3779b1U >> 17;
}

bool HasBit(ByteSpan bits, uint64_t bit) { return (bits[bit / 8] >> bit % 8 & 1) != 0; }
void SetBit(MutableBytes bits, uint64_t bit) {
  bits[bit / 8] |= static_cast<uint8_t>(1U << bit % 8);
}

}  // namespace

GroupFilter::GroupFilter(absl::string_view bytes) {
  ByteReader fields(bytes);
  facts_ = fields.Le<Facts>();
  trigrams_ = fields.rest();
}

bool GroupFilter::UnreadableLinesMayHold(const std::vector<std::string>& texts) const {
  if (trigrams_.empty()) return false;
  for (const std::string& text : texts) {
    for (size_t at = 0; at + 3 <= text.size(); ++at) {
      if (!HasBit(trigrams_, HashOfTrigram(AsBytes(text), at) % (8 * trigrams_.size())))
        return false;
    }
  }
  return true;
}

void GroupFilterBuilder::AddUnreadable(absl::string_view text) {
  facts_.ends_unreadable = 1;
  trigrams_.resize(kMostTrigramBytes);
  for (size_t at = 0; at + 3 <= text.size(); ++at)
    SetBit(AsMutableBytes(trigrams_), HashOfTrigram(AsBytes(text), at) % (8 * kMostTrigramBytes));
}

void GroupFilterBuilder::AddUnknownText() {
  facts_.ends_unreadable = 1;
  trigrams_.assign(kMostTrigramBytes, '\xff');
}

std::string GroupFilterBuilder::Finish() {
  size_t set_bits = 0;
  for (const uint8_t byte : AsBytes(trigrams_))
    set_bits += static_cast<size_t>(std::popcount(byte));
  // Folds the filter in half for as long as at most an eighth of its bits are set.
  while (trigrams_.size() > std::max<size_t>(2 * set_bits, 8)) {
    const MutableBytes bits = AsMutableBytes(trigrams_);
    const size_t half = bits.size() / 2;
    for (size_t i = 0; i < half; ++i) bits[i] |= bits[half + i];
    trigrams_.resize(half);
  }
  std::string bytes;
  AppendLe(bytes, std::exchange(facts_, {}));
  return bytes + std::exchange(trigrams_, {});
}

FieldFilter::FieldFilter(absl::string_view bytes) {
  ByteReader fields(bytes);
  facts_ = fields.Le<Facts>();
  bloom_filter_ = fields.rest();
}

bool FieldFilter::MayHold(const Term& term) const {
  if (facts_.may_be_unreadable != 0) return true;
  if (facts_.has_field == 0) return false;
  if (term.orders()) {
    // The bounds are rounded, so one that equals the number may be on either side of it.
    const auto near = static_cast<double>(term.number.value_or(NAN));
    const bool below =
        term.relation == Term::Relation::kLess || term.relation == Term::Relation::kAtMost;
    return below ? facts_.least <= near : facts_.greatest >= near;
  }
  if (term.relation != Term::Relation::kEqual || bloom_filter_.empty()) return true;
  std::string lower;
  return MayHaveHash(HashOf(term.value, lower)) ||
         (term.number && MayHaveHash(HashOf(*term.number)));
}

bool FieldFilter::MayHaveHash(uint64_t hash) const {
  for (uint64_t probe = 0; probe < kProbes; ++probe) {
    if (!HasBit(bloom_filter_, BitOf(hash, probe, bloom_filter_.size()))) return false;
  }
  return true;
}

void FieldFilterBuilder::Add(const FieldValues& found) {
  if (found.present) facts_.has_field = 1;
  if (found.is_unreadable) NoteUnreadable();
  for (const Value value : found.values) {
    if (value.use == Value::Use::kPatternOnly) continue;
    const std::optional<long double> number = value.number();
    if (hashes_.size() <= kMostValues)
      hashes_.insert(value.is_number && number ? HashOf(*number) : HashOf(value.text, lower_));
    // There is a builder for each field and thread, and none may keep a copy of a huge value.
    if (lower_.capacity() > 64 * kKiB) std::string().swap(lower_);
    if (number) {
      facts_.least = std::min(facts_.least, static_cast<double>(*number));
      facts_.greatest = std::max(facts_.greatest, static_cast<double>(*number));
    }
  }
}

std::string FieldFilterBuilder::Finish() {
  std::string bytes;
  AppendLe(bytes, std::exchange(facts_, {}));
  if (hashes_.size() <= kMostValues) {
    const size_t filter_size = hashes_.size() * kBitsPerValue / 8 + 4;
    bytes.resize(bytes.size() + filter_size);
    const MutableBytes bits = AsMutableBytes(bytes).last(filter_size);
    for (const uint64_t hash : hashes_) {
      for (uint64_t probe = 0; probe < kProbes; ++probe)
        SetBit(bits, BitOf(hash, probe, filter_size));
    }
  }
  hashes_.erase(hashes_.begin(), hashes_.end());
  return bytes;
}

}  // namespace framefs::query

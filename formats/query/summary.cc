#include "formats/query/summary.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "formats/core/digest.h"

namespace framefs::query {
namespace {

// These give one false hit in 2,000.
constexpr uint64_t kBitsPerValue = 16;
constexpr uint64_t kProbes = 11;
// Past this many, the filter is left out, and any value may be there.
constexpr size_t kMostValues = 32 * kKiB;

uint64_t HashOf(absl::string_view text, std::string& lower) {
  lower.assign(text.data(), text.size());
  absl::AsciiStrToLower(&lower);
  return QuickHash(AsBytes(lower));
}

uint64_t BitOf(uint64_t hash, uint64_t probe, size_t bytes) {
  const uint64_t mixed = (hash ^ probe * 0xd6e8feb86659fd93) * 0x9e3779b97f4a7c15;
  return ((mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9 >> 32) * (8 * bytes) >> 32;
}

}  // namespace

bool Summary::MayHold(const Term& term) const {
  if (facts.has_rival != 0 && !term.rival_field.empty()) return true;
  if (facts.has_field == 0) return false;
  if (term.relation == Term::Relation::kUnequal) return true;
  if (term.orders()) {
    // The bounds are rounded, so one that equals the number may be on either side of it.
    const auto near = static_cast<double>(term.number.value_or(NAN));
    const bool below =
        term.relation == Term::Relation::kLess || term.relation == Term::Relation::kAtMost;
    return below ? facts.least <= near : facts.greatest >= near;
  }
  std::string lower;
  const uint64_t hash = HashOf(term.value, lower);
  for (uint64_t probe = 0; probe < kProbes && !values.empty(); ++probe) {
    const uint64_t bit = BitOf(hash, probe, values.size());
    if ((AsBytes(values)[bit / 8] >> bit % 8 & 1) == 0) return false;
  }
  return true;
}

void Summary::AppendTo(std::string& out) const {
  AppendLe(out, facts);
  AppendSized(out, values);
}

void SummaryBuilder::AddTime(int64_t time) {
  facts_.earliest = std::min(facts_.earliest, time);
  facts_.latest = std::max(facts_.latest, time);
}

void SummaryBuilder::Add(const FieldValues& found) {
  if (found.present) facts_.has_field = 1;
  for (const Value value : found.values) Add(value);
}

void SummaryBuilder::Add(Value value) {
  facts_.has_field = 1;
  if (hashes_.size() <= kMostValues) hashes_.insert(HashOf(value.text, lower_));
  if (const auto number = value.is_number ? ParseDecimal(value.text) : std::nullopt) {
    facts_.least = std::min(facts_.least, static_cast<double>(*number));
    facts_.greatest = std::max(facts_.greatest, static_cast<double>(*number));
  }
}

Summary SummaryBuilder::Finish() {
  Summary summary{std::exchange(facts_, {})};
  if (hashes_.size() <= kMostValues) {
    summary.values.resize(hashes_.size() * kBitsPerValue / 8 + 4);
    const MutableBytes bits = AsMutableBytes(summary.values);
    for (const uint64_t hash : hashes_) {
      for (uint64_t probe = 0; probe < kProbes; ++probe) {
        const uint64_t bit = BitOf(hash, probe, bits.size());
        bits[bit / 8] |= static_cast<uint8_t>(1U << bit % 8);
      }
    }
  }
  hashes_.erase(hashes_.begin(), hashes_.end());
  return summary;
}

}  // namespace framefs::query

#include "formats/simd/bytes_simd.h"

#include "absl/strings/match.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "formats/simd/bytes_simd.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace framefs::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

void Ungroup(const uint8_t* grouped, size_t size, uint8_t* out) {
  const hn::ScalableTag<uint8_t> tag;
  const size_t lanes = hn::Lanes(tag);
  const uint8_t* groups[4] = {grouped};
  for (size_t g = 1; g < 4; ++g) groups[g] = groups[g - 1] + (size + 4 - g) / 4;
  size_t item = 0;
  for (; item + lanes <= size / 4; item += lanes) {
    hn::StoreInterleaved4(hn::LoadU(tag, groups[0] + item), hn::LoadU(tag, groups[1] + item),
                          hn::LoadU(tag, groups[2] + item), hn::LoadU(tag, groups[3] + item), tag,
                          out + 4 * item);
  }
  for (size_t i = 4 * item; i < size; ++i) out[i] = groups[i % 4][i / 4];
}

void MarkEscapes(const uint8_t* text, size_t size, uint8_t* escape_bits) {
  const hn::ScalableTag<uint8_t> tag;
  const size_t lanes = hn::Lanes(tag);
  size_t i = 0;
  for (; lanes >= 8 && i + lanes <= size; i += lanes) {
    const auto bytes = hn::LoadU(tag, text + i);
    const auto control = hn::Eq(hn::And(bytes, hn::Set(tag, 0xe0)), hn::Zero(tag));
    const auto special =
        hn::Or(hn::Eq(bytes, hn::Set(tag, '"')), hn::Eq(bytes, hn::Set(tag, '\\')));
    hn::StoreMaskBits(tag, hn::Or(control, special), escape_bits + i / 8);
  }
  for (; i < size; ++i) {
    if (i % 8 == 0) escape_bits[i / 8] = 0;
    if (text[i] < 0x20 || text[i] == '"' || text[i] == '\\') {
      escape_bits[i / 8] |= static_cast<uint8_t>(1U << i % 8);
    }
  }
}

// Setting this bit makes the two cases of a letter equal. It does the same to some other pairs, so
// each place where the first and last bytes fit is compared in full.
bool Contains(const uint8_t* text, size_t size, absl::string_view needle) {
  const hn::CappedTag<uint8_t, 64> tag;
  const auto lower = hn::Set(tag, 0x20);
  const auto first = hn::Or(hn::Set(tag, static_cast<uint8_t>(needle.front())), lower);
  const auto last = hn::Or(hn::Set(tag, static_cast<uint8_t>(needle.back())), lower);
  for (size_t i = 0; i + needle.size() <= size; i += hn::Lanes(tag)) {
    const auto fits =
        hn::And(hn::Eq(hn::Or(hn::LoadU(tag, text + i), lower), first),
                hn::Eq(hn::Or(hn::LoadU(tag, text + i + needle.size() - 1), lower), last));
    uint8_t escape_bits[8] = {};
    hn::StoreMaskBits(tag, fits, escape_bits);
    for (auto bits = LoadLe<uint64_t>(escape_bits); bits != 0; bits &= bits - 1) {
      const size_t at = i + static_cast<size_t>(std::countr_zero(bits));
      if (at + needle.size() <= size &&
          absl::EqualsIgnoreCase(AsText({text + at, needle.size()}), needle))
        return true;
    }
  }
  return false;
}

NewlineSearch Newlines(const uint8_t* text, size_t size, uint64_t most) {
  const hn::ScalableTag<uint8_t> tag;
  const size_t lanes = hn::Lanes(tag);
  uint64_t found = 0;
  size_t i = 0;
  for (; i + lanes <= size; i += lanes) {
    const size_t here = hn::CountTrue(tag, hn::Eq(hn::LoadU(tag, text + i), hn::Set(tag, '\n')));
    if (found + here >= most) break;
    found += here;
  }
  for (; i < size && found < most; ++i) found += text[i] == '\n' ? 1 : 0;
  return {found, i};
}

}  // namespace framefs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace framefs {

HWY_EXPORT(Ungroup);
HWY_EXPORT(MarkEscapes);
HWY_EXPORT(Contains);
HWY_EXPORT(Newlines);

void UngroupBytes(ByteSpan grouped, MutableBytes out) {
  HWY_DYNAMIC_DISPATCH(Ungroup)(grouped.data(), out.size(), out.data());
}

void MarkJsonEscapes(ByteSpan text, MutableBytes escape_bits) {
  HWY_DYNAMIC_DISPATCH(MarkEscapes)(text.data(), text.size(), escape_bits.data());
}

bool ContainsIgnoringCase(ByteSpan text, absl::string_view needle) {
  return HWY_DYNAMIC_DISPATCH(Contains)(text.data(), text.size(), needle);
}

NewlineSearch FindNewlines(ByteSpan text, uint64_t most) {
  return HWY_DYNAMIC_DISPATCH(Newlines)(text.data(), text.size(), most);
}

}  // namespace framefs
#endif

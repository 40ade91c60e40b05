#include "formats/simd/bytes_simd.h"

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

void MarkEscapes(const uint8_t* text, size_t size, uint8_t* marks) {
  const hn::ScalableTag<uint8_t> tag;
  const size_t lanes = hn::Lanes(tag);
  size_t i = 0;
  for (; lanes >= 8 && i + lanes <= size; i += lanes) {
    const auto bytes = hn::LoadU(tag, text + i);
    const auto control = hn::Eq(hn::And(bytes, hn::Set(tag, 0xe0)), hn::Zero(tag));
    const auto special =
        hn::Or(hn::Eq(bytes, hn::Set(tag, '"')), hn::Eq(bytes, hn::Set(tag, '\\')));
    hn::StoreMaskBits(tag, hn::Or(control, special), marks + i / 8);
  }
  for (; i < size; ++i) {
    if (i % 8 == 0) marks[i / 8] = 0;
    if (text[i] < 0x20 || text[i] == '"' || text[i] == '\\') {
      marks[i / 8] |= static_cast<uint8_t>(1U << i % 8);
    }
  }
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
HWY_EXPORT(Newlines);

void UngroupBytes(ByteSpan grouped, MutableBytes out) {
  HWY_DYNAMIC_DISPATCH(Ungroup)(grouped.data(), out.size(), out.data());
}

void MarkJsonEscapes(ByteSpan text, MutableBytes marks) {
  HWY_DYNAMIC_DISPATCH(MarkEscapes)(text.data(), text.size(), marks.data());
}

NewlineSearch FindNewlines(ByteSpan text, uint64_t most) {
  return HWY_DYNAMIC_DISPATCH(Newlines)(text.data(), text.size(), most);
}

}  // namespace framefs
#endif

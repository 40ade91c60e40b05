#include "cache/index/index_codec.h"

#include "cache/base/stable_hash.h"

namespace framefs {
namespace {

static_assert(sizeof(Frame) == 32, "frames are saved as they lie in memory");

constexpr uint64_t kSlowBit = uint64_t{1} << 62;
constexpr uint64_t kLargestOffset = uint64_t{1} << 62;

enum StopBit : uint8_t { kStops = 1, kCut = 2, kFlushed = 4 };

uint64_t HashOfFrames(const Layout& layout, const std::vector<FrameSize>& sizes) {
  uint64_t hash = StableHash(layout.details).Bits64();
  for (size_t i = 0; i < sizes.size(); ++i) {
    if (!sizes[i].known()) continue;
    const std::array place{hash, layout.frames[i].source_offset, layout.frames[i].source_size};
    hash = XXH3_64bits(place.data(), sizeof place);
  }
  return hash;
}

}  // namespace

std::string EncodeLayout(const Layout& layout) {
  std::string payload;
  const Layout::Stop stop = layout.stop.value_or(Layout::Stop{});
  AppendLe(payload, static_cast<uint8_t>((layout.stop ? kStops : 0) | (stop.cut ? kCut : 0) |
                                         (stop.flushed ? kFlushed : 0)));
  AppendLe(payload, stop.frame);
  AppendSized(payload, stop.cause);
  AppendLe(payload, uint64_t{layout.skipped.size()});
  for (const Layout::Gap& gap : layout.skipped) AppendLe(payload, gap);
  AppendSized(payload, layout.details);
  AppendSized(payload, layout.flaw);
  payload.reserve(payload.size() + layout.frames.size() * sizeof(Frame));
  for (const Frame& frame : layout.frames) AppendLe(payload, frame);
  return payload;
}

std::optional<Layout> DecodeLayout(absl::string_view payload) {
  ByteReader fields(payload);
  const auto bits = fields.Le<uint8_t>();
  const Layout::Stop stop{fields.Le<uint64_t>(), std::string(fields.Sized()), (bits & kCut) != 0,
                          (bits & kFlushed) != 0};
  Layout layout;
  if ((bits & kStops) != 0) layout.stop = stop;
  for (auto count = fields.Le<uint64_t>(); count > 0 && fields.ok(); --count)
    layout.skipped.push_back(fields.Le<Layout::Gap>());
  layout.details = std::string(fields.Sized());
  layout.flaw = std::string(fields.Sized());
  layout.frames.reserve(fields.rest().size() / sizeof(Frame));
  while (!fields.empty()) {
    const auto frame = fields.Le<Frame>();
    if (frame.source_offset > kLargestOffset || frame.source_size > kLargestOffset ||
        !layout.Add(frame).ok()) {
      return std::nullopt;
    }
  }
  if (!fields.ok() || stop.frame > layout.frames.size()) return std::nullopt;
  return layout;
}

std::string EncodeSizes(const Layout& layout, const std::vector<FrameSize>& sizes) {
  std::string payload;
  AppendLe(payload, HashOfFrames(layout, sizes));
  for (const FrameSize& frame : sizes) AppendLe(payload, frame.size | (frame.slow ? kSlowBit : 0));
  return payload;
}

std::optional<std::vector<FrameSize>> DecodeSizes(const Layout& layout, absl::string_view payload) {
  ByteReader fields(payload);
  const auto hash = fields.Le<uint64_t>();
  const size_t count = fields.rest().size() / sizeof(uint64_t);
  if (payload.size() % sizeof(uint64_t) != 0 || count > layout.frames.size()) return std::nullopt;
  std::vector<FrameSize> sizes(count);
  for (FrameSize& frame : sizes) {
    const auto stored = fields.Le<uint64_t>();
    if (stored == kUnknownSize) continue;
    frame = {stored & ~kSlowBit, (stored & kSlowBit) != 0};
    if (frame.size > kFrameSizeLimit.most) return std::nullopt;
  }
  if (hash != HashOfFrames(layout, sizes)) return std::nullopt;
  return sizes;
}

}  // namespace framefs

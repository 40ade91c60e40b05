#include "cache/index_codec.h"

namespace framefs {
namespace {

static_assert(sizeof(Frame) == 32, "frames are saved as they lie in memory");

constexpr uint64_t kSlowBit = uint64_t{1} << 62;
constexpr uint64_t kLargestOffset = uint64_t{1} << 62;

}  // namespace

std::string EncodeLayout(const Layout& layout) {
  std::string payload;
  AppendSized(payload, layout.details);
  AppendSized(payload, layout.flaw);
  payload.reserve(payload.size() + layout.frames.size() * sizeof(Frame));
  for (const Frame& frame : layout.frames) AppendLe(payload, frame);
  return payload;
}

std::optional<Layout> DecodeLayout(absl::string_view payload) {
  ByteReader fields(payload);
  Layout layout{.details = std::string(fields.Sized()), .flaw = std::string(fields.Sized())};
  layout.frames.reserve(fields.rest().size() / sizeof(Frame));
  while (!fields.empty()) {
    const auto frame = fields.Le<Frame>();
    if (frame.source_offset > kLargestOffset || frame.source_size > kLargestOffset ||
        !layout.Add(frame).ok()) {
      return std::nullopt;
    }
  }
  if (!fields.ok()) return std::nullopt;
  return layout;
}

std::string EncodeSizes(const std::vector<FrameSize>& sizes) {
  std::string payload;
  for (const FrameSize& frame : sizes) AppendLe(payload, frame.size | (frame.slow ? kSlowBit : 0));
  return payload;
}

std::optional<std::vector<FrameSize>> DecodeSizes(absl::string_view payload, size_t frame_count) {
  if (payload.size() != frame_count * sizeof(uint64_t)) return std::nullopt;
  std::vector<FrameSize> sizes(frame_count);
  ByteReader fields(payload);
  for (FrameSize& frame : sizes) {
    const auto stored = fields.Le<uint64_t>();
    if (stored == kUnknownSize) continue;
    frame = {stored & ~kSlowBit, (stored & kSlowBit) != 0};
    if (frame.size > kFrameSizeLimit.most) return std::nullopt;
  }
  return sizes;
}

}  // namespace framefs

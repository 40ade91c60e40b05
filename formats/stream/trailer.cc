#include "formats/stream/trailer.h"

#include "absl/strings/match.h"

namespace framefs::stream {
namespace {

// With the magic number, a part of it at the end of the file, or the magic with one byte wrong.
bool BeginsLikeAStream(absl::string_view bytes, absl::string_view magic) {
  if (bytes.size() < magic.size()) return absl::StartsWith(magic, bytes);
  size_t wrong = 0;
  for (size_t i = 0; i < magic.size(); ++i) wrong += bytes[i] == magic[i] ? 0U : 1U;
  return wrong <= 1;
}

// A magic number of three bytes also occurs by chance, but what follows it then fails at once.
StatusOr<bool> IsStreamAt(const Codec& codec, uint64_t offset, ScanContext& context) {
  constexpr uint64_t kNoChance = kKiB;
  const StoredRange range{context.source(), offset, context.source()->size(), /*may_be_cut=*/true};
  StreamEnd end;
  RETURN_IF_ERROR(context.WithWorkspace([&](Workspace workspace) {
    const auto open = [&](StreamStart start, Workspace own) {
      return codec.Open(range, 0, start, own);
    };
    uint64_t size = 0;
    ASSIGN_OR_RETURN(end, Drain(open, workspace, [&](ByteSpan bytes) {
                       size += bytes.size();
                       return size < kNoChance ? OkStatus() : Damage("that is enough");
                     }));
    return OkStatus();
  }));
  return end.is_whole() || end.size >= kNoChance || (end.cut && end.size > 0);
}

}  // namespace

StatusOr<bool> IsTrailer(const Codec& codec, uint64_t offset, const Layout& before,
                         ScanContext& context) {
  const ByteSourcePtr source = context.source();
  const uint64_t size = source->size() - offset;
  if (before.stop || size > kLongestTrailer) return false;
  if (!codec.traits().allows_any_trailer) return codec.IsOwnTrailer(*source, offset, before);
  ASSIGN_OR_RETURN(const std::string bytes, source->ReadString(offset, size));
  const std::string magic(codec.traits().magic);
  if (BeginsLikeAStream(bytes, magic)) return false;
  for (size_t at = bytes.find(magic); at != std::string::npos; at = bytes.find(magic, at + 1)) {
    ASSIGN_OR_RETURN(const bool is_stream, IsStreamAt(codec, offset + at, context));
    if (is_stream) return false;
  }
  return true;
}

}  // namespace framefs::stream

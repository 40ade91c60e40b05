// gzip, also as bgzip and pigz write it: `X.gz` has the view `X`.
#include "formats/core/inflate.h"
#include "formats/core/known_formats.h"
#include "formats/gzip/gzip_stream.h"
#include "formats/stream/stream_format.h"

namespace framefs {

namespace gzip {
namespace {

struct WholeDecoder {
  DeflateDecoder context;

  struct Progress {
    size_t used = 0;
    size_t written = 0;
  };

  // Decodes members for as long as they are whole, intact and fit.
  Progress DecodeMembers(ByteSpan stored, MutableBytes out) const {
    Progress done;
    for (Progress member; done.used < stored.size();
         done = {done.used + member.used, done.written + member.written}) {
      if (libdeflate_gzip_decompress_ex(context.get(), &stored[done.used],
                                        stored.size() - done.used, out.data() + done.written,
                                        out.size() - done.written, &member.used,
                                        &member.written) != LIBDEFLATE_SUCCESS) {
        break;
      }
    }
    return done;
  }
};

// A frame is one large member, or a run of small ones.
class GzipCodec final : public stream::Codec {
 public:
  GzipCodec()
      : Codec({.name = "gzip",
               .magic = kMagic,
               .allows_any_trailer = true,
               .locates_by_decoding = true,
               .flush_suffix = absl::string_view("\0\0\xff\xff", 4)}) {}

  // Only decoding finds the end of a member.
  StatusOr<std::optional<uint64_t>> Locate(HeaderReader& reader, uint64_t offset, Layout& layout,
                                           ScanContext& context) const override {
    constexpr size_t kRunSize = 256 * kKiB;
    WholeDecoder::Progress done;
    ASSIGN_OR_RETURN(const ByteSpan stored, reader.Peek(offset, kRunSize / 2));
    RETURN_IF_ERROR(context.WithWorkspace([&](Workspace workspace) {
      const MutableBytes out = workspace.scratch.unpacked.Reset(kRunSize);
      done = workspace.scratch.Reused<WholeDecoder>().DecodeMembers(stored, out);
      RETURN_IF_ERROR(context.NoteDecoded(layout, out.first(done.written)));
      return workspace.limits.Advance(done.written);
    }));
    if (done.used == 0) return std::nullopt;
    RETURN_IF_ERROR(layout.Add({offset, done.used, done.written}));
    return offset + done.used;
  }

  StatusOr<bool> ConfirmsSize(HeaderReader& reader, const StreamEnd& end) const override {
    if (end.failure != WrongCrc()) return false;
    ASSIGN_OR_RETURN(ByteReader stated, reader.Fields(end.source_end - 4, 4));
    return stated.Le<uint32_t>() == static_cast<uint32_t>(end.size);
  }

  StatusOr<FrameStreamPtr> Open(const StoredRange& range, uint64_t, StreamStart start,
                                Workspace workspace) const override {
    return OpenStream(range, start, workspace.limits);
  }

  bool decodes_whole() const override { return true; }

  StatusOr<std::optional<uint64_t>> DecodeWhole(ByteSpan stored, uint64_t, MutableBytes out,
                                                Workspace workspace) const override {
    const auto done = workspace.scratch.Reused<WholeDecoder>().DecodeMembers(stored, out);
    if (done.used < stored.size())
      return Damage("gzip: the data is invalid, or does not match its CRC");
    return done.written;
  }
};

}  // namespace
}  // namespace gzip

const Format& GzipFormat() {
  static const stream::StreamFormat kFormat(
      {.name = "gzip", .magic = gzip::kMagic, .inspector = stream::kInspector<>},
      stream::MakeCodecOfType<gzip::GzipCodec>);
  return kFormat;
}

}  // namespace framefs

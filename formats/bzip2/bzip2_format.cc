#include "formats/bzip2/bzip2_format.h"

#include "formats/bzip2/blocks.h"
#include "formats/bzip2/bzip2_stream.h"
#include "formats/stream/stream_format.h"

namespace framefs {

namespace bzip2 {
namespace {

class Bzip2 final : public stream::StreamFormat {
 public:
  Bzip2()
      : StreamFormat({.name = "bzip2",
                      .suffixes = {{".bz2", "", Generation::kOnRequest},
                                   {".tbz2", ".tar", Generation::kOnRequest}}}) {}

  StatusOr<Verdict> Probe(ByteSpan head, const Source&) const override {
    return StartsStream(head) ? Verdict::kAppendable : Verdict::kOther;
  }

  StatusOr<Layout> Scan(const Source&, ScanContext& context) const override {
    return ScanBlocks(context);
  }

 private:
  stream::CodecPtr CodecFor(const SourcePtr&) const override { return MakeCodec(); }
};

}  // namespace
}  // namespace bzip2

const Format& Bzip2Format() {
  static const bzip2::Bzip2 kFormat;
  return kFormat;
}

}  // namespace framefs

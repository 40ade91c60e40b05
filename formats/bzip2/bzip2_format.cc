// bzip2, also as lbzip2 and pbzip2 write it: `X.bz2` has the view `X`.
#include "formats/bzip2/blocks.h"
#include "formats/bzip2/bzip2_stream.h"
#include "formats/core/known_formats.h"
#include "formats/stream/stream_format.h"

namespace framefs {

namespace bzip2 {
namespace {

class Bzip2 final : public stream::StreamFormat {
 public:
  Bzip2()
      : StreamFormat({.name = "bzip2", .inspector = stream::kInspector<>},
                     [](const ByteSourcePtr&) { return MakeCodec(); }) {}

  StatusOr<ProbeResult> Probe(ByteSpan head, const ByteSource&) const override {
    return StartsStream(head) ? ProbeResult::kAppendable : ProbeResult::kOtherFormat;
  }

  StatusOr<Layout> Scan(const ByteSource&, ScanContext& context) const override {
    return ScanBlocks(context);
  }
};

}  // namespace
}  // namespace bzip2

const Format& Bzip2Format() {
  static const bzip2::Bzip2 kFormat;
  return kFormat;
}

}  // namespace framefs

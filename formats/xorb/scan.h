// Finds the chunks of a xorb: from its footer, or by walking their headers.
#pragma once

#include "formats/core/byte_source.h"
#include "formats/core/layout.h"
#include "formats/core/workspace.h"

namespace framefs::xorb {

// A footer's hashes, as Layout::details keeps them. Both are empty without a footer.
struct FooterHashes {
  ByteSpan xorb;
  ByteSpan chunks;

  static FooterHashes Of(const Layout& layout);
};

StatusOr<Layout> ScanXorb(const ByteSource& source, DecoderLimits& limits);

}  // namespace framefs::xorb

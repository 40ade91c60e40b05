// A document as JSON, written a piece at a time and without recursion.
#pragma once

#include "formats/automerge/document.h"
#include "formats/core/renderer.h"

namespace framefs::automerge {

// The current value, on one line.
FrameStreamPtr StreamValue(Document document, DecoderLimits& limits);

// One line per operation, by ascending id.
FrameStreamPtr StreamOps(Document document, DecoderLimits& limits);

}  // namespace framefs::automerge

#include "formats/core/frame_stream.h"

namespace framefs {

StatusOr<StreamEnd> Drain(const StreamOpener& open, Workspace workspace, ByteSink sink) {
  const StatusOr<FrameStreamPtr> stream = open({}, workspace);
  StreamEnd end{.failure = stream.status()};
  while (end.failure.ok()) {
    const StatusOr<ByteSpan> bytes = (*stream)->Next();
    end.failure = bytes.status();
    if (!bytes.ok() || bytes->empty()) break;
    end.size += bytes->size();
    end.failure = sink(*bytes);
  }
  if (!IsPermanent(end.failure)) RETURN_IF_ERROR(end.failure);
  if (const ResumableStream* const codec = stream.ok() ? (*stream)->resumable() : nullptr) {
    end.source_end = codec->source_position();
    end.cut = codec->is_cut();
  }
  return end;
}

}  // namespace framefs

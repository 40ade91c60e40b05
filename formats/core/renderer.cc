#include "formats/core/renderer.h"

namespace framefs {

Status WrongDecodedSize(uint64_t expected) {
  return Damage("it does not decode to the expected ", expected, " bytes");
}

void Accumulate(ByteSpan bytes, Measurement& measurement) {
  if (measurement.size == 0) measurement.output.emplace();
  measurement.size += bytes.size();
  if (measurement.size > kLargestWholeFrame) measurement.output.reset();
  if (measurement.output) absl::StrAppend(&*measurement.output, AsText(bytes));
}

StatusOr<ByteSpan> Renderer::ReadStored(size_t index, Workspace work) const {
  if (!work.stored.empty()) return work.stored;
  const Frame& stored = frame(index);
  RETURN_IF_ERROR(work.supervisor.Claim(stored.source_size));
  return source().Read(stored.source_offset, stored.source_size, work.scratch.packed);
}

StatusOr<Measurement> Renderer::Measure(size_t index, Workspace work) const {
  ASSIGN_OR_RETURN(const FrameStreamPtr stream, Stream(index, work));
  Measurement measurement;
  while (true) {
    ASSIGN_OR_RETURN(const ByteSpan bytes, stream->Next());
    if (bytes.empty()) return measurement;
    Accumulate(bytes, measurement);
    RETURN_IF_ERROR(kFrameSizeLimit.Check(measurement.size));
  }
}

Status Renderer::Decode(size_t index, MutableBytes out, Workspace work) const {
  ASSIGN_OR_RETURN(const FrameStreamPtr stream, Stream(index, work));
  for (size_t filled = 0;;) {
    ASSIGN_OR_RETURN(const ByteSpan bytes, stream->Next());
    if (bytes.empty()) return filled == out.size() ? OkStatus() : WrongDecodedSize(out.size());
    if (bytes.size() > out.size() - filled) return WrongDecodedSize(out.size());
    std::memcpy(out.data() + filled, bytes.data(), bytes.size());
    filled += bytes.size();
  }
}

}  // namespace framefs

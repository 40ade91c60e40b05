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

StatusOr<ByteSpan> Renderer::ReadStored(size_t index, Workspace workspace) const {
  if (!workspace.stored.empty()) return workspace.stored;
  const Frame& stored = frame(index);
  RETURN_IF_ERROR(workspace.limits.Claim(stored.source_size));
  return source().Read(stored.source_offset, stored.source_size, workspace.scratch.packed);
}

StatusOr<std::optional<Measurement>> Renderer::Measure(size_t, Workspace) const {
  return std::nullopt;
}

StatusOr<StreamEnd> Renderer::Salvage(size_t index, Workspace workspace, ByteSink sink) const {
  const uint64_t size = StatedSize(index);
  if (traits_.resumes || size > kLargestWholeFrame ||
      frame(index).source_size > kLargestWholeFrame) {
    return Drain([&](StreamStart start, Workspace own) { return Stream(index, start, own); },
                 workspace, sink);
  }
  // A chunk that states its size decodes whole or not at all.
  const Buffer chunk(size);
  const Status status = Decode(index, chunk.bytes(), workspace);
  if (IsPermanent(status)) return StreamEnd{.failure = status};
  RETURN_IF_ERROR(status);
  RETURN_IF_ERROR(sink(chunk.bytes()));
  return StreamEnd{.size = size};
}

Status Renderer::Decode(size_t index, MutableBytes out, Workspace workspace) const {
  ASSIGN_OR_RETURN(const FrameStreamPtr stream, Stream(index, {}, workspace));
  for (size_t filled = 0;;) {
    ASSIGN_OR_RETURN(const ByteSpan bytes, stream->Next());
    if (bytes.empty()) return filled == out.size() ? OkStatus() : WrongDecodedSize(out.size());
    if (bytes.size() > out.size() - filled) return WrongDecodedSize(out.size());
    std::memcpy(out.data() + filled, bytes.data(), bytes.size());
    filled += bytes.size();
  }
}

}  // namespace framefs

#include "cache/frame_measurer.h"

#include "cache/parallel.h"

namespace framefs {

bool IsStreamed(const Renderer& renderer, size_t frame, FrameSize size) {
  return size.slow || size.size > kLargestWholeFrame ||
         renderer.frame(frame).source_size > kLargestWholeFrame || renderer.IsUnfinished(frame);
}

Status FrameMeasurer::ForEachUnknown(absl::FunctionRef<Status(size_t, Workspace)> measure) {
  std::vector<uint32_t> frames;
  uint64_t stored_bytes = 0;
  for (uint32_t i = 0; i < std::min(sizes_.size(), first_failed_.load()); ++i) {
    if (sizes_[i].known() || index_.damage.contains(i)) continue;
    frames.push_back(i);
    stored_bytes += index_.renderer->frame(i).source_size;
  }
  if (frames.empty()) return OkStatus();
  if (stored_bytes >= work_.allowance().bytes() / 4) return work_.Refuse();
  has_measured_ = true;
  return RunInParallel(engine_, work_, frames.size(), [&](size_t item, Workspace work) {
    const size_t frame = frames[item];
    return frame > first_failed_ ? OkStatus() : NoteFailure(frame, measure(frame, work));
  });
}

Status FrameMeasurer::NoteFailure(size_t frame, const Status& failure) {
  if (!IsLasting(failure)) return AtFrame(failure, *index_.renderer, frame);
  const MutexLock lock(mutex_);
  if (index_.renderer->traits().skips_damage) {
    index_.damage.emplace(frame, failure);
  } else if (frame < first_failed_) {
    first_failed_ = frame;
    index_.stop = AtFrame(failure, *index_.renderer, frame);
  }
  return OkStatus();
}

StatusOr<std::optional<Measurement>> FrameMeasurer::MeasureSmall(size_t frame,
                                                                 Workspace work) const {
  const Renderer& renderer = *index_.renderer;
  if (!index_.salvages) return renderer.Measure(frame, work);
  const uint64_t stated = renderer.StatedSize(frame);
  const bool large = stated == kUnknownSize
                         ? renderer.frame(frame).source_size > kLargestWholeFrame / 4
                         : IsStreamed(renderer, frame, {stated});
  if (large ||
      (stated == kUnknownSize && !renderer.traits().resumes && !renderer.traits().skips_damage))
    return std::nullopt;
  Measurement measurement;
  ASSIGN_OR_RETURN(const StreamEnd end, renderer.Salvage(frame, work, [&](ByteSpan bytes) {
    Accumulate(bytes, measurement);
    return kFrameSizeLimit.Check(measurement.size);
  }));
  if (!absl::IsDataLoss(end.failure)) RETURN_IF_ERROR(end.failure);
  return measurement;
}

// A reader starts at the front, so later frames would only push out what it needs first.
void FrameMeasurer::Offer(size_t frame, ByteSpan bytes) {
  if (bytes.empty() || IsStreamed(*index_.renderer, frame, sizes_[frame]) ||
      bytes.size() > engine_.cache.room() ||
      offered_.fetch_add(bytes.size()) >= engine_.cache.room() / 4) {
    return;
  }
  engine_.cache.Insert({index_.id, index_.renderer->frame(frame).source_offset, 0,
                        static_cast<uint32_t>(bytes.size())},
                       Buffer::CopyOf(bytes));
}

Status FrameMeasurer::Run(absl::FunctionRef<Status()> before_streaming,
                          const StreamDecoder::Tap& tap) {
  std::atomic<bool> has_large = false;
  RETURN_IF_ERROR(ForEachUnknown([&](size_t frame, Workspace work) {
    ASSIGN_OR_RETURN(const std::optional<Measurement> measured, MeasureSmall(frame, work));
    if (!measured) {
      has_large = true;
      return OkStatus();
    }
    sizes_[frame] = {measured->size, measured->slow};
    engine_.stats.bytes_decoded.Add(measured->size);
    if (measured->output) Offer(frame, AsBytes(*measured->output));
    return OkStatus();
  }));
  // This is a round of its own, so that no thread waits for a window while it holds a claim.
  if (has_large) RETURN_IF_ERROR(before_streaming());
  RETURN_IF_ERROR(ForEachUnknown([&](size_t frame, Workspace) {
    ASSIGN_OR_RETURN(const StreamEnd end,
                     engine_.reader.streams().DecodeThrough(StreamedFrame::Of(index_, frame), work_,
                                                            frame == 0 ? tap : nullptr));
    if (!index_.salvages || !absl::IsDataLoss(end.failure)) RETURN_IF_ERROR(end.failure);
    sizes_[frame] = {end.size, true};
    return OkStatus();
  }));
  sizes_.resize(std::min(sizes_.size(), first_failed_.load()));
  return OkStatus();
}

}  // namespace framefs

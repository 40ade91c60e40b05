#include "cache/frame_measurer.h"

#include "cache/parallel.h"

namespace framefs {

bool IsStreamed(const Renderer& renderer, size_t frame, FrameSize size) {
  return size.slow || size.size > kLargestWholeFrame ||
         renderer.frame(frame).source_size > kLargestWholeFrame || renderer.IsUnfinished(frame);
}

Status FrameMeasurer::ForEachUnknown(size_t begin, size_t end, MeasureTask measure) {
  std::vector<uint32_t> frames;
  uint64_t stored_bytes = 0;
  for (auto i = static_cast<uint32_t>(begin); i < std::min(end, first_failed_.load()); ++i) {
    if (sizes_[i].known() || index_.damage.contains(i)) continue;
    frames.push_back(i);
    stored_bytes += index_.renderer->frame(i).source_size;
  }
  if (frames.empty()) return OkStatus();
  // A request that may decode little does not begin what it would probably have to give up.
  if (stored_bytes >= work_.allowance().bytes() / 4) return work_.Refuse();
  has_measured_ = true;
  return RunInParallel(engine_, work_, frames.size(), [&](size_t item, Workspace workspace) {
    const size_t frame = frames[item];
    return frame > first_failed_ ? OkStatus() : NoteFailure(frame, measure(frame, workspace));
  });
}

Status FrameMeasurer::NoteFailure(size_t frame, const Status& failure) {
  if (!IsPermanent(failure)) return ErrorAtFrame(failure, *index_.renderer, frame);
  const MutexLock lock(mutex_);
  if (index_.renderer->traits().skips_damage) {
    RETURN_IF_ERROR(kSkippedRangeLimit.Check(index_.damage.size() + 1));
    index_.damage.emplace(frame, failure);
  } else if (frame < first_failed_) {
    first_failed_ = frame;
    index_.stop = ErrorAtFrame(failure, *index_.renderer, frame);
  }
  return OkStatus();
}

StatusOr<std::optional<Measurement>> FrameMeasurer::DecodeIfSmall(size_t frame,
                                                                  Workspace workspace) const {
  const Renderer& renderer = *index_.renderer;
  if (!index_.salvages) return renderer.Measure(frame, workspace);
  const uint64_t stated = renderer.StatedSize(frame);
  if (stated == kUnknownSize) {
    if (renderer.frame(frame).source_size > kLargestWholeFrame / 4) return std::nullopt;
    // Such a frame is a whole document, which may be of any size however few bytes it is stored in.
    if (!renderer.traits().resumes && !renderer.traits().skips_damage) return std::nullopt;
  } else if (IsStreamed(renderer, frame, {stated})) {
    return std::nullopt;
  }
  Measurement measurement;
  ASSIGN_OR_RETURN(const StreamEnd end, renderer.Salvage(frame, workspace, [&](ByteSpan bytes) {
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

StatusOr<std::optional<Measurement>> FrameMeasurer::MeasureIfSmall(size_t frame,
                                                                   Workspace workspace) {
  ASSIGN_OR_RETURN(std::optional<Measurement> measured, DecodeIfSmall(frame, workspace));
  if (!measured) return std::nullopt;
  sizes_[frame] = {measured->size, measured->slow};
  engine_.stats.bytes_decoded.Add(measured->size);
  return measured;
}

Status FrameMeasurer::MeasureByStream(size_t frame, const StreamDecoder::PartListener& listener) {
  ASSIGN_OR_RETURN(const StreamEnd end, engine_.reader.streams().DecodeThrough(
                                            StreamedFrame::Of(index_, frame), work_, listener));
  if (!index_.salvages || !absl::IsDataLoss(end.failure)) RETURN_IF_ERROR(end.failure);
  sizes_[frame] = {end.size, true};
  return OkStatus();
}

// It stops at a frame whose bytes need no measuring, or that fails.
Status FrameMeasurer::MeasureInTurn(const Callbacks& callbacks) {
  uint64_t offset = 0;
  const StreamDecoder::PartListener listener = [&](StreamDecoder::PartBytes part) {
    part.offset += offset;
    return callbacks.listener(part);
  };
  for (size_t frame = 0; frame < sizes_.size(); offset += sizes_[frame++].size) {
    if (sizes_[frame].size == 0) continue;
    if (sizes_[frame].known() || !callbacks.listener_needs_all()) break;
    std::optional<Measurement> small;
    RETURN_IF_ERROR(ForEachUnknown(frame, frame + 1, [&](size_t, Workspace workspace) {
      ASSIGN_OR_RETURN(small, MeasureIfSmall(frame, workspace));
      return OkStatus();
    }));
    // The claim on memory has ended by now, so the listener and the stream may wait for their own.
    if (!small) {
      RETURN_IF_ERROR(callbacks.before_streaming());
      RETURN_IF_ERROR(ForEachUnknown(
          frame, frame + 1, [&](size_t, Workspace) { return MeasureByStream(frame, listener); }));
    } else if (small->output && small->size > 0) {
      // A measurement's own bytes lack the slack after them.
      const Buffer copy = Buffer::CopyOf(AsBytes(*small->output));
      RETURN_IF_ERROR(listener({0, copy.bytes(), index_.renderer->frame(frame).source_offset}));
    }
    if (!sizes_[frame].known()) break;
  }
  return OkStatus();
}

Status FrameMeasurer::MeasureSideBySide(const Callbacks& callbacks) {
  std::atomic<bool> has_large = false;
  RETURN_IF_ERROR(ForEachUnknown(0, sizes_.size(), [&](size_t frame, Workspace workspace) {
    ASSIGN_OR_RETURN(const std::optional<Measurement> small, MeasureIfSmall(frame, workspace));
    if (!small) has_large = true;
    if (small && small->output) Offer(frame, AsBytes(*small->output));
    return OkStatus();
  }));
  if (!has_large) return OkStatus();
  // This is a round of its own, so that no thread waits for a window while it holds a claim.
  RETURN_IF_ERROR(callbacks.before_streaming());
  return ForEachUnknown(0, sizes_.size(), [&](size_t frame, Workspace) {
    return MeasureByStream(frame, frame == 0 ? callbacks.listener : nullptr);
  });
}

Status FrameMeasurer::Run(const Callbacks& callbacks) {
  if (callbacks.listener != nullptr) RETURN_IF_ERROR(MeasureInTurn(callbacks));
  RETURN_IF_ERROR(MeasureSideBySide(callbacks));
  sizes_.resize(std::min(sizes_.size(), first_failed_.load()));
  return OkStatus();
}

}  // namespace framefs

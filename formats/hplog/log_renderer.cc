#include "formats/hplog/log_renderer.h"

namespace framefs::hplog {

class LogRenderer::BlockStream final : public FrameStream {
 public:
  BlockStream(const LogRenderer& renderer, size_t block, const BlockHeader& header,
              Workspace workspace)
      : reader_(renderer.log_, block, header, workspace),
        printer_(*renderer.log_.names, renderer.style_, renderer.only_, reader_,
                 workspace.scratch.escape_bits) {}

  bool is_small() const { return reader_.is_small(); }
  Printer& printer() { return printer_; }

  StatusOr<ByteSpan> Next() override {
    while (true) {
      if (batch_finished_) {
        ASSIGN_OR_RETURN(const bool more, printer_.NextBatch());
        if (!more) return ByteSpan();
      }
      const Printer::Progress progress = printer_.Print(text_.Reset(room_));
      batch_finished_ = progress.finished;
      if (progress.written > 0) return ByteSpan(text_.bytes().first(progress.written));
      if (!batch_finished_) {
        RETURN_IF_ERROR(kLogEntryLimit.Check(room_ + 1));
        room_ *= 2;
        if (room_ > kMiB) RETURN_IF_ERROR(reader_.ClaimExtra(room_));
      }
    }
  }

 private:
  BlockReader reader_;
  Printer printer_;
  Buffer text_;
  size_t room_ = 128 * kKiB;
  bool batch_finished_ = true;
};

LogRenderer::LogRenderer(Log log, std::string name, Style style, std::optional<TimeSpan> only)
    : Renderer(log.source, log.layout,
               {.name = std::move(name),
                .frame_noun = "block",
                .saves_sizes = !only,
                .skips_damage = true}),
      log_(std::move(log)),
      style_(style),
      only_(only) {}

uint64_t LogRenderer::StatedSize(size_t index) const {
  return only_ && !only_->Meets(log_.BoundsOf(index)) ? 0 : kUnknownSize;
}

StatusOr<std::optional<Measurement>> LogRenderer::Measure(size_t index, Workspace workspace) const {
  ASSIGN_OR_RETURN(const BlockHeader header, log_.ReadHeader(index));

  BlockStream stream(*this, index, header, workspace);
  Measurement measurement{.slow = !stream.is_small()};
  // A span of time is about to be read, so its text is kept.
  while (only_) {
    ASSIGN_OR_RETURN(const ByteSpan text, stream.Next());
    if (text.empty()) return measurement;
    Accumulate(text, measurement);
    RETURN_IF_ERROR(kFrameSizeLimit.Check(measurement.size));
  }
  while (true) {
    ASSIGN_OR_RETURN(const bool more, stream.printer().NextBatch());
    if (!more) return measurement;
    measurement.size += stream.printer().Count();
    RETURN_IF_ERROR(kFrameSizeLimit.Check(measurement.size));
  }
}

Status LogRenderer::Decode(size_t index, MutableBytes out, Workspace workspace) const {
  ASSIGN_OR_RETURN(const BlockHeader header, log_.ReadHeader(index));
  BlockStream stream(*this, index, header, workspace);
  for (MutableBytes rest = out;;) {
    ASSIGN_OR_RETURN(const bool more, stream.printer().NextBatch());
    if (!more) return rest.empty() ? OkStatus() : WrongDecodedSize(out.size());
    const Printer::Progress progress = stream.printer().Print(rest);
    if (!progress.finished) return WrongDecodedSize(out.size());
    rest = rest.subspan(progress.written);
  }
}

StatusOr<FrameStreamPtr> LogRenderer::Stream(size_t index, StreamStart, Workspace workspace) const {
  ASSIGN_OR_RETURN(const BlockHeader header, log_.ReadHeader(index));
  return std::make_unique<BlockStream>(*this, index, header, workspace);
}

}  // namespace framefs::hplog

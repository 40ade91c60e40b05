#include "formats/bzip2/blocks.h"

#include <algorithm>
#include <array>
#include <bit>
#include <deque>

#include "formats/bzip2/bzip2_stream.h"
#include "formats/core/renderer.h"
#include "formats/stream/scan.h"

namespace framefs::bzip2 {
namespace {

// A place with one of the two magics.
struct Mark {
  uint64_t bit;
  bool is_end;
  uint32_t crc;
  std::optional<StreamEnd> block;  // what decoding up to the next mark gave
  std::optional<std::string> output;
};

// Gives the marks of a source in order.
class MarkFinder {
 public:
  MarkFinder(const Source& source, uint64_t from, uint64_t end)
      : source_(source), offset_(from), end_(end) {
    for (const uint64_t magic : {kBlockMagic, kEndMagic}) {
      for (unsigned shift = 0; shift < 8; ++shift)
        shifts_[magic >> (32 + shift) & 0xff] |= uint8_t(1U << shift);
    }
  }

  Status Fill(std::deque<Mark>& marks, size_t count, DecoderLimits& limits) {
    constexpr uint64_t kStep = 256 * kKiB;
    constexpr uint64_t kMarkSize = 12;
    for (; marks.size() < count && offset_ < end_; offset_ += kStep) {
      RETURN_IF_ERROR(limits.Advance(0));
      ASSIGN_OR_RETURN(
          const ByteSpan bytes,
          source_.Read(offset_, std::min(kStep + kMarkSize, source_.size() - offset_), buffer_));
      for (size_t i = 0; i < kStep && i + 1 < bytes.size(); ++i) {
        for (unsigned shifts = shifts_[bytes[i + 1]]; shifts != 0; shifts &= shifts - 1) {
          const uint64_t bit = 8 * i + static_cast<unsigned>(std::countr_zero(shifts));
          const uint64_t magic = BitsAt(bytes, bit, kMagicBits);
          if ((magic != kBlockMagic && magic != kEndMagic) || bit + kMagicBits > 8 * bytes.size())
            continue;
          marks.push_back({8 * offset_ + bit, magic == kEndMagic,
                           static_cast<uint32_t>(BitsAt(bytes, bit + kMagicBits, kCrcBits))});
        }
      }
    }
    return OkStatus();
  }

 private:
  const Source& source_;
  uint64_t offset_;
  const uint64_t end_;
  // By a magic's second byte: the shifts at which it may start in the byte before.
  std::array<uint8_t, 256> shifts_{};
  Buffer buffer_;
};

class Scan {
 public:
  explicit Scan(ScanContext& context)
      : context_(context), source_(context.source()), reader_(*source_) {}

  StatusOr<Layout> Run() {
    ASSIGN_OR_RETURN(const uint64_t data_end, stream::EndOfData(reader_, 0));
    MarkFinder finder(*source_, Inherit(), data_end);
    for (;; marks_.pop_front()) {
      RETURN_IF_ERROR(finder.Fill(marks_, kBatch + kMostFalseMarks + 1, context_));
      if (marks_.empty()) break;
      RETURN_IF_ERROR(marks_.front().is_end ? EndStream(marks_.front()) : TakeBlock());
    }
    if (in_stream_) {
      layout_.StopHere(stream::CutShort(expected_ / 8), data_end == source_->size());
    } else if (expected_ / 8 < source_->size()) {
      RETURN_IF_ERROR(TakeTail());
    }
    return std::move(layout_);
  }

 private:
  static constexpr size_t kBatch = 16;
  static constexpr size_t kMostFalseMarks = 3;

  // Goes on at the last block, since the layout does not say what follows that.
  uint64_t Inherit() {
    const Layout* const earlier = context_.earlier();
    if (earlier == nullptr || earlier->frames.empty() || (earlier->stop && !earlier->stop->cut))
      return 0;
    layout_.frames = earlier->frames;
    layout_.flaw = earlier->flaw;
    const Frame last = layout_.frames.back();
    layout_.frames.pop_back();
    expected_ = 8 * last.source_offset + (last.tag & 7);
    in_stream_ = true;
    crc_.reset();
    return last.source_offset;
  }

  // Notes a mark that is not where the one before led.
  Status Arrive(const Mark& mark) {
    if (!in_stream_) {
      ASSIGN_OR_RETURN(const ByteSpan head, reader_.Peek(expected_ / 8, kHeaderSize));
      if (StartsStream(head)) expected_ += 8 * kHeaderSize;
      in_stream_ = true;
      stream_start_ = layout_.frames.size();
      crc_ = 0;
    }
    if (mark.bit != expected_) {
      layout_.StopHere(Damage("no bzip2 block starts at byte ", expected_ / 8));
      if (expected_ < mark.bit) layout_.skipped.push_back({expected_ / 8, mark.bit / 8});
      crc_.reset();
    }
    return OkStatus();
  }

  Status EndStream(const Mark& mark) {
    RETURN_IF_ERROR(Arrive(mark));
    const uint64_t end = (mark.bit + kMagicBits + kCrcBits + 7) / 8;
    expected_ = end > source_->size() ? mark.bit : 8 * end;
    in_stream_ = end > source_->size();
    if (in_stream_ || crc_.value_or(mark.crc) == mark.crc) return OkStatus();
    // Each block has passed its own CRC, but one may be missing.
    const Status failure =
        Damage("the bzip2 stream that ends at byte ", end, " does not match its CRC");
    if (layout_.frames.size() == stream_start_) {
      layout_.flaw = std::string(failure.message());
    } else if (!layout_.stop) {
      layout_.stop = {stream_start_, std::string(failure.message()), false};
    }
    return OkStatus();
  }

  Status TakeBlock() {
    RETURN_IF_ERROR(Arrive(marks_.front()));

    if (!marks_.front().block) RETURN_IF_ERROR(DecodeBatch());
    const uint64_t bit = marks_.front().bit;
    expected_ = bit;
    for (size_t next = 1; next < marks_.size() && next <= kMostFalseMarks + 1; ++next) {
      Mark& mark = marks_.front();
      if (next > 1) {
        RETURN_IF_ERROR(context_.ForEach(
            1, [&](size_t, Workspace work) { return Decode(mark, marks_[next].bit, work); }));
      }
      if (const std::optional<StreamEnd>& block = mark.block; block && block->is_whole()) {
        Frame frame = FrameOfBlock(bit, marks_[next].bit);
        frame.size = block->size;
        if (mark.output) context_.NoteDecoded(layout_, AsBytes(*mark.output));
        if (crc_) crc_ = std::rotl(*crc_, 1) ^ mark.crc;
        expected_ = marks_[next].bit;
        marks_.erase(marks_.begin() + 1, marks_.begin() + static_cast<ptrdiff_t>(next));
        return layout_.Add(frame);
      }
    }
    if (marks_.size() > 1)
      layout_.StopHere(
          Damage("the bzip2 block at byte ", bit / 8, " is invalid, or does not match its CRC"));
    return OkStatus();
  }

  Status DecodeBatch() {
    return context_.ForEach(std::min(kBatch, marks_.size() - 1), [&](size_t i, Workspace work) {
      return marks_[i].is_end ? OkStatus() : Decode(marks_[i], marks_[i + 1].bit, work);
    });
  }

  Status Decode(Mark& mark, uint64_t end_bit, Workspace work) const {
    constexpr uint64_t kLargestKept = kMiB;
    const Frame frame = FrameOfBlock(mark.bit, end_bit);
    const auto open = [&](StreamStart start, Workspace own) {
      return codec_->Open({source_, frame.source_offset, frame.source_end()}, frame.tag, start,
                          own);
    };
    mark.output.emplace();
    ASSIGN_OR_RETURN(mark.block, Drain(open, work, [&](ByteSpan bytes) {
                       if (mark.output && mark.output->size() + bytes.size() > kLargestKept)
                         mark.output.reset();
                       if (mark.output) absl::StrAppend(&*mark.output, AsText(bytes));
                       return OkStatus();
                     }));
    return OkStatus();
  }

  Status TakeTail() {
    const uint64_t offset = expected_ / 8;
    ASSIGN_OR_RETURN(const uint64_t end, reader_.SkipZeros(offset, stream::kMostPadding));
    if (end == source_->size()) return OkStatus();
    ASSIGN_OR_RETURN(const ByteSpan head, reader_.Peek(offset, kHeaderSize));
    const bool cut = codec_->StartsStream(head);
    layout_.StopHere(
        cut ? stream::CutShort(offset) : Damage("no bzip2 stream starts at byte ", offset), cut);
    if (!cut) layout_.skipped.push_back({offset, source_->size()});
    return OkStatus();
  }

  ScanContext& context_;
  const SourcePtr source_;
  const stream::CodecPtr codec_ = MakeCodec();
  HeaderReader reader_;
  Layout layout_;
  std::deque<Mark> marks_;
  uint64_t expected_ = 0;  // the bit where the next mark, or the next stream, should be
  bool in_stream_ = false;
  size_t stream_start_ = 0;      // its first frame
  std::optional<uint32_t> crc_;  // of its blocks so far, if all have been seen
};

}  // namespace

StatusOr<Layout> ScanBlocks(ScanContext& context) { return Scan(context).Run(); }

}  // namespace framefs::bzip2

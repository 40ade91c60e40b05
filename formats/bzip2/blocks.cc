#include "formats/bzip2/blocks.h"

#include <algorithm>
#include <array>
#include <bit>
#include <deque>

#include "formats/bzip2/bzip2_stream.h"
#include "formats/core/renderer.h"
#include "formats/stream/scan.h"
#include "formats/stream/trailer.h"
#include "formats/stream/wasted_work.h"

namespace framefs::bzip2 {
namespace {

// A place with one of the two magics.
struct FoundMagic {
  uint64_t bit;
  bool is_end;
  uint32_t crc;
  std::optional<StreamEnd> block;  // what decoding up to the next magic gave
  std::optional<std::string> output;

  bool is_whole_block() const { return block && block->is_whole(); }
};

// Gives the magics of a source in order.
class MagicFinder {
 public:
  MagicFinder(const ByteSource& source, uint64_t from, uint64_t end)
      : source_(source), offset_(from), end_(end) {
    for (const uint64_t magic : {kBlockMagic, kEndMagic}) {
      for (unsigned shift = 0; shift < 8; ++shift)
        shifts_[magic >> (32 + shift) & 0xff] |= uint8_t(1U << shift);
    }
  }

  Status Fill(std::deque<FoundMagic>& magics, size_t count, DecoderLimits& limits) {
    constexpr uint64_t kStep = 256 * kKiB;
    constexpr uint64_t kMagicAndCrcSize = 12;
    for (; magics.size() < count && offset_ < end_; offset_ += kStep) {
      RETURN_IF_ERROR(limits.Advance(0));
      ASSIGN_OR_RETURN(
          const ByteSpan bytes,
          source_.Read(offset_, std::min(kStep + kMagicAndCrcSize, source_.size() - offset_),
                       buffer_));
      for (size_t i = 0; i < kStep && i + 1 < bytes.size(); ++i) {
        for (unsigned shifts = shifts_[bytes[i + 1]]; shifts != 0; shifts &= shifts - 1) {
          const uint64_t bit = 8 * i + static_cast<unsigned>(std::countr_zero(shifts));
          const uint64_t magic = BitsAt(bytes, bit, kMagicBits);
          if ((magic != kBlockMagic && magic != kEndMagic) || bit + kMagicBits > 8 * bytes.size())
            continue;
          magics.push_back({8 * offset_ + bit, magic == kEndMagic,
                            static_cast<uint32_t>(BitsAt(bytes, bit + kMagicBits, kCrcBits))});
        }
      }
    }
    return OkStatus();
  }

 private:
  const ByteSource& source_;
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
    MagicFinder finder(*source_, KeepEarlierFrames(), data_end);
    for (;; magics_.pop_front()) {
      RETURN_IF_ERROR(finder.Fill(magics_, kBatch + 1, context_));
      if (magics_.empty()) break;
      if (magics_.front().bit < end_of_last_block_)
        continue;  // a magic by chance, inside that block
      RETURN_IF_ERROR(magics_.front().is_end ? EndStream(magics_.front()) : TakeBlock());
    }
    if (in_stream_) {
      layout_.StopHere(stream::CutShort(expected_ / 8), data_end == source_->size());
    } else if (expected_ / 8 < source_->size()) {
      RETURN_IF_ERROR(TakeTail());
    }
    false_starts_.ReportIn(layout_);
    return std::move(layout_);
  }

 private:
  static constexpr size_t kBatch = 16;
  static constexpr uint64_t kLargestKept = kMiB;  // of a block's output

  // Goes on at the last block, since the layout does not say what follows that.
  uint64_t KeepEarlierFrames() {
    const Layout* const earlier = context_.earlier();
    if (earlier == nullptr || earlier->frames.empty() || (earlier->stop && !earlier->stop->cut))
      return 0;
    layout_.frames = earlier->frames;
    layout_.left_out = earlier->left_out;
    layout_.flaw = earlier->flaw;
    const Frame last = layout_.frames.back();
    layout_.frames.pop_back();
    expected_ = 8 * last.source_offset + (last.tag & 7);
    in_stream_ = true;
    crc_.reset();
    return last.source_offset;
  }

  // Notes a magic that is not where the one before led.
  Status CheckIsExpected(const FoundMagic& found) {
    if (!in_stream_) {
      ASSIGN_OR_RETURN(const ByteSpan head, reader_.Peek(expected_ / 8, kHeaderSize));
      if (StartsStream(head)) expected_ += 8 * kHeaderSize;
      in_stream_ = true;
      stream_start_ = layout_.frames.size();
      crc_ = 0;
    }
    if (found.bit != expected_) {
      layout_.StopHere(Damage("no bzip2 block starts at byte ", expected_ / 8));
      if (expected_ < found.bit) RETURN_IF_ERROR(layout_.Skip({expected_ / 8, found.bit / 8}));
      crc_.reset();
    }
    return OkStatus();
  }

  Status EndStream(const FoundMagic& found) {
    RETURN_IF_ERROR(CheckIsExpected(found));
    const uint64_t end = (found.bit + kMagicBits + kCrcBits + 7) / 8;
    const bool marker_is_cut = end > source_->size();
    expected_ = marker_is_cut ? found.bit : 8 * end;
    in_stream_ = marker_is_cut;
    if (marker_is_cut || crc_.value_or(found.crc) == found.crc) return OkStatus();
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
    FoundMagic& found = magics_.front();
    RETURN_IF_ERROR(CheckIsExpected(found));
    expected_ = found.bit;
    if (magics_.size() == 1) return OkStatus();  // the file is cut short in it
    if (!found.block) RETURN_IF_ERROR(DecodeBatch());
    std::optional<uint64_t> end = magics_[1].bit;
    if (!found.is_whole_block()) {
      ASSIGN_OR_RETURN(end, DecodePastFalseMagics(found));
    }
    if (!end || !found.block) {
      layout_.StopHere(Damage("the bzip2 block at byte ", found.bit / 8,
                              " is invalid, or does not match its CRC"));
      return OkStatus();
    }
    Frame frame = FrameOfBlock(found.bit, *end);
    frame.size = found.block->size;
    if (found.output) RETURN_IF_ERROR(context_.NoteDecoded(layout_, AsBytes(*found.output)));
    if (crc_) crc_ = std::rotl(*crc_, 1) ^ found.crc;
    expected_ = end_of_last_block_ = *end;
    return layout_.Add(frame);
  }

  // A block may hold the magic any number of times. Returns its true end, if it decodes up to
  // there.
  StatusOr<std::optional<uint64_t>> DecodePastFalseMagics(FoundMagic& found) {
    // Each magic of a hostile file could start a long block that fails at its end.
    if (false_starts_.is_over_limit()) return std::nullopt;
    ASSIGN_OR_RETURN(const BlockLength length, context_.WithWorkspace([&](Workspace workspace) {
      return MeasureBlock(*source_, found.bit, workspace);
    }));
    false_starts_.Add(length.bytes);
    if (!length.has_ended) return std::nullopt;
    const uint64_t latest = found.bit + 8 * length.bytes;
    for (uint64_t bit = std::max(latest - 7, magics_[1].bit + 1); bit <= latest; ++bit) {
      ASSIGN_OR_RETURN(const ByteSpan bytes, reader_.Peek(bit / 8, sizeof(uint64_t)));
      const uint64_t magic = BitsAt(bytes, bit % 8, kMagicBits);
      if (magic != kBlockMagic && magic != kEndMagic) continue;
      RETURN_IF_ERROR(context_.WithWorkspace(
          [&](Workspace workspace) { return Decode(found, bit, workspace); }));
      if (found.is_whole_block()) return bit;
    }
    return std::nullopt;
  }

  // The output of a batch waits in memory. If many files are scanned at once, there is no room for
  // that, and no idle core either.
  Status DecodeBatch() {
    size_t count = std::min(kBatch, magics_.size() - 1);
    if (!context_.TryClaim((count - 1) * kLargestKept)) count = 1;
    return context_.ForEach(count, [&](size_t i, Workspace workspace) {
      return magics_[i].is_end ? OkStatus() : Decode(magics_[i], magics_[i + 1].bit, workspace);
    });
  }

  Status Decode(FoundMagic& found, uint64_t end_bit, Workspace workspace) const {
    const Frame frame = FrameOfBlock(found.bit, end_bit);
    const auto open = [&](StreamStart start, Workspace own) {
      return codec_->Open({source_, frame.source_offset, frame.source_end()}, frame.tag, start,
                          own);
    };
    found.output.emplace();
    ASSIGN_OR_RETURN(found.block, Drain(open, workspace, [&](ByteSpan bytes) {
                       if (found.output && found.output->size() + bytes.size() > kLargestKept)
                         found.output.reset();
                       if (found.output) absl::StrAppend(&*found.output, AsText(bytes));
                       return OkStatus();
                     }));
    return OkStatus();
  }

  Status TakeTail() {
    const uint64_t offset = expected_ / 8;
    ASSIGN_OR_RETURN(const uint64_t end, reader_.SkipZeros(offset, stream::kMostPadding));
    if (end == source_->size()) return OkStatus();
    ASSIGN_OR_RETURN(const ByteSpan head, reader_.Peek(offset, kHeaderSize));
    if (codec_->StartsStream(head)) {
      layout_.StopHere(stream::CutShort(offset), /*cut=*/true);
      return OkStatus();
    }
    ASSIGN_OR_RETURN(const bool is_trailer, stream::IsTrailer(*codec_, offset, layout_, context_));
    if (!is_trailer) layout_.StopHere(Damage("no bzip2 stream starts at byte ", offset));
    RETURN_IF_ERROR(layout_.Skip({offset, source_->size()}));
    return OkStatus();
  }

  ScanContext& context_;
  const ByteSourcePtr source_;
  const stream::CodecPtr codec_ = MakeCodec();
  HeaderReader reader_;
  Layout layout_;
  std::deque<FoundMagic> magics_;
  uint64_t expected_ = 0;           // the bit where the next magic, or the next stream, should be
  uint64_t end_of_last_block_ = 0;  // in bits
  stream::WastedWork false_starts_{kFalseBlockLimit, source_->size()};
  bool in_stream_ = false;
  size_t stream_start_ = 0;      // its first frame
  std::optional<uint32_t> crc_;  // of its blocks so far, if all have been seen
};

}  // namespace

StatusOr<Layout> ScanBlocks(ScanContext& context) { return Scan(context).Run(); }

}  // namespace framefs::bzip2

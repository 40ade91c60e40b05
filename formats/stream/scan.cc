#include "formats/stream/scan.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "formats/stream/trailer.h"
#include "formats/stream/wasted_work.h"

namespace framefs::stream {
namespace {

constexpr size_t kHeadSize = 8;
static_assert(kMostPadding <= ScanContext::kLongestOverrun, "a decoder may run into padding too");

class Scan {
 public:
  Scan(const CodecPtr& codec, ScanContext& context)
      : codec_(codec), context_(context), source_(context.source()), reader_(*source_) {}

  StatusOr<Layout> Run(uint64_t start) {
    for (uint64_t offset = std::max(start, KeepEarlierFrames()); offset < source_->size();) {
      RETURN_IF_ERROR(context_.Advance(0));
      ASSIGN_OR_RETURN(offset, Step(offset));
    }
    false_starts_.ReportIn(layout_);
    return std::move(layout_);
  }

 private:
  // Keeps all that growth cannot change, and returns where that ends.
  uint64_t KeepEarlierFrames() {
    const Layout* const earlier = context_.earlier();
    if (earlier == nullptr || !earlier->details.empty() || !codec_->CanContinue(*earlier)) return 0;
    layout_ = *earlier;
    std::vector<Frame>& frames = layout_.frames;
    const bool last_is_unfinished = !frames.empty() && (frames.back().tag & kUnfinished) != 0;
    if (last_is_unfinished) frames.pop_back();
    if (layout_.stop && layout_.stop->frame >= frames.size()) layout_.stop.reset();
    const uint64_t end =
        std::max(frames.empty() ? 0 : frames.back().source_end(), layout_.end_of_last_index);
    std::erase_if(layout_.skipped, [&](const Layout::Gap& gap) { return gap.begin >= end; });
    return end;
  }

  // Deals with what is at `offset`, and returns where the next thing is.
  StatusOr<uint64_t> Step(uint64_t offset) {
    ASSIGN_OR_RETURN(const ByteSpan head, reader_.Peek(offset, kHeadSize));
    if (head[0] == 0) return SkipPadding(offset);
    if (StartsSkippable(head)) {
      ByteReader fields(head);
      fields.Take(4);
      const uint64_t size = kHeadSize + uint64_t{fields.Le<uint32_t>()};
      if (size <= source_->size() - offset) return offset + size;
      layout_.StopHere(CutShort(offset), /*cut=*/true);
      return source_->size();
    }
    if (!codec_->StartsStream(head)) return SkipGarbage(offset);
    ASSIGN_OR_RETURN(const std::optional<uint64_t> end, Locate(offset));
    return end ? *end : DecodeStream(offset);
  }

  // The block headers of each broken stream may lead on through all later ones. A decoder stops at
  // the break, so once such walks have cost too much, the streams are decoded instead.
  StatusOr<std::optional<uint64_t>> Locate(uint64_t offset) {
    work_to_locate_last_.reset();
    if (false_walks_.is_over_limit()) return std::nullopt;
    const uint64_t work_before = reader_.work_done();
    ASSIGN_OR_RETURN(const std::optional<uint64_t> end,
                     codec_->Locate(reader_, offset, layout_, context_));
    const uint64_t work = reader_.work_done() - work_before;
    if (!end) {
      false_walks_.Add(work);
    } else if (!codec_->traits().locates_by_decoding) {
      work_to_locate_last_ = work;
    }
    return end;
  }

  bool StartsSkippable(ByteSpan head) const {
    constexpr absl::string_view kRestOfMagic = "\x2a\x4d\x18";
    return codec_->traits().has_skippable_frames && head[0] >> 4 == 5 &&
           absl::StartsWith(kRestOfMagic, AsText(head).substr(1, kRestOfMagic.size()));
  }

  StatusOr<uint64_t> SkipPadding(uint64_t offset) {
    const bool pads = codec_->traits().pads_between_streams;
    ASSIGN_OR_RETURN(const uint64_t end,
                     reader_.SkipZeros(offset, pads ? kUnknownSize : kMostPadding + 1));
    const bool at_the_end = end == source_->size() && end - offset <= kMostPadding;
    return at_the_end || (pads && (end - offset) % 4 == 0) ? end : SkipGarbage(offset);
  }

  // The frame before may be what is wrong: one that was broken off can claim bytes that follow it.
  StatusOr<uint64_t> SkipGarbage(uint64_t offset) {
    ASSIGN_OR_RETURN(const bool is_trailer, IsTrailer(*codec_, offset, layout_, context_));
    if (is_trailer) {
      RETURN_IF_ERROR(layout_.Skip({offset, source_->size()}));
      return source_->size();
    }
    const std::optional<uint64_t> work_to_locate = std::exchange(work_to_locate_last_, {});
    const bool last_is_suspect =
        work_to_locate && !layout_.frames.empty() && layout_.frames.back().source_end() == offset;
    const uint64_t broken = last_is_suspect ? layout_.frames.back().source_offset : offset;
    ASSIGN_OR_RETURN(const uint64_t data_end, EndOfData(reader_, broken));
    ASSIGN_OR_RETURN(const uint64_t next_stream, FindNextStream(broken, offset, data_end));
    // Its block headers have led into the next stream, or far into space that was never written.
    const bool has_run_too_far = next_stream < offset || data_end + kKiB < offset;
    if (last_is_suspect && has_run_too_far) {
      layout_.frames.pop_back();
      false_walks_.Add(work_to_locate.value_or(0));
      const uint64_t own_end = std::min(next_stream, data_end);
      ASSIGN_OR_RETURN(const StreamEnd end, DecodeUpTo(broken, own_end));
      return AddBroken(broken, end, own_end, next_stream);
    }
    layout_.StopHere(Damage("no ", codec_->traits().name, " stream starts at byte ", offset));
    RETURN_IF_ERROR(layout_.Skip({offset, next_stream}));
    return next_stream;
  }

  StatusOr<uint64_t> DecodeStream(uint64_t offset) {
    ASSIGN_OR_RETURN(const uint64_t data_end, EndOfData(reader_, offset));
    // A whole stream may end in a few zeros of its own.
    uint64_t decode_limit = std::min(source_->size(), data_end + kMostPadding);
    ASSIGN_OR_RETURN(StreamEnd end, DecodeUpTo(offset, decode_limit));
    ASSIGN_OR_RETURN(const bool size_is_certain,
                     end.failure.ok() ? !end.cut : codec_->ConfirmsSize(reader_, end));
    if (size_is_certain) {
      if (!end.failure.ok())
        layout_.flaw = std::string(ErrorAtStream(end.failure, offset).message());
      RETURN_IF_ERROR(layout_.Add({offset, end.source_end - offset, end.size}));
      return end.source_end;
    }
    if (!end.failure.ok() && !absl::IsDataLoss(end.failure)) return end.failure;
    const uint64_t failed_at = end.cut ? decode_limit : end.source_end;
    ASSIGN_OR_RETURN(const uint64_t next_stream, FindNextStream(offset, failed_at, data_end));
    ASSIGN_OR_RETURN(const uint64_t magic_at_failure,
                     end.cut ? decode_limit : FindMagicAt(offset, failed_at));
    // What was decoded from zeros or from another stream's bytes is not the writer's.
    if (const uint64_t own_end = std::min({next_stream, data_end, magic_at_failure});
        own_end <= failed_at && own_end < decode_limit) {
      decode_limit = own_end;
      ASSIGN_OR_RETURN(end, DecodeUpTo(offset, decode_limit));
    }
    return AddBroken(offset, end, end.cut ? decode_limit : end.source_end, next_stream);
  }

  StatusOr<uint64_t> AddBroken(uint64_t offset, const StreamEnd& end, uint64_t stored_end,
                               uint64_t next_stream) {
    // Nothing vouches for the bytes of a stream that has failed, so only `partial` has them.
    if (!end.failure.ok()) layout_.StopHere(ErrorAtStream(end.failure, offset));
    RETURN_IF_ERROR(
        layout_.Add({offset, std::max(stored_end, offset) - offset, end.size, kUnfinished}));
    const bool at_the_end = stored_end == source_->size();
    const std::optional<absl::string_view> suffix = codec_->traits().flush_suffix;
    ASSIGN_OR_RETURN(const ByteSpan last,
                     reader_.Peek(stored_end - std::min<uint64_t>(stored_end, 4), 4));
    // A writer that is alive pauses after a flush, so such an end is no sign of damage.
    const bool flushed = at_the_end && end.source_end == stored_end && suffix &&
                         absl::EndsWith(AsText(last), *suffix);
    layout_.StopHere(at_the_end
                         ? CutShort(offset)
                         : ErrorAtStream(Damage("it breaks off at byte ", stored_end), offset),
                     at_the_end, flushed);
    const uint64_t unused = std::max(end.source_end, offset);
    if (!at_the_end && unused < next_stream) RETURN_IF_ERROR(layout_.Skip({unused, next_stream}));
    return next_stream;
  }

  Status ErrorAtStream(const Status& failure, uint64_t offset) const {
    return ErrorAt(failure, "the ", codec_->traits().name, " stream at byte ", offset);
  }

  StreamOpener OpenerOf(const StoredRange& range) const {
    return [codec = codec_, range](StreamStart start, Workspace workspace) {
      return codec->Open(range, 0, start, workspace);
    };
  }

  StatusOr<StreamEnd> DecodeUpTo(uint64_t offset, uint64_t bound) {
    const StoredRange range{source_, offset, std::max(bound, offset), /*may_be_cut=*/true};
    return context_.DecodeThrough(layout_, range, OpenerOf(range));
  }

  // A writer that was stopped after a flush leaves the next stream's magic just where this one
  // fails. The source's size if there is none.
  StatusOr<uint64_t> FindMagicAt(uint64_t stream, uint64_t failed_at) {
    const absl::string_view magic = codec_->traits().magic;
    const uint64_t from = std::max(failed_at, stream + 3) - 2;
    ASSIGN_OR_RETURN(const ByteSpan bytes, reader_.Peek(from, magic.size() + 2));
    const size_t found = AsText(bytes).find(magic);
    return found == absl::string_view::npos ? source_->size() : from + found;
  }

  // The first stream after `broken` that decodes to its end; the source's size if there is none.
  StatusOr<uint64_t> FindNextStream(uint64_t broken, uint64_t failed_at, uint64_t data_end) {
    constexpr size_t kLongestStep = 256 * kKiB;
    const absl::string_view magic = codec_->traits().magic;
    Buffer buffer;
    uint64_t offset =
        std::max(broken + 1, failed_at - std::min(failed_at, ScanContext::kLongestOverrun));
    // The steps start small, since a file may have a break every few bytes.
    for (size_t step = kKiB; offset < data_end; step = std::min(2 * step, kLongestStep)) {
      RETURN_IF_ERROR(context_.Advance(0));
      ASSIGN_OR_RETURN(
          const ByteSpan bytes,
          source_->Read(offset, std::min(step + magic.size() - 1, source_->size() - offset),
                        buffer));
      const absl::string_view text = AsText(bytes);
      for (size_t at = text.find(magic); at < step; at = text.find(magic, at + 1)) {
        if (false_starts_.is_over_limit()) return source_->size();
        uint64_t work = 0;
        ASSIGN_OR_RETURN(const bool found, StartsRealStreams(offset + at, failed_at, work));
        if (found) return offset + at;
        false_starts_.Add(work);
      }
      offset = source_->NextData(offset + step);
    }
    return source_->size();
  }

  // A stream may hold copies of others, as an archive of compressed files does. Real ones follow
  // each other up to where the broken one failed, and end where a stream or the data does.
  StatusOr<bool> StartsRealStreams(const uint64_t start, uint64_t failed_at, uint64_t& work_done) {
    constexpr uint64_t kWorkToOpenAStream = 16 * kKiB;
    uint64_t offset = start;
    do {
      ASSIGN_OR_RETURN(const StreamEnd end, context_.WithWorkspace([&](Workspace workspace) {
        return Drain(OpenerOf({source_, offset, source_->size(), /*may_be_cut=*/true}), workspace,
                     [](ByteSpan) { return OkStatus(); });
      }));
      work_done += std::max(end.source_end, offset + kWorkToOpenAStream) - offset;
      if (IsLimitation(end.failure)) layout_.met_a_limitation = true;
      if (!end.is_whole()) return false;
      offset = end.source_end;
    } while (offset < failed_at);
    ASSIGN_OR_RETURN(const uint64_t next, reader_.SkipZeros(offset, kMostPadding));
    if (next == source_->size()) return true;
    ASSIGN_OR_RETURN(const ByteSpan head, reader_.Peek(next, kHeadSize));
    return (next == offset || codec_->traits().pads_between_streams) &&
           (codec_->StartsStream(head) || StartsSkippable(head));
  }

  const CodecPtr& codec_;
  ScanContext& context_;
  const ByteSourcePtr source_;
  HeaderReader reader_;
  Layout layout_;
  std::optional<uint64_t> work_to_locate_last_;  // nothing if the last stream was decoded
  WastedWork false_starts_{kFalseStreamLimit, source_->size()};
  WastedWork false_walks_{{"", 0}, source_->size()};  // past it, only the method changes
};

}  // namespace

Status CutShort(uint64_t offset) {
  return Damage("the file is cut short, or still being written: what starts at byte ", offset,
                " has no end");
}

StatusOr<Layout> ScanStreams(const CodecPtr& codec, uint64_t start, ScanContext& context) {
  return Scan(codec, context).Run(start);
}

StatusOr<uint64_t> EndOfData(HeaderReader& reader, uint64_t from) {
  // Longer than the runs of zeros that a codec writes.
  constexpr uint64_t kProbe = 128 * kKiB;
  const uint64_t size = reader.source().size();
  if (size - from < kKiB) return size;
  ASSIGN_OR_RETURN(const uint64_t other, reader.SkipZeros(size - kKiB, kKiB));
  if (other < size) return size;
  // A binary search: the run of zeros starts between `from` and `zeros`.
  uint64_t zeros = size - kKiB;
  while (zeros - from > kProbe) {
    const uint64_t middle = from + (zeros - from) / 2;
    const uint64_t length = std::min(kProbe, size - middle);
    ASSIGN_OR_RETURN(const uint64_t data, reader.SkipZeros(middle, length));
    if (data == middle + length) {
      zeros = middle;
    } else {
      from = middle;
    }
  }
  ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(from, zeros - from));
  return from + (AsText(bytes).find_last_not_of('\0') + 1);
}

}  // namespace framefs::stream

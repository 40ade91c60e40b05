#include "formats/zstd/zstd_stream.h"

#include "absl/strings/strip.h"
#include "formats/core/running_hash.h"
#include "formats/zstd/decoder.h"
#include "formats/zstd/primer.h"
#include "formats/zstd/structure.h"

namespace framefs::zstd {
namespace {

// With a larger window, a checkpoint costs more than it saves.
constexpr uint64_t kLargestCheckpointWindow = 8 * kMiB;
constexpr uint64_t kContextSize = 512 * kKiB;

// A checkpoint's state is the offsets of its primer. That only guesses the repeat offsets, so no
// checkpoint is exact. libzstd gets a frame header of our own, so the checksum is ours too.
class ZstdStream final : public stream::CodecStream {
 public:
  ZstdStream(const StoredRange& range, std::shared_ptr<const Dictionaries> dictionaries,
             uint64_t tag, StreamStart start, Workspace workspace)
      : CodecStream(range, start, workspace.limits),
        dictionaries_(std::move(dictionaries)),
        tag_(tag),
        scratch_(workspace.scratch) {}

  Status Resume(const Checkpoint& checkpoint) {
    HeaderReader reader(*range().source);
    ASSIGN_OR_RETURN(const Header header, ReadHeader(reader, range().begin));
    ByteReader state(checkpoint.state);
    if (header.window_size > kLargestCheckpointWindow ||
        state.rest().size() > PrimerTracker::kMostBlocks * sizeof(uint64_t)) {
      return stream::BadCheckpoint();
    }
    RETURN_IF_ERROR(Start(header));
    const Buffer discarded(kLargestBlock);
    // One window of zeros, so that every offset in the primer is in range.
    for (uint64_t done = 0; done < header.window_size; done += kLargestBlock) {
      RETURN_IF_ERROR(FeedOwnBlock({BlockType::kRun, kLargestBlock}, AsBytes({"", 1}), discarded));
    }
    while (!state.empty()) {
      const auto offset = state.Le<uint64_t>();
      ASSIGN_OR_RETURN(const ByteReader fields, reader.Fields(offset, kBlockHeaderSize));
      const BlockHeader block = BlockHeader::Parse(fields.rest());
      if (block.type != BlockType::kCompressed || !block.is_valid()) return stream::BadCheckpoint();
      ASSIGN_OR_RETURN(const ByteReader payload,
                       reader.Fields(offset + kBlockHeaderSize, block.size));
      RETURN_IF_ERROR(FeedOwnBlock(block, payload.rest(), discarded));
    }
    for (ByteSpan rest = AsBytes(checkpoint.window); !rest.empty();) {
      const ByteSpan part = rest.first(std::min(rest.size(), kLargestBlock));
      RETURN_IF_ERROR(
          FeedOwnBlock({BlockType::kRaw, static_cast<uint32_t>(part.size())}, part, discarded));
      rest = rest.subspan(part.size());
    }
    return OkStatus();
  }

  std::optional<CheckpointCost> checkpoint_cost() const override {
    if (stage_ == Stage::kHeader || header_.window_size > kLargestCheckpointWindow)
      return std::nullopt;
    return CheckpointCost{.window = header_.window_size, .percent = 10};
  }

 private:
  enum class Stage { kHeader, kBlocks, kChecksum };

  // A checkpoint in the making: first its window is gathered, and then the bytes to try it on.
  struct CheckpointDraft {
    std::unique_ptr<Checkpoint> checkpoint = std::make_unique<Checkpoint>();
    bool placed = false;
    uint64_t sequence_blocks = 0;  // before it
    std::string following;
  };

  StatusOr<Step> Decode(MutableBytes room) override {
    if (stage_ == Stage::kHeader) return TakeHeader();
    if (stage_ == Stage::kChecksum) return TakeChecksum();
    RETURN_IF_ERROR(ClaimWindow());
    ASSIGN_OR_RETURN(Step step, raw_left_ > 0 ? TakeRawBytes(room) : TakeBlock(room));
    if (header_.content_size - produced() < step.bytes.size()) return WrongSize();
    RETURN_IF_ERROR(limits().settings().CheckWindow(
        std::min(header_.window_size, produced() + step.bytes.size()), header_.window_size));
    if (checks() && (header_.has_checksum || (tag_ & kHasTableChecksum) != 0))
      hash_.Add(step.bytes);
    if (raw_left_ == 0 && in_last_block_) stage_ = Stage::kChecksum;
    if (const std::optional<uint64_t> place = plan())
      RETURN_IF_ERROR(WorkOnDraft(*place, step.bytes));
    return step;
  }

  StatusOr<Step> TakeHeader() {
    ASSIGN_OR_RETURN(const ByteSpan bytes, Peek(kLongestHeader));
    const StatusOr<std::optional<Header>> parsed = ParseHeader(bytes);
    if (!parsed.ok()) return Damage(parsed.status().message(), " at byte ", range().begin);
    const std::optional<Header>& header = *parsed;
    if (!header) return NeedsInput();
    Skip(header->size);
    RETURN_IF_ERROR(Start(*header));
    return Step();
  }

  // A window is charged by what it holds. Until it is full, a smaller one decodes the same bytes.
  Status Start(const Header& header) {
    header_ = header;
    const DecoderSettings& settings = limits().settings();
    if (header.content_size != kUnknownSize && !range().may_be_cut) {
      RETURN_IF_ERROR(settings.CheckWindow(header.window_size, header.window_size));
    }
    if (dictionaries_ != nullptr) {
      ASSIGN_OR_RETURN(dictionary_,
                       dictionaries_->Find(header.dictionary_id, {scratch_, limits()}));
    }
    RETURN_IF_ERROR(ClaimWindow());
    stage_ = Stage::kBlocks;
    return decoder_.StartFrame(std::min(header.window_size, settings.window_limit),
                               dictionary_.get());
  }

  Status ClaimWindow() {
    constexpr uint64_t kStep = kLargestCheckpointWindow;
    const uint64_t held = (produced() + kLargestBlock) / kStep * kStep + kStep;
    // A draft needs a copy of the window, and a second decoder.
    return Claim((draft_ ? 3 : 1) * (std::min(header_.window_size, held) + kContextSize));
  }

  StatusOr<Step> TakeBlock(MutableBytes room) {
    ASSIGN_OR_RETURN(const ByteSpan head, Peek(kBlockHeaderSize));
    if (head.size() < kBlockHeaderSize) return NeedsInput();
    const BlockHeader block = BlockHeader::Parse(head);
    empty_blocks_ = block.size == 0 ? empty_blocks_ + 1 : 0;
    if (!block.is_valid() || empty_blocks_ > kMostEmptyBlocks) {
      return Damage("invalid zstd block header at byte ", source_position());
    }
    // A raw block that is cut short still gives its bytes.
    const size_t size =
        kBlockHeaderSize + (block.type == BlockType::kRaw ? 0 : block.payload_size());
    ASSIGN_OR_RETURN(const ByteSpan stored, Peek(size));
    if (stored.size() < size) return NeedsInput();
    if (block.type == BlockType::kCompressed && checks()) {
      primer_.Add(source_position(), stored.subspan(kBlockHeaderSize));
    }
    Skip(size);
    in_last_block_ = block.last;
    raw_left_ = block.type == BlockType::kRaw ? block.size : 0;
    ASSIGN_OR_RETURN(const ByteSpan bytes, decoder_.Feed(stored, room));
    return Step{bytes};
  }

  StatusOr<Step> TakeRawBytes(MutableBytes room) {
    ASSIGN_OR_RETURN(const ByteSpan stored, Peek(raw_left_));
    if (stored.empty()) return NeedsInput();
    Skip(stored.size());
    raw_left_ -= stored.size();
    ASSIGN_OR_RETURN(const ByteSpan bytes, decoder_.Feed(stored, room));
    return Step{bytes};
  }

  StatusOr<Step> TakeChecksum() {
    if (header_.content_size != kUnknownSize && header_.content_size != produced())
      return WrongSize();
    if (header_.has_checksum) {
      ASSIGN_OR_RETURN(const ByteSpan stored, Peek(kChecksumSize));
      if (stored.size() < kChecksumSize) return NeedsInput();
      Skip(kChecksumSize);
      if (checks() && LoadLe<uint32_t>(stored.data()) != static_cast<uint32_t>(hash_.value())) {
        return Damage("zstd: the data does not match its checksum");
      }
    }
    if (checks()) RETURN_IF_ERROR(CheckTableChecksum(tag_, hash_.value()));
    return Step{.next = Step::Next::kEnd};
  }

  Status WrongSize() const {
    return Damage("it does not decode to the ", header_.content_size,
                  " bytes that its header states");
  }

  Status FeedOwnBlock(BlockHeader block, ByteSpan payload, const Buffer& out) {
    std::string head;
    block.last = false;
    block.AppendTo(head);
    RETURN_IF_ERROR(decoder_.Feed(AsBytes(head), out.bytes()).status());
    return decoder_.Feed(payload, out.bytes()).status();
  }

  Status WorkOnDraft(uint64_t place, ByteSpan bytes) {
    const uint64_t end = produced() + bytes.size();
    const uint64_t window = header_.window_size;
    if (end + window + kLargestBlock <= place) return OkStatus();
    if (!draft_) {
      draft_ = CheckpointDraft{};
      RETURN_IF_ERROR(ClaimWindow());
      draft_->checkpoint->window.reserve(window + 3 * kLargestBlock);
    }
    CheckpointDraft& draft = *draft_;
    if (draft.placed) return TryOut(draft, bytes);
    Checkpoint& checkpoint = *draft.checkpoint;
    absl::StrAppend(&checkpoint.window, AsText(bytes));
    if (raw_left_ > 0 || end + kLargestBlock <= place || checkpoint.window.size() < window)
      return OkStatus();
    checkpoint.window.erase(0, checkpoint.window.size() - window);
    checkpoint.offset = end;
    checkpoint.source_offset = source_position();
    for (const uint64_t offset : primer_.Primer()) AppendLe(checkpoint.state, offset);
    draft.placed = true;
    draft.sequence_blocks = primer_.sequence_blocks();
    return OkStatus();
  }

  // About one place in a hundred resumes wrongly, which mostly shows in the first blocks with
  // sequences. A trial that passes proves nothing; it only keeps useless checkpoints off the disk.
  Status TryOut(CheckpointDraft& draft, ByteSpan bytes) {
    constexpr uint64_t kTrialBlocks = 2;
    absl::StrAppend(&draft.following, AsText(bytes));
    const bool enough = primer_.sequence_blocks() >= draft.sequence_blocks + kTrialBlocks &&
                        draft.following.size() >= kLargestBlock;
    if (!enough && draft.following.size() < 4 * kLargestBlock) return OkStatus();
    // Its memory is part of this stream's claim.
    class AlreadyClaimedLimits final : public DecoderLimits {
     public:
      explicit AlreadyClaimedLimits(const DecoderSettings& settings) : settings_(settings) {}
      const DecoderSettings& settings() const override { return settings_; }

     private:
      const DecoderSettings& settings_;
    } trial_limits(limits().settings());
    ZstdStream trial({range().source, range().begin, source_position(), /*may_be_cut=*/true},
                     dictionaries_, 0, {.checkpoint = draft.checkpoint.get(), .checks = false},
                     {scratch_, trial_limits});
    Status status = trial.Resume(*draft.checkpoint);
    for (absl::string_view rest = draft.following; status.ok() && !rest.empty();) {
      const StatusOr<ByteSpan> again = trial.Next();
      status = again.status();
      if (again.ok() && (again->empty() || !absl::ConsumePrefix(&rest, AsText(*again)))) {
        status = stream::BadCheckpoint();
      }
    }
    FinishPlan(status.ok() ? std::move(draft.checkpoint) : nullptr);
    draft_.reset();
    return IsPermanent(status) ? OkStatus() : status;
  }

  const std::shared_ptr<const Dictionaries> dictionaries_;
  const uint64_t tag_;
  Scratch& scratch_;
  Dictionaries::Dictionary dictionary_;
  Decoder decoder_;
  Stage stage_ = Stage::kHeader;
  Header header_;
  size_t raw_left_ = 0;
  bool in_last_block_ = false;
  unsigned empty_blocks_ = 0;
  RunningXxh64 hash_;
  PrimerTracker primer_;
  std::optional<CheckpointDraft> draft_;
};

}  // namespace

StatusOr<std::unique_ptr<stream::CodecStream>> OpenStream(
    const StoredRange& range, std::shared_ptr<const Dictionaries> dictionaries, uint64_t tag,
    StreamStart start, Workspace workspace) {
  RETURN_IF_ERROR(range.source->CheckRange(range.begin, range.end - range.begin));
  auto stream = std::make_unique<ZstdStream>(range, std::move(dictionaries), tag, start, workspace);
  if (start.checkpoint != nullptr) RETURN_IF_ERROR(stream->Resume(*start.checkpoint));
  return stream;
}

Status CheckTableChecksum(uint64_t tag, uint64_t hash) {
  if ((tag & kHasTableChecksum) == 0 || static_cast<uint32_t>(tag) == static_cast<uint32_t>(hash)) {
    return OkStatus();
  }
  return Damage("it does not match its checksum in the seek table");
}

}  // namespace framefs::zstd

// What the streams of all ordinary codecs share: buffered input, and the ways to end.
#pragma once

#include "formats/core/digest.h"
#include "formats/core/frame_stream.h"

namespace framefs::stream {

// Not thread-safe.
class CodecStream : public ResumableStream {
 public:
  StatusOr<ByteSpan> Next() final { return NextInto({}); }
  StatusOr<ByteSpan> NextInto(MutableBytes room) final;

  uint64_t source_position() const final { return position_; }
  bool is_cut() const final { return cut_; }
  void Extend(const StoredRange& range) final;
  bool has_plan() const override { return plan_.has_value(); }
  Status PlanCheckpoint(uint64_t offset) override;
  std::unique_ptr<Checkpoint> TakeCheckpoint() final { return std::move(checkpoint_); }

  // `digest` gets the stored bytes as they are read.
  void DigestStoredBytes(Digest& digest) { stored_digest_ = &digest; }
  // What it has claimed.
  uint64_t memory() const { return memory_; }

 protected:
  // What one step of a codec came to. Bytes that were decoded before a failure are still given.
  struct Step {
    enum class Next { kMore, kNeedsInput, kEnd };

    ByteSpan bytes;
    Next next = Next::kMore;
    Status failure;
  };
  static constexpr size_t kStepSize = 128 * kKiB;

  CodecStream(StoredRange range, StreamStart start, DecoderLimits& limits);

  // `room` has at least kStepSize bytes. The step may put its bytes there.
  virtual StatusOr<Step> Decode(MutableBytes room) = 0;

  // The next `size` stored bytes, fewer at the end of the range. Valid until the next Peek.
  StatusOr<ByteSpan> Peek(size_t size);
  // At least one byte, unless the range has ended.
  StatusOr<ByteSpan> PeekSome();
  void Skip(size_t size);
  static Step NeedsInput() { return {.next = Step::Next::kNeedsInput}; }

  // The codec's own need; the buffers here are added.
  Status Claim(uint64_t bytes);
  const StoredRange& range() const { return range_; }
  DecoderLimits& limits() const { return limits_; }
  // Decoded bytes before the present step.
  uint64_t produced() const { return produced_; }
  bool checks() const { return checks_; }

  std::optional<uint64_t> plan() const { return plan_; }
  void FinishPlan(std::unique_ptr<Checkpoint> checkpoint);

 private:
  StoredRange range_;
  DecoderLimits& limits_;
  const bool checks_;
  uint64_t position_;
  uint64_t produced_;
  uint64_t memory_ = 0;
  Buffer input_;
  ByteSpan unread_;
  Buffer output_;
  Digest* stored_digest_ = nullptr;
  bool cut_ = false;
  bool ended_ = false;
  Status failure_;
  std::optional<uint64_t> plan_;
  std::unique_ptr<Checkpoint> checkpoint_;
};

inline Status CheckCrc(uint32_t stated, uint32_t actual) {
  return stated == actual ? OkStatus() : Damage("the data does not match its CRC");
}

inline Status BadCheckpoint() { return Damage("its saved checkpoint is invalid"); }

}  // namespace framefs::stream

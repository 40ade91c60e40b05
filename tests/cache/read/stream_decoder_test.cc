// Passes and replays, on a codec whose checkpoints can be made wrong, lost or cut.
#include <filesystem>

#include "absl/strings/str_cat.h"
#include "formats/core/digest.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

constexpr uint64_t kFakeParts = 24;
constexpr uint64_t kFakeSize = kFakeParts * kPartSize - 1000;
constexpr uint64_t kFakeStep = 64 * kKiB;

// How the fake codec behaves. Each of its steps gives the step's number, as a byte.
struct FakeCodec {
  bool has_exact_checkpoints = false;
  // A stream that has started at a checkpoint before this offset gives wrong bytes from here on.
  uint64_t misleads_at = kUnknownSize;
  bool refuses_checkpoints = false;
  uint8_t salt = 0;  // changing it changes the file
  unsigned passes_from_checkpoints = 0;
};

uint8_t FakeByteAt(uint64_t offset, const FakeCodec& codec) {
  return static_cast<uint8_t>(offset / kFakeStep + codec.salt);
}

class FakeStream final : public ResumableStream {
 public:
  FakeStream(const FakeCodec& codec, const Checkpoint* start)
      : codec_(codec),
        offset_(start == nullptr ? 0 : start->offset),
        is_misled_(start != nullptr && start->offset < codec.misleads_at) {}

  StatusOr<ByteSpan> Next() override {
    // Like a real one, it lies a little before the place that was asked for.
    if (plan_ && offset_ + kFakeStep >= *plan_) {
      ready_ = std::make_unique<Checkpoint>(
          Checkpoint{offset_, source_position(), "state", "window", codec_.has_exact_checkpoints});
      plan_.reset();
    }
    const bool is_wrong = is_misled_ && offset_ >= codec_.misleads_at;
    const uint8_t right = FakeByteAt(offset_, codec_);
    bytes_.assign(std::min(kFakeStep, kFakeSize - offset_), is_wrong ? uint8_t(~right) : right);
    offset_ += bytes_.size();
    return ByteSpan(bytes_);
  }

  uint64_t source_position() const override { return (offset_ + kFakeStep - 1) / kFakeStep; }
  bool is_cut() const override { return false; }
  void Extend(const StoredRange&) override {}
  std::optional<CheckpointCost> checkpoint_cost() const override { return CheckpointCost{6, 10}; }
  Status PlanCheckpoint(uint64_t offset) override {
    plan_ = offset;
    return OkStatus();
  }
  bool has_plan() const override { return plan_.has_value(); }
  std::unique_ptr<Checkpoint> TakeCheckpoint() override { return std::move(ready_); }

 private:
  const FakeCodec& codec_;
  uint64_t offset_;
  const bool is_misled_;
  std::vector<uint8_t> bytes_;
  std::optional<uint64_t> plan_;
  std::unique_ptr<Checkpoint> ready_;
};

class FakeRenderer final : public Renderer {
 public:
  static constexpr uint64_t kStoredSize = kFakeParts * kPartSize / kFakeStep;

  explicit FakeRenderer(FakeCodec& codec)
      : Renderer(std::make_shared<StringSource>(std::string(kStoredSize, 'x')),
                 std::make_shared<Layout>(Layout{{{0, kStoredSize, kFakeSize}}}),
                 {.frame_noun = "frame", .resumes = true}),
        codec_(codec) {}

  StatusOr<FrameStreamPtr> Stream(size_t, StreamStart start, Workspace) const override {
    if (start.checkpoint != nullptr && codec_.refuses_checkpoints) return Damage("bad checkpoint");
    if (start.checkpoint != nullptr && start.checks) ++codec_.passes_from_checkpoints;
    return std::make_unique<FakeStream>(codec_, start.checkpoint);
  }

 private:
  FakeCodec& codec_;
};

class PassAndReplay : public testing::Test {
 protected:
  PassAndReplay() { Remount(); }

  // Only what would have been saved stays.
  void Remount() {
    const std::optional<std::string> saved =
        index_.stream_indexes ? index_.stream_indexes->Encode() : std::nullopt;
    sources_.Restart();
    index_.stream_indexes = std::make_shared<StreamIndexes>(1, &sources_.engine().index_store);
    if (saved) index_.stream_indexes->Restore(*saved);
  }

  // Checks the part's bytes, and returns how many parts were decoded for it.
  uint64_t ReadPart(uint64_t part) {
    const Counter& decoded = sources_.engine().stats.bytes_decoded;
    const uint64_t before = decoded.value();
    const Piece piece = Piece::At(index_, part * kPartSize);
    const StatusOr<FrameCache::Pin> pin = sources_.engine().reader.streams().Get(index_, piece, {});
    std::string expected;
    for (uint64_t at = piece.offset; at < piece.end(); at += kFakeStep)
      expected.append(std::min(kFakeStep, piece.end() - at), char(FakeByteAt(at, codec_)));
    EXPECT_BYTES(pin.ok() ? std::string(AsText(pin->bytes())) : pin.status().ToString(), expected)
        << "part " << part;
    return (decoded.value() - before) / kPartSize;
  }

  void DecodeThrough() {
    WorkCounter work(WorkAllowance::Unlimited());
    const StatusOr<StreamEnd> end = sources_.engine().reader.streams().DecodeThrough(
        StreamedFrame::Of(index_, 0), work, nullptr);
    EXPECT_TRUE(end.ok() && end->is_whole() && end->size == kFakeSize);
  }

  // Backwards, so that no read can go on with the decoder of the one before.
  void ExpectShortJumps() {
    Remount();
    for (const uint64_t part : {23U, 19U, 15U, 11U, 7U}) EXPECT_LE(ReadPart(part), 2) << part;
  }

  StreamIndex Record() {
    return index_.stream_indexes->WithIndex(
        0, [](const StreamIndex& stream_index) { return stream_index; });
  }
  void InIndexDir(const std::string& command) {
    ASSERT_EQ(Shell("cd " + index_dir_.path() + " && " + command).status, 0);
  }

  FakeCodec codec_;
  const TempFolder index_dir_;
  TestSources sources_{
      {.cache_size = 2 * kMiB, .index_dir = index_dir_.path(), .checkpoint_spacing = 2 * kMiB}};
  SeekIndex index_{.renderer = std::make_shared<FakeRenderer>(codec_),
                   .offsets = {0, kFakeSize},
                   .streamed = {true}};
};

TEST_F(PassAndReplay, ReplayStartsAtTheCheckpointsOfThePass) {
  EXPECT_EQ(ReadPart(kFakeParts - 1), kFakeParts - 1);
  EXPECT_TRUE(Record().is_whole());
  ExpectShortJumps();
  EXPECT_EQ(sources_.engine().stats.checkpoints_used.value(), 5);
  EXPECT_FALSE(index_.stream_indexes->has_unsaved_changes());
}

TEST_F(PassAndReplay, GuessNeverDecodesAPartThatHasNoHash) {
  codec_.misleads_at = 12 * kPartSize;
  ReadPart(10);
  Remount();
  EXPECT_LE(ReadPart(10), 2);
  EXPECT_EQ(ReadPart(14), 15);
  EXPECT_EQ(codec_.passes_from_checkpoints, 0);
  Remount();
  for (uint64_t part = 0; part < kFakeParts; ++part) ReadPart(part);
}

TEST_F(PassAndReplay, PassGoesOnFromAnExactCheckpoint) {
  codec_.has_exact_checkpoints = true;
  ReadPart(10);
  Remount();
  EXPECT_LE(ReadPart(14), 6);
  DecodeThrough();
  EXPECT_EQ(codec_.passes_from_checkpoints, 1);
  ExpectShortJumps();
}

TEST_F(PassAndReplay, WrongGuessCostsTimeOnceAndStillServesThePartsBefore) {
  DecodeThrough();
  const std::vector<uint64_t> hashes = Record().hashes;
  codec_.misleads_at = 16 * kPartSize;
  Remount();
  EXPECT_GT(ReadPart(16), 17);
  Remount();
  EXPECT_EQ(ReadPart(16), 17);
  EXPECT_EQ(Record().hashes, hashes);
  ExpectShortJumps();
}

TEST_F(PassAndReplay, CheckpointThatClaimsToBeExactAndIsNotChangesNoHash) {
  codec_.has_exact_checkpoints = true;
  ReadPart(16);
  const std::vector<uint64_t> hashes = Record().hashes;
  codec_.misleads_at = 16 * kPartSize;
  Remount();
  ReadPart(16);
  EXPECT_EQ(Record().hashes, hashes);
}

TEST_F(PassAndReplay, CheckpointsThatTheCodecRefusesAreNoDamage) {
  for (const bool exact : {false, true}) {
    index_.stream_indexes = nullptr;
    Remount();
    codec_ = {.has_exact_checkpoints = exact};
    ReadPart(16);
    codec_.refuses_checkpoints = true;
    Remount();
    ReadPart(15);
    DecodeThrough();
  }
}

TEST_F(PassAndReplay, LostCheckpointsComeBackWithTheReadsThatMissThem) {
  for (const bool exact : {false, true}) {
    for (const char* harm : {"rm *", "truncate -s 100 *", "shred -x -n 1 *"}) {
      SCOPED_TRACE(harm);
      codec_.has_exact_checkpoints = exact;
      DecodeThrough();
      Remount();
      InIndexDir(harm);
      uint64_t decoded = 0;
      for (const uint64_t part : {13U, 7U, 20U, 10U, 23U}) decoded += ReadPart(part);
      EXPECT_LE(decoded, kFakeParts + 4);
      ExpectShortJumps();
      EXPECT_EQ(Shell("ls " + index_dir_.path() + " | wc -l").output, "1\n");
    }
    InIndexDir("rm *");
    index_.stream_indexes = nullptr;
    Remount();
  }
}

TEST_F(PassAndReplay, DecodingThroughMakesAgainWhatIsDamagedHereAndThere) {
  DecodeThrough();
  const std::vector<CheckpointEntry> entries = Record().checkpoints;
  for (const size_t i : {size_t{1}, size_t{5}, entries.size() - 1}) {
    InIndexDir(
        absl::StrCat("printf x | dd of=$(ls) conv=notrunc bs=1 seek=", entries[i].file_offset));
  }
  Remount();
  index_.stream_indexes->MarkLostCheckpoints();
  EXPECT_EQ(std::ranges::count(Record().checkpoints, true, &CheckpointEntry::is_lost), 3);
  DecodeThrough();
  EXPECT_FALSE(Record().FirstLostCheckpoint());
  EXPECT_EQ(Record().checkpoints.size(), entries.size());
  ExpectShortJumps();
}

TEST_F(PassAndReplay, PassFromTheFrontReplacesHashesThatAreWrong) {
  DecodeThrough();
  codec_.salt = 1;
  Remount();
  ReadPart(9);
  EXPECT_TRUE(Record().is_whole()) << "the frame's last checks come before the answer";
  ExpectShortJumps();
}

}  // namespace
}  // namespace framefs::test

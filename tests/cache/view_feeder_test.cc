#include "cache/view_feeder.h"

#include <gtest/gtest.h>

namespace framefs::test {
namespace {

class ViewTapTest : public testing::Test, private ViewFeeder::ViewConsumer {
 protected:
  void Feed(uint64_t part, uint64_t source_position) {
    ASSERT_EQ(tap_.Feed({part * kPartSize, part_.bytes(), source_position}), OkStatus());
  }

  ViewFeeder tap_{*this};
  uint64_t parts_seen_ = 0;
  uint64_t certain_size_ = 0;
  Container::SinkAction answer_ = Container::SinkAction::kContinue;

 private:
  StatusOr<Container::SinkAction> OnBytes(ByteSpan, uint64_t certain_size) override {
    ++parts_seen_;
    certain_size_ = certain_size;
    return answer_;
  }

  const Buffer part_{kPartSize};
};

TEST_F(ViewTapTest, BytesAreCertainOnceTheDecoderIsFarPastThem) {
  constexpr uint64_t kStoredPerPart = 100 * kKiB;
  for (uint64_t part = 0; part < 32; ++part) Feed(part, part * kStoredPerPart);
  EXPECT_EQ(certain_size_, 0) << "a frame of this size is checked before any of it is served";
  for (uint64_t part = 32; part <= 50; ++part) Feed(part, part * kStoredPerPart);
  EXPECT_EQ(certain_size_, 39 * kPartSize);
  for (uint64_t part = 51; part < 99; ++part) Feed(part, 50 * kStoredPerPart);
  EXPECT_EQ(certain_size_, 39 * kPartSize);
}

TEST_F(ViewTapTest, StopsForGoodWhenADecoderGoesBack) {
  for (const uint64_t part : {0U, 1U, 1U, 2U}) Feed(part, 0);
  EXPECT_EQ(parts_seen_, 2);
  EXPECT_EQ(tap_.size(), 2 * kPartSize);
}

TEST_F(ViewTapTest, ShowsNothingOfAPassThatStartsWithinTheView) {
  for (const uint64_t part : {5U, 6U}) Feed(part, 0);
  EXPECT_EQ(parts_seen_, 0);
}

TEST_F(ViewTapTest, StopsWhenItsReaderHasEnough) {
  answer_ = Container::SinkAction::kStop;
  for (const uint64_t part : {0U, 1U}) Feed(part, 0);
  EXPECT_EQ(parts_seen_, 1);
}

}  // namespace
}  // namespace framefs::test

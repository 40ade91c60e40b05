#include "fs/commands/progress_bar.h"

#include "formats/core/bytes.h"
#include "tests/support/expect.h"

namespace framefs {
namespace {

TEST(ProgressBar, FitsAnyWidthAndShowsBytesRateAndTimeLeft) {
  for (size_t width = 0; width < 200; ++width)
    EXPECT_LE(DrawProgress(kGiB, 4 * kGiB, 10, width).size(), width);
  EXPECT_EQ(DrawProgress(kGiB, 4 * kGiB, 10, 62),
            "[###----------]  25%  1.0 GiB of 4.0 GiB  102 MiB/s  0:30 left");
}

}  // namespace
}  // namespace framefs

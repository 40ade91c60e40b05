#include "cache/base/temp_spill.h"

#include <sys/resource.h>

#include <csignal>

#include "tests/support/expect.h"

namespace framefs::test {
namespace {

TEST(TempSpill, FailureToWriteNamesTheCureAndStays) {
  rlimit before{};
  ASSERT_EQ(getrlimit(RLIMIT_FSIZE, &before), 0);
  const rlimit small{kKiB, before.rlim_max};
  const SpillPtr spill = MakeTempSpill();
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &small);
  const Status status = spill->Append(AsBytes(std::string(kMiB, 'x'))).status();
  setrlimit(RLIMIT_FSIZE, &before);
  std::signal(SIGXFSZ, handler);
  EXPECT_HAS(status.ToString(), "set TMPDIR");
  EXPECT_FALSE(spill->Append(AsBytes("x")).ok());
}

}  // namespace
}  // namespace framefs::test

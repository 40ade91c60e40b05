#include "tests/support/clock.h"

#include <cstdlib>
#include <filesystem>

#include "cache/base/timing.h"

namespace framefs::test {

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread runs.
TestClock::TestClock() {
  // Other users can load the copy, wherever the build is.
  std::filesystem::copy_file(FRAMEFS_BINARY_DIR "/tests/libclock_shim.so", folder_ / "shim.so");
  WriteFile(folder_ / "lead", "");
  setenv("FRAMEFS_TEST_CLOCK", (folder_ / "lead").c_str(), 1);
  setenv("LD_PRELOAD", (folder_ / "shim.so").c_str(), 1);
}

TestClock::~TestClock() {
  unsetenv("LD_PRELOAD");
  unsetenv("FRAMEFS_TEST_CLOCK");
}
// NOLINTEND(concurrency-mt-unsafe)

void TestClock::SetAhead(std::chrono::seconds lead) const {
  std::filesystem::resize_file(folder_ / "lead", static_cast<uintmax_t>(lead.count()));
}

void TestClock::SettleFiles() const { SetAhead(2 * timing::kMappedWritesSettle); }

}  // namespace framefs::test

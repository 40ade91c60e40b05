// Lets a test make its files old without waiting.
#pragma once

#include <chrono>

#include "tests/support/folder.h"

namespace framefs::test {

// Moves the wall clock of this process, and of the programs that start while it lives. The kernel's
// clock stays, so a file that is written later looks old too. Make it before any thread starts.
class TestClock {
 public:
  TestClock();
  TestClock(const TestClock&) = delete;
  TestClock& operator=(const TestClock&) = delete;
  ~TestClock();

  // Puts it so far ahead of the true time.
  void SetAhead(std::chrono::seconds lead) const;
  // Makes every file look settled, so that its stamp can vouch for it.
  void SettleFiles() const;

 private:
  const TempFolder folder_;
};

}  // namespace framefs::test

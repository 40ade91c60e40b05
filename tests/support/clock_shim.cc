// Replaces time(2), which is the only clock that framefs compares file times with. It is ahead by
// as many seconds as the file $FRAMEFS_TEST_CLOCK has bytes. See TestClock.
#include <sys/stat.h>

#include <cstdlib>
#include <ctime>

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's name is reserved.
extern "C" time_t time(time_t* result) noexcept {
  timespec now{};
  clock_gettime(CLOCK_REALTIME, &now);
  const char* const path = secure_getenv("FRAMEFS_TEST_CLOCK");
  if (struct stat file{}; path != nullptr && stat(path, &file) == 0) now.tv_sec += file.st_size;
  if (result != nullptr) *result = now.tv_sec;
  return now.tv_sec;
}

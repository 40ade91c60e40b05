#include "cache/base/heap.h"

#include <malloc.h>
#include <sys/mman.h>

#include <unistd.h>

#include <cstdint>
#include <cstdlib>

namespace framefs {
namespace {

constexpr int kMebibyte = 1 << 20;

char* HeapEnd() { return static_cast<char*>(sbrk(0)); }

char* StartOfPage(char* address) {
  return address - reinterpret_cast<uintptr_t>(address) % static_cast<uintptr_t>(getpagesize());
}

}  // namespace

void TuneHeap() {
  // NOLINTBEGIN(concurrency-mt-unsafe): there is only one thread yet.
  // With one arena, any thread reuses what another has freed, which keeps memory within its bound.
  mallopt(M_ARENA_MAX, 1);
  mallopt(M_MMAP_THRESHOLD, 32 * kMebibyte);
  // The heap grows in large steps, untouched, so that the advice comes before the first fault.
  mallopt(M_TOP_PAD, 32 * kMebibyte);
  mallopt(M_TRIM_THRESHOLD, 64 * kMebibyte);
  // NOLINTEND(concurrency-mt-unsafe)
  HugePageAdviser first_step;
  // Take the first step now.
  char* volatile block = static_cast<char*>(std::malloc(kMebibyte));
  std::free(block);
  first_step.Advise();
}

HugePageAdviser::HugePageAdviser() : start_(StartOfPage(HeapEnd())), advised_end_(HeapEnd()) {}

void HugePageAdviser::Advise() {
  char* const end = HeapEnd();
  if (advised_end_ == end) return;
  advised_end_ = end;
  if (end > start_) madvise(start_, static_cast<size_t>(end - start_), MADV_HUGEPAGE);
}

}  // namespace framefs

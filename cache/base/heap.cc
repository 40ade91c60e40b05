#include "cache/base/heap.h"

#include <malloc.h>
#include <sys/mman.h>

#include <unistd.h>

#include <atomic>
#include <cstdint>
#include <cstdlib>

namespace framefs {
namespace {

constexpr int kMebibyte = 1 << 20;

char* heap_start = nullptr;
std::atomic<char*> advised_end = nullptr;

char* HeapEnd() { return static_cast<char*>(sbrk(0)); }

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
  const auto page = static_cast<uintptr_t>(getpagesize());
  heap_start = HeapEnd() - reinterpret_cast<uintptr_t>(HeapEnd()) % page;
  // Take the first step now.
  char* volatile block = static_cast<char*>(std::malloc(kMebibyte));
  std::free(block);
  AdviseHeap();
}

void AdviseHeap() {
  char* const end = HeapEnd();
  if (heap_start == nullptr || advised_end == end) return;
  advised_end = end;
  madvise(heap_start, static_cast<size_t>(end - heap_start), MADV_HUGEPAGE);
}

}  // namespace framefs

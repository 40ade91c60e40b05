// Sets up glibc's heap for a process that allocates frames all the time.
#pragma once

#include <atomic>

namespace framefs {

// To be called before any thread starts.
void TuneHeap();

// Asks for huge pages wherever the heap grows after it is made. Faulting in small pages costs as
// much as decoding into them, and in a virtual machine several times that. Thread-safe.
class HugePageAdviser {
 public:
  HugePageAdviser();

  // Cheap, unless the heap has grown or shrunk since the last call.
  void Advise();

 private:
  char* const start_;
  std::atomic<char*> advised_end_;
};

}  // namespace framefs

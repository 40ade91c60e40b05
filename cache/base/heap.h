// Sets up glibc's heap for a process that allocates frames all the time.
#pragma once

namespace framefs {

// To be called before any thread starts.
void TuneHeap();

// Asks for huge pages wherever the heap has grown since. Faulting in small pages costs as much as
// decoding into them, and in a virtual machine several times that. Cheap, and thread-safe.
void AdviseHeap();

}  // namespace framefs

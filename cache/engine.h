// Everything that turns a tree of sources into bytes. A mount or a command owns one.
#pragma once

#include <atomic>
#include <string>

#include "cache/index_store.h"
#include "cache/library.h"
#include "cache/prober.h"
#include "cache/read_ahead.h"

namespace framefs {

struct EngineOptions {
  uint64_t cache_size = 256 * kMiB;
  size_t threads = 1;
  std::string index_dir;  // empty: indexes are neither saved nor loaded
  bool saves_cheap_indexes = false;
};

// Thread-safe, as each of its parts is. It starts no thread until it is used, so a process may
// fork after making one.
class Engine {
 public:
  Engine(Fd root, const EngineOptions& engine_options, IndexStore::Warner warn)
      : options(engine_options),
        tree(std::move(root)),
        store(options.index_dir, std::move(warn)),
        cache(options.cache_size, stats),
        prefetcher(cache, reader, stream_lanes, options.threads) {}
  ~Engine() { Stop(); }

  // Ends all background work.
  void Stop() {
    memory.Stop();
    prefetcher.Stop();
    stream_lanes.Stop();
  }

  const EngineOptions options;
  Stats stats;
  SourceTree tree;
  DescriptorPool descriptors{tree, DescriptorPool::CapacityForProcess()};
  FileNotes notes;
  Prober prober{tree, notes, stats};
  Library library{descriptors, stats};
  IndexStore store;
  FrameCache cache;
  WorkingMemory memory{cache};
  FrameReader reader{cache, memory, stats};
  JobPool stream_lanes{64, 8};
  Prefetcher prefetcher;
  std::atomic<size_t> helper_threads = 0;  // running for OpenContainer::ForEach
};

}  // namespace framefs

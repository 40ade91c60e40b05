// Everything that turns a tree of sources into bytes. A mount or a command owns one.
#pragma once

#include <atomic>
#include <string>

#include "cache/base/lru_cache.h"
#include "cache/base/semaphore.h"
#include "cache/index/table_pages.h"
#include "cache/index/version_cache.h"
#include "cache/read/read_ahead.h"
#include "cache/source/source_inode.h"

namespace framefs {

struct EngineOptions {
  uint64_t cache_size = 256 * kMiB;
  size_t threads = 1;
  std::string index_dir;               // empty: indexes are neither saved nor loaded
  std::optional<uint64_t> index_size;  // see IndexStore
  bool saves_cheap_indexes = false;
  std::optional<uint64_t> checkpoint_spacing;  // see StreamPass; no option sets it
  DecoderSettings decoders;
  HashScope hash_scope = HashScope::kUnguardedFrames;
};

// Thread-safe, as each of its parts is. It starts no thread until it is used, so a process may
// fork after making one.
class Engine {
 public:
  // `path` is that of `root`: absolute, with no symlink.
  Engine(Fd root, std::string path, EngineOptions engine_options, IndexStore::WarningSink warn)
      : options(std::move(engine_options)),
        tree(std::move(root), std::move(path), descriptors, stats),
        index_store(options.index_dir, std::move(warn), options.index_size) {}
  ~Engine() { Stop(); }

  // Ends all background work.
  void Stop() {
    tree.Stop();
    memory.Stop();
    read_ahead.Stop();
    stream_jobs.Stop();
  }

  const EngineOptions options;
  Stats stats;
  FolderTree tree;
  IndexStore index_store;
  TablePages table_pages;
  DescriptorPool descriptors{tree, DescriptorPool::CapacityForProcess()};
  FormatDetector detector{tree};
  VersionCache versions{index_store};
  FrameCache cache{options.cache_size, stats};
  WorkingMemory memory{cache, options.decoders};
  JobPool stream_jobs{64, 8};
  FrameReader reader{cache, memory, stream_jobs, stats, options.checkpoint_spacing};
  // Copies of the last pieces that inner decoders have read a part of. Their own memory may leave
  // the frame cache no room, and each frame of a member would then have its archive decoded again.
  LruCache<PieceKey, std::shared_ptr<const Buffer>> input_pieces{/*capacity=*/8 * kMiB};
  ReadAhead read_ahead{cache, reader, stream_jobs, options.threads};
  std::atomic<size_t> helper_threads = 0;  // running for RunInParallel
  Mutex long_line_mutex;                   // only one query at a time holds a long line in memory
  // A description holds its metadata several times over, so only so many are made at once.
  Semaphore info_json_slots{2};
};

}  // namespace framefs

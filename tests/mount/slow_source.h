// A mount of one folder's files as a server would give them: each request waits, and many may wait
// at once. It is served by threads of this process.
#pragma once

#include <atomic>
#include <cstdint>
#include <string>
#include <thread>

struct fuse;

namespace framefs::test {

// Thread-safe.
class SlowSource {
 public:
  // Reads of a file whose path starts so wait until Release.
  static constexpr char kHeldPrefix[] = "/held";

  // With kLikeSshfs, the kernel caches nothing, and times are whole seconds with no ctime of their
  // own.
  enum class Manner { kUnchanging, kLikeSshfs };

  SlowSource(std::string folder, std::string mount_point, Manner manner = Manner::kUnchanging);
  SlowSource(const SlowSource&) = delete;
  SlowSource& operator=(const SlowSource&) = delete;
  // No file in the mount may be open.
  ~SlowSource();

  // From now on, only the reads that are held wait.
  void StopWaiting() { waits_ = false; }
  void Hold() { holds_ = true; }
  void Release() { holds_ = false; }
  int held_reads() const { return held_reads_; }

  uint64_t reads() const { return reads_; }
  uint64_t bytes_fetched() const { return bytes_fetched_; }
  // How often it was asked for one.
  uint64_t missing_names() const { return missing_names_; }
  uint64_t most_opens_at_once() const { return most_opens_at_once_; }
  // The length of the longest chain of requests of which each began after the last had ended.
  uint64_t round_trips() const { return round_trips_; }

 private:
  struct Operations;

  void Wait();

  const std::string folder_;
  const std::string mount_point_;
  const Manner manner_;
  fuse* fuse_ = nullptr;
  std::thread server_;
  std::atomic<bool> waits_ = true;
  std::atomic<bool> holds_ = false;
  std::atomic<int> held_reads_ = 0;
  std::atomic<uint64_t> reads_ = 0;
  std::atomic<uint64_t> bytes_fetched_ = 0;
  std::atomic<uint64_t> missing_names_ = 0;
  std::atomic<uint64_t> opens_ = 0;
  std::atomic<uint64_t> most_opens_at_once_ = 0;
  std::atomic<uint64_t> round_trips_ = 0;
};

}  // namespace framefs::test

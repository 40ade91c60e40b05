// Are these the same bytes? Saved indexes, cached frames, the kernel's pages and kept results all
// go by this header.
//
// - A stamp is a file's size, mtime and ctime. It vouches for the bytes only if the file had
//   settled when they were read or last hashed. Until then, a store through a mapping or a second
//   write in the same second may leave the stamp as it was.
// - In every other case, a hash of the bytes vouches for them. It is taken while they are read.
// - Samples vouch for nothing. They only keep an open handle following a file that grows.
#pragma once

#include <bitset>
#include <map>
#include <optional>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "cache/base/mutex.h"
#include "cache/base/posix.h"
#include "cache/source/source_root.h"
#include "formats/core/byte_source.h"

namespace framefs {

// Tells a file from the others on this machine, wherever it is renamed to.
uint64_t FileIdOf(const FileStat& stat);
// Is never 0.
uint64_t StampOf(const FileStat& stat);
// Whether any change of the file's bytes from now on will change its stamp.
bool HasSettled(const FileStat& stat, const Filesystem& filesystem);
// Whether a file that ends too early may be in the middle of a write, rather than cut.
bool IsBeingWritten(const FileStat& stat);

// Says which bytes a result was made from. Any one of the last three fields is proof enough, and
// each is 0 where it is not known.
struct Identity {
  uint64_t size = 0;    // the result holds for so many of the file's first bytes
  uint64_t stamp = 0;   // a stamp that vouches for those bytes
  uint64_t hash = 0;    // a hash of all of them
  uint64_t reader = 0;  // the id of the PageHashes that has seen the result's bytes

  bool operator==(const Identity&) const = default;
};

// The one test of a saved identity against that of a file as it is now. `hash_of_start` hashes so
// many of the file's first bytes, and is called only if nothing else decides.
StatusOr<bool> IsSameBytes(const Identity& saved, const Identity& now,
                           absl::FunctionRef<StatusOr<uint64_t>(uint64_t size)> hash_of_start);

// Keeps a hash of each page of a file as it was first read, for as long as the file only grows.
// Whatever has been made from those reads holds for any file that has the same pages. The hash of a
// file is the sum of those of its pages, so they may be read in any order and by any thread.
//
// Thread-safe. Its mutex is never held across I/O.
class PageHashes {
 public:
  static constexpr uint64_t kPageSize = 4 * kKiB;

  // Is asked between the steps of a long read, and ends it with a failure.
  using GoOn = absl::FunctionRef<Status()>;

  PageHashes();

  // No other has it, in any process.
  uint64_t id() const { return id_; }

  // Whether a read of this range must be widened to whole pages, and given to Note.
  bool IsNew(uint64_t begin, uint64_t end) const;
  // `offset` is that of a page. The bytes end with a page, or with the file.
  void Note(uint64_t offset, ByteSpan bytes);
  // A reader has taken this range for zeros without reading it.
  void NoteHole(uint64_t begin, uint64_t end);
  // A result is in use whose bytes were read elsewhere, and that the file's stamp has vouched for.
  void Adopt(const Identity& identity);

  // About how much HashOfAll would have to read.
  uint64_t CostOfHash(uint64_t size) const;
  // Reads the pages that nobody has. Gives 0 if some result may have come from other bytes.
  // `stamp_vouches` is asked after the reading.
  StatusOr<uint64_t> HashOfAll(const ByteSource& file, GoOn go_on,
                               absl::FunctionRef<bool()> stamp_vouches);
  // Gives what HashOfAll gave when the file had only `size` bytes, if those are still the same.
  StatusOr<uint64_t> HashOfStart(const ByteSource& file, uint64_t size, GoOn go_on);

  // About how much AreStillIn would have to read.
  uint64_t CostOfCheck() const;
  // Reads again all that results rest on. Once it has given false, it always does.
  StatusOr<bool> AreStillIn(const ByteSource& file, GoOn go_on);

  uint64_t EstimateMemory() const;

 private:
  static constexpr uint64_t kPagesPerSpan = 256;
  static constexpr uint64_t kSpanSize = kPagesPerSpan * kPageSize;

  using PageSet = std::bitset<kPagesPerSpan>;
  struct Span {
    PageSet pages;     // that have been read
    uint64_t sum = 0;  // of their hashes
  };
  struct Reads {
    absl::flat_hash_map<uint64_t, Span> spans;  // by number
    // A page that was read while the file ended in it: its hash, by the file's size at the time.
    std::map<uint64_t, uint64_t> last_pages;
    std::map<uint64_t, uint64_t> holes;  // the start of each, by its end
    uint64_t furthest = 0;               // the end of all of these
  };

  // Calls `use` for each run of the span's chosen pages.
  static Status ForEachRun(uint64_t span, const PageSet& pages,
                           absl::FunctionRef<Status(uint64_t begin, uint64_t end)> use);
  static StatusOr<bool> AreIn(const Reads& reads, const ByteSource& file, GoOn go_on);

  // Reads and notes the whole pages before `end` that nobody has, and sums their spans.
  StatusOr<uint64_t> SumOfSpans(const ByteSource& file, uint64_t end, GoOn go_on);
  // Whether bytes that are read now agree with the holes and last pages that were seen there.
  bool AgreesWithEarlierReads(uint64_t offset, ByteSpan bytes)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool IsProvable() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return !is_in_doubt_ && unhashed_size_ <= adopted_.size;
  }

  const uint64_t id_;
  mutable Mutex mutex_;
  Reads reads_ ABSL_GUARDED_BY(mutex_);
  uint64_t size_of_pages_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t size_of_holes_ ABSL_GUARDED_BY(mutex_) = 0;
  Identity adopted_ ABSL_GUARDED_BY(mutex_);            // the largest that has a hash
  uint64_t unhashed_size_ ABSL_GUARDED_BY(mutex_) = 0;  // of the largest that has none
  bool is_in_doubt_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace framefs

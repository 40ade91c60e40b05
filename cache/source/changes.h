// What does the holder of a source get once that has changed? Everything goes by this table.
// identity.h says how a change is told that the attributes do not show.
//
//               | a path, at its next    | an open handle,         | a node with no name: a bind
//               | lookup                 | or a mapping            | mount, an overlay, O_PATH
//   ------------+------------------------+-------------------------+------------------------------
//   grew        | the longer file, with the same inode number: the old bytes, and then the new
//   ------------+------------------------+-------------------------+------------------------------
//   truncated,  | the new bytes and      | its own bytes where they| as a path. While the node has
//   rewritten,  | size; another inode    | are cached, else EIO;   | open handles, a new one reads
//   touched     | number while an old    | its size and inode      | past the page cache, and stat
//               | handle is open         | number stay             | gives the old size
//   ------------+------------------------+-------------------------+------------------------------
//   mode, owner | a fresh look at the    | its own bytes; it goes  | as a path; while the node has
//   or links    | bytes; the same number | on following growth     | open handles, as a handle
//   ------------+------------------------+-------------------------+------------------------------
//   replaced    | the new file           | the old file, whole; it | as a path; while the node has
//               |                        | goes on following growth| open handles, as a handle
//   ------------+------------------------+-------------------------+------------------------------
//   renamed,    | ENOENT                 | as for replaced         | its last attributes, and
//   deleted     |                        |                         | ENOENT on open; or as a handle
//
// Every holder sees the present mode, owner and ACL of the file whose bytes it gets. A folder,
// which may be someone's working directory, is always looked up anew by its path.
//
// Thread-safe.
#pragma once

#include "cache/base/posix.h"

namespace framefs {

enum class Change : uint8_t {
  kNone,
  kGrew,
  kMetadata,   // only the ctime shows it, as it would a rewrite that put the mtime back
  kRewritten,  // also truncated or touched: its attributes cannot tell those apart
  kReplaced,
};

enum class FileHolder : uint8_t {
  kPath,
  kHandle,
  kBusyNode,  // a node with no name that has open handles; one with none is as a path
};

enum class ChangeEffect : uint8_t {
  kKeep,    // the version that it has
  kFollow,  // the longer version
  kSwitch,  // whatever is at the path now, which shares no page with the old bytes
  kFail,    // EIO
};

constexpr ChangeEffect EffectOf(Change change, FileHolder holder) {
  using enum ChangeEffect;
  constexpr ChangeEffect kTable[5][3] = {
      // path, handle, busy node
      {kKeep, kKeep, kKeep},        // none
      {kFollow, kFollow, kFollow},  // grew
      {kSwitch, kKeep, kKeep},      // metadata
      {kSwitch, kFail, kSwitch},    // rewritten
      {kSwitch, kKeep, kKeep},      // replaced
  };
  return kTable[static_cast<size_t>(change)][static_cast<size_t>(holder)];
}

// What the attributes alone show. SourceSnapshot checks kGrew and kMetadata by sampled bytes.
inline Change ChangeBetween(const FileStat& before, const FileStat& now) {
  if (!now.SameFile(before)) return Change::kReplaced;
  if (now.size != before.size) return now.size > before.size ? Change::kGrew : Change::kRewritten;
  if (now.modified != before.modified) return Change::kRewritten;
  return now.changed == before.changed ? Change::kNone : Change::kMetadata;
}

inline bool IsUnchanged(const FileStat& before, const FileStat& now) {
  return ChangeBetween(before, now) == Change::kNone;
}

inline Status SourceChanged() { return absl::AbortedError("the file changed while it was in use"); }

inline constexpr int kTriesWhileChanging = 64;

// Runs `work`, which returns a Status or StatusOr, again while a change gets in its way.
template <typename Work>
auto RetryingOnChange(Work work, int tries = kTriesWhileChanging) {
  while (true) {
    auto result = work();
    if (--tries == 0 || !absl::IsAborted(StatusOf(result))) return result;
  }
}

}  // namespace framefs

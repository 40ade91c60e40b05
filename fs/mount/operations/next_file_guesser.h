// Prepares the next files of a folder whose views are used in order, as by `cat *` or `ls -l`.
#pragma once

#include <array>
#include <string>

#include "fs/mount/operations/mount_state.h"

namespace framefs {

// Its calls are quick, as the work is done in jobs. Thread-safe.
class NextFileGuesser {
 public:
  explicit NextFileGuesser(MountState& mount) : mount_(mount) {}

  // Only for a slow source. It opens and indexes the next files side by side. If the caller reads
  // what it has sized, their bytes are fetched first.
  void OnAskedForSize(const std::string& source);
  // Decodes the start of the next file, which would otherwise begin with idle workers. On a slow
  // source, also fetches a few more.
  void OnReadThrough(const std::string& source, bool is_remote);

 private:
  // How far one kind of use has come in a folder.
  struct Progress {
    std::string last_used;
    std::string last_prepared;
  };
  // By a hash of the folder.
  using ProgressByFolder = std::array<Progress, 64>;

  using Preparation = void (*)(Engine&, OpenContainer&);
  struct PrefetchRule {
    ProgressByFolder& progress;
    size_t files_ahead;
    Preparation prepare;
  };

  static size_t SlotOf(const std::string& source);
  void FetchAfter(const std::string& source);
  void NoteUse(const std::string& source, PrefetchRule rule);
  void PrepareAfter(const std::string& source, PrefetchRule rule, size_t slot);
  void Prepare(const std::string& source, Preparation prepare);

  MountState& mount_;
  std::atomic<size_t> waiting_jobs_ = 0;
  Mutex mutex_;  // guards these three
  ProgressByFolder sized_;
  ProgressByFolder read_through_;
  ProgressByFolder fetched_;
};

}  // namespace framefs

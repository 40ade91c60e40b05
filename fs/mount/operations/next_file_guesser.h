// Prepares the next files of a folder whose views are used in order, as by `cat *` or `ls -l`.
#pragma once

#include <array>
#include <string>

#include "fs/names/name_resolver.h"

namespace framefs {

// Its calls are quick, as the work is done in jobs. Thread-safe.
class NextFileGuesser {
 public:
  NextFileGuesser(NameResolver& names, JobPool& jobs) : names_(names), jobs_(jobs) {}

  // Indexes as many of the next files as their tree wants ahead. If the caller reads what it has
  // sized, their bytes are fetched first.
  void OnAskedForSize(const Entry& entry, const FileStat& stat);
  // What to call when a reader has almost read through a file; it may be null. It decodes the start
  // of the next file, which would otherwise begin with idle workers, and fetches those after it.
  std::function<void()> NearEndOf(const Entry& entry, const ServedFile& file);
  void Stop() { prefetch_jobs_.Stop(); }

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
  void FetchAfter(const std::string& source, size_t files_ahead);
  void NoteUse(const std::string& source, PrefetchRule rule);
  void PrepareAfter(const std::string& source, PrefetchRule rule, size_t slot);
  void Prepare(const std::string& source, Preparation prepare);

  NameResolver& names_;
  JobPool& jobs_;
  std::atomic<size_t> waiting_jobs_ = 0;
  Mutex mutex_;  // guards these three
  ProgressByFolder sized_;
  ProgressByFolder read_through_;
  ProgressByFolder fetched_;
  JobPool prefetch_jobs_{8};  // last, since its jobs use the rest
};

}  // namespace framefs

// Carries a tree's FileNotes from one mount to the next, so that a walk like that of `ls -lR` or of
// a backup with nothing to do opens no source.
#pragma once

#include <atomic>

#include "cache/engine.h"

namespace framefs {

// Thread-safe.
class SavedNotes {
 public:
  // Restores the notes that were saved for this root.
  SavedNotes(Engine& engine, const FileStat& root);

  // Does nothing unless the notes have changed.
  void Save();
  // True about once a minute.
  bool IsDue();

 private:
  Engine& engine_;
  const IndexStore::Key key_;
  std::atomic<Clock::time_point> last_due_ = Clock::now();
};

}  // namespace framefs

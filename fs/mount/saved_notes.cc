#include "fs/mount/saved_notes.h"

#include <unistd.h>

#include "cache/stable_hash.h"

namespace framefs {

// The user is in the key, since a file that may not be read is no container.
SavedNotes::SavedNotes(Engine& engine, const FileStat& root)
    : engine_(engine),
      key_(std::bit_cast<IndexStore::Key>(
          StableHash(absl::string_view("notes"), root.inode, root.born, geteuid()).Bits128())) {
  if (const std::optional<std::string> payload = engine_.store.Load(key_)) {
    engine_.notes.Restore(*payload);
  }
}

void SavedNotes::Save() {
  if (const std::optional<std::string> payload = engine_.notes.EncodeIfChanged()) {
    engine_.store.Save(key_, *payload);
  }
}

bool SavedNotes::IsDue() {
  const Clock::time_point now = Clock::now();
  if (now - last_due_.load() < std::chrono::minutes(1)) return false;
  last_due_ = now;
  return true;
}

}  // namespace framefs

// What the parts of one mount share.
#pragma once

#include <array>
#include <atomic>

#include "cache/open_container.h"
#include "fs/mount/error_log.h"
#include "fs/mount/names.h"
#include "fs/mount/node_table.h"
#include "fs/mount/saved_notes.h"
#include "fs/options.h"

namespace framefs {

// Who made a request, and whether it may take long.
struct Caller {
  pid_t thread = 0;
  std::optional<Credentials> credentials;
  bool may_block = false;  // it runs as a job, not on one of FUSE's threads
};

// The request must be made again, as a job.
inline Status NeedsJob() { return absl::DeadlineExceededError("it needs a job"); }
inline bool IsNeedOfJob(const Status& status) { return absl::IsDeadlineExceeded(status); }

// The node is out of date: ESTALE, upon which the kernel looks the name up again, once.
inline Status Stale() { return absl::AlreadyExistsError("the node is stale"); }
inline bool IsStale(const Status& status) { return absl::IsAlreadyExists(status); }

// The threads that are on their second try. A file that changes without pause would make that one
// fail too, so it gets the version that its lookup saw. Thread-safe; threads may share a slot.
class Retries {
 public:
  void Set(pid_t thread, bool retrying) { SlotOf(thread) = retrying; }
  bool IsRetrying(pid_t thread) { return SlotOf(thread); }

 private:
  std::atomic<bool>& SlotOf(pid_t thread) {
    return slots_[static_cast<size_t>(thread) % slots_.size()];
  }

  std::array<std::atomic<bool>, 4096> slots_{};
};

// Thread-safe, as each of its parts is.
struct MountState {
  MountState(Engine& its_engine, Options its_options, const Identity& root,
             std::optional<std::string> only_file)
      : engine(its_engine),
        options(std::move(its_options)),
        names(engine.tree, engine.prober, std::move(only_file)),
        nodes({{Role::kFolder}, root}),
        saved_notes(engine, root.stat) {}

  Requester RequesterFor(const Caller& caller) const { return {{keys}, caller.credentials}; }

  Engine& engine;
  const Options options;
  Names names;
  NodeTable nodes;
  SavedNotes saved_notes;
  ErrorLog errors;
  Retries retries;
  const std::shared_ptr<KeyIndex> keys = std::make_shared<KeyIndex>(engine.tree, "");
  JobPool jobs{128, 8};  // for whatever may need an index
};

}  // namespace framefs

// Answers the requests on open folders.
#pragma once

#include "fs/mount/fuse/dispatcher.h"
#include "fs/mount/fuse/handle_table.h"
#include "fs/mount/operations/tree_walkers.h"

namespace framefs {

// Thread-safe.
class FolderServer {
 public:
  struct ListingRange {
    uint64_t handle;
    off_t position;
    size_t size;   // of the reply, at most
    bool is_plus;  // readdirplus, whose entries may have attributes
  };

  FolderServer(MountState& mount, Dispatcher& dispatcher)
      : mount_(mount), dispatcher_(dispatcher) {}

  // These answer their request, now or from a job.
  void Open(Request request, const NodePtr& node);
  void Read(Request request, const NodePtr& node, ListingRange range);

  void Close(uint64_t handle) { open_folders_.Remove(handle); }
  TreeWalkers& walkers() { return walkers_; }

 private:
  using FolderListingPtr = std::shared_ptr<const FolderListing>;
  // Starting over gives a fresh listing.
  struct OpenFolder {
    explicit OpenFolder(FolderListingPtr first) : listing(std::move(first)) {}

    Mutex mutex;
    FolderListingPtr listing ABSL_GUARDED_BY(mutex);
    std::atomic<bool> has_been_read = false;
  };

  struct NamesForReply {
    Caller caller;
    std::vector<std::pair<FolderListing::ListedName, off_t>> listed;  // and the next position
  };

  Outcome<NamesForReply> NamesThatFit(const Node& node, OpenFolder& folder, ListingRange range,
                                      const Caller& caller);
  void ReplyListing(Request& request, const Node& node, const NamesForReply& names,
                    ListingRange range);

  MountState& mount_;
  Dispatcher& dispatcher_;
  HandleTable<OpenFolder> open_folders_;
  TreeWalkers walkers_;
};

}  // namespace framefs

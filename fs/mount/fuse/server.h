// The FUSE operations.
#pragma once

#include <fuse_lowlevel.h>

#include "fs/mount/fuse/dispatcher.h"
#include "fs/mount/fuse/handle_table.h"
#include "fs/mount/fuse/notifier.h"
#include "fs/mount/fuse/read_server.h"
#include "fs/mount/operations/folders.h"

namespace framefs {

// The user data of a session made with Operations(). Thread-safe.
class Server {
 public:
  Server(MountState& mount, Notifier& notifier) : mount_(mount), notifier_(notifier) {}

  static const fuse_lowlevel_ops& Operations();

  // Starts threads, so it comes after any fork.
  void Start();
  // After the session's loop has ended: finishes all work and answers what is pending.
  void Stop();
  // For a mount whose kernel could not be told `nosymfollow`.
  void RefuseLinks() { refuses_links_ = true; }

 private:
  // Starting over gives a fresh listing.
  struct OpenFolder {
    Mutex mutex;
    FolderListingPtr listing ABSL_GUARDED_BY(mutex);
    bool has_been_read ABSL_GUARDED_BY(mutex) = false;
  };

  static Server& Of(fuse_req_t request);
  template <typename... Arguments>
  static void With(void (Server::*handler)(fuse_req_t, const NodePtr&, Arguments...),
                   fuse_req_t request, fuse_ino_t id, std::type_identity_t<Arguments>... arguments);
  void DoChores();

  // Each of these answers its request, now or from a job.
  void LookUp(fuse_req_t request, const NodePtr& folder, const char* name);
  void GetAttributes(fuse_req_t request, const NodePtr& node);
  void ReadLink(fuse_req_t request, const NodePtr& node);
  void Open(fuse_req_t request, const NodePtr& node, int flags);
  void OpenFolderFor(fuse_req_t request, const NodePtr& node);
  void ReadFolder(fuse_req_t request, const NodePtr& node, uint64_t handle, off_t position,
                  size_t size);
  void ReplyListing(fuse_req_t request, const Node& node, const FolderListing& listing, off_t first,
                    size_t size);
  void GetExtendedAttribute(fuse_req_t request, const NodePtr& node, const char* name, size_t room);
  void ListExtendedAttributes(fuse_req_t request, const NodePtr& node, size_t room);
  void StatFilesystem(fuse_req_t request);

  MountState& mount_;
  Notifier& notifier_;
  Files files_{mount_};
  HandleTable<OpenFile> open_files_;
  HandleTable<OpenFolder> open_folders_;
  Dispatcher dispatcher_{mount_};
  ReadServer reads_{mount_, dispatcher_.pending()};
  bool refuses_links_ = false;
  Clock::time_point next_saving_;  // the watcher's
};

}  // namespace framefs

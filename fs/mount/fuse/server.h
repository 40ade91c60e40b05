// The FUSE operations.
#pragma once

#include <fuse_lowlevel.h>

#include "fs/mount/fuse/dispatcher.h"
#include "fs/mount/fuse/folder_server.h"
#include "fs/mount/fuse/handle_table.h"
#include "fs/mount/fuse/read_server.h"

namespace framefs {

// The user data of a session made with Operations(). Thread-safe.
class Server {
 public:
  explicit Server(MountState& mount) : mount_(mount) {}

  static const fuse_lowlevel_ops& Operations();

  // Starts threads, so it comes after any fork.
  void Start();
  // After the session's loop has ended: finishes all work and answers what is pending.
  void Stop();
  // For a mount whose kernel could not be told `nosymfollow`.
  void RefuseLinks() { refuses_links_ = true; }

 private:
  static Server& Of(fuse_req_t request);
  // `Part` is this or the FolderServer.
  template <typename Part, typename... Arguments>
  static void CallWithNode(void (Part::*handler)(Request, const NodePtr&, Arguments...),
                           fuse_req_t request, fuse_ino_t id,
                           std::type_identity_t<Arguments>... arguments);
  void DoHousekeeping();

  // Each of these answers its request, now or from a job.
  void LookUp(Request request, const NodePtr& folder, const char* name);
  void GetAttributes(Request request, const NodePtr& node);
  void ReadLink(Request request, const NodePtr& node);
  void Open(Request request, const NodePtr& node, int flags);
  void GetExtendedAttribute(Request request, const NodePtr& node, const char* name, size_t room);
  void ListExtendedAttributes(Request request, const NodePtr& node, size_t room);
  void StatFilesystem(Request request);

  MountState& mount_;
  FileOpener opener_{mount_};
  HandleTable<OpenFile> open_files_;
  Dispatcher dispatcher_{mount_};
  ReadServer reads_{mount_, dispatcher_.pending()};
  FolderServer folders_{mount_, dispatcher_};
  bool refuses_links_ = false;
  Clock::time_point next_saving_;  // the watcher's
};

}  // namespace framefs

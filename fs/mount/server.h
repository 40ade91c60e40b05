// The FUSE operations: requests in, replies out, and slow ones handed to jobs.
#pragma once

#include <fuse_lowlevel.h>

#include <optional>

#include "fs/mount/attributes.h"
#include "fs/mount/folders.h"
#include "fs/mount/handle_table.h"
#include "fs/mount/pending_requests.h"

namespace framefs {

// The user data of a session made with Operations(). Thread-safe.
class Server {
 public:
  explicit Server(MountState& mount) : mount_(mount), files_(mount) {}

  static const fuse_lowlevel_ops& Operations();

  // Starts threads, so it comes after any fork.
  void Start(fuse_session* session);
  // After the session's loop has ended: finishes all work and answers what is pending.
  void Stop();

 private:
  static Server& Of(fuse_req_t request);
  bool IsRequestWaiting() const;

  // Each of these answers its request, now or from a job.
  void LookUp(fuse_req_t request, const NodePtr& folder, const char* name);
  void GetAttributes(fuse_req_t request, const NodePtr& node);
  void ReadLink(fuse_req_t request, const NodePtr& node);
  void Open(fuse_req_t request, const NodePtr& node);
  void Read(fuse_req_t request, uint64_t handle, uint64_t offset, size_t size);
  void OpenFolderFor(fuse_req_t request, const NodePtr& node);
  void ReadFolder(fuse_req_t request, const NodePtr& node, uint64_t handle, uint64_t position,
                  size_t size);
  void ReplyAttribute(fuse_req_t request, const Node& node, const StatusOr<std::string>& value,
                      size_t room);
  void StatFilesystem(fuse_req_t request);

  template <typename Handler>
  static void WithNode(fuse_req_t request, fuse_ino_t id, Handler handler);
  template <typename Work, typename Reply>
  void Serve(fuse_req_t request, const NodePtr& node, Caller caller, Work work, Reply reply);
  void ReplyRead(fuse_req_t request, const Node& node, const Status& status, ReadResult& result);
  void ReplyFailure(fuse_req_t request, const Node& node, const Status& failure);

  MountState& mount_;
  int device_ = -1;  // the session's
  Files files_;
  HandleTable<OpenFile> open_files_;
  HandleTable<OpenFolder> open_folders_;
  std::unique_ptr<PendingRequests> pending_;
};

}  // namespace framefs

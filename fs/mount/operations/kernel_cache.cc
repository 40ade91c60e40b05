#include "fs/mount/operations/kernel_cache.h"

#include <utility>

namespace framefs {

void KernelCache::Start(fuse_session* session) {
  const MutexLock lock(mutex_);
  session_ = session;
}

void KernelCache::Stop() {
  MutexLock lock(mutex_);
  session_ = nullptr;
  while (in_flight_ > 0) sent_.Wait(lock);
}

// A failure means that the kernel has forgotten the node.
void KernelCache::Send(absl::FunctionRef<void(fuse_session*)> send) {
  MutexLock lock(mutex_);
  fuse_session* const session = session_;
  if (session == nullptr) return;
  ++in_flight_;
  lock.Unlock();
  send(session);
  lock.Lock();
  if (--in_flight_ == 0) sent_.NotifyAll();
}

void KernelCache::Flush() {
  MutexLock lock(mutex_);
  const std::vector<NodeId> nodes = std::exchange(waiting_, {});
  lock.Unlock();
  for (const NodeId node : nodes) DropAttributes(node);
}

void KernelCache::DropAttributes(NodeId node) {
  Send([&](fuse_session* session) {
    fuse_lowlevel_notify_inval_inode(session, static_cast<fuse_ino_t>(node), -1, 0);
  });
}

void KernelCache::DropAttributesSoon(NodeId node) {
  const MutexLock lock(mutex_);
  waiting_.push_back(node);
}

void KernelCache::DropPagesFrom(NodeId node, uint64_t offset) {
  Send([&](fuse_session* session) {
    fuse_lowlevel_notify_inval_inode(session, static_cast<fuse_ino_t>(node),
                                     static_cast<off_t>(offset), 0);
  });
}

void KernelCache::StoreBytes(NodeId node, uint64_t offset, std::string bytes) {
  Send([&](fuse_session* session) {
    fuse_bufvec one{.count = 1, .buf = {{.size = bytes.size(), .mem = bytes.data()}}};
    fuse_lowlevel_notify_store(session, static_cast<fuse_ino_t>(node), static_cast<off_t>(offset),
                               &one, fuse_buf_copy_flags{});
  });
}

}  // namespace framefs

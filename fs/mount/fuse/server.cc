#include "fs/mount/fuse/server.h"

#include <absl/strings/match.h>
#include <fcntl.h>
#include <sys/statvfs.h>

#include <climits>

#include "fs/mount/operations/rights.h"

namespace framefs {
namespace {

void Initialize(fuse_conn_info& connection) {
  // An open node's bytes never change, so there is no need to check attributes before each read.
  connection.want &= ~unsigned{FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_SPLICE_READ};
  // This also makes the kernel check modes, whatever options the mount was made with.
  connection.want |= connection.capable & FUSE_CAP_POSIX_ACL;
  // Otherwise a dozen reads that wait for one slow frame would hold up every other file's.
  connection.max_background = 4096;
  connection.congestion_threshold = 4096;
}

}  // namespace

void Server::Start() {
  mount_.engine.descriptors.ReserveTable();
  dispatcher_.pending().Start([this] { DoChores(); });
  mount_.jobs.Post([] {});  // so that the first slow request finds a thread
}

void Server::Stop() {
  mount_.engine.Stop();
  dispatcher_.pending().Stop();
  mount_.jobs.Stop();
}

void Server::DoChores() {
  notifier_.Flush();
  mount_.engine.descriptors.CloseIdle();
  mount_.engine.tree.CloseIdle();
  mount_.queries.DropIdle();
  if (Clock::now() < next_saving_) return;
  next_saving_ = Clock::now() + timing::kBetweenSaves;
  mount_.jobs.Post({0, 1}, [this] { SaveAllRecords(mount_.engine); });
}

Server& Server::Of(fuse_req_t request) { return *static_cast<Server*>(fuse_req_userdata(request)); }

template <typename... Arguments>
void Server::With(void (Server::*handler)(fuse_req_t, const NodePtr&, Arguments...),
                  fuse_req_t request, fuse_ino_t id, std::type_identity_t<Arguments>... arguments) {
  Server& server = Of(request);
  try {
    const NodePtr node = server.mount_.nodes.Find(NodeId{id});
    if (node != nullptr) return (server.*handler)(request, node, arguments...);
    fuse_reply_err(request, ESTALE);
  } catch (const std::bad_alloc&) {
    fuse_reply_err(request, ENOMEM);
  }
}

void Server::LookUp(fuse_req_t request, const NodePtr& folder, const char* name) {
  dispatcher_.Serve(
      request, folder,
      [this, folder, name = std::string(name)](const Caller& caller) {
        return framefs::LookUp(mount_, *folder, name, caller);
      },
      [this](fuse_req_t waiting, const LookedUp& found) {
        if (waiting == nullptr || !ReplyEntry(waiting, found))
          mount_.nodes.Forget(found.node->id, 1);
      },
      name);
}

void Server::GetAttributes(fuse_req_t request, const NodePtr& node) {
  dispatcher_.Serve(
      request, node,
      [this, node](const Caller& caller) { return framefs::GetAttributes(mount_, node, caller); },
      [](fuse_req_t waiting, const Attributes& attributes) {
        if (waiting != nullptr) ReplyAttributes(waiting, attributes);
      });
}

void Server::ReadLink(fuse_req_t request, const NodePtr& node) {
  if (refuses_links_) {
    fuse_reply_err(request, ELOOP);
    return;
  }
  dispatcher_.Serve(
      request, node,
      [this, node](const Caller& caller) { return framefs::ReadLink(mount_, *node, caller); },
      [](fuse_req_t waiting, const std::string& text) {
        if (waiting != nullptr) fuse_reply_readlink(waiting, text.c_str());
      });
}

void Server::Open(fuse_req_t request, const NodePtr& node, int flags) {
  if ((flags & O_ACCMODE) != O_RDONLY || (flags & O_TRUNC) != 0) {
    fuse_reply_err(request, EROFS);
    return;
  }
  dispatcher_.Serve(
      request, node, [this, node](const Caller& caller) { return files_.Open(node, caller); },
      [this](fuse_req_t waiting, OpenFilePtr file) {
        if (waiting == nullptr) return;
        dispatcher_.EndSecondTry(waiting);
        fuse_file_info info{};
        info.direct_io = file->bypasses_page_cache();
        info.keep_cache = file->keeps_pages();
        info.noflush = true;
        info.fh = open_files_.Add(std::move(file));
        if (fuse_reply_open(waiting, &info) != 0) open_files_.Remove(info.fh);
      });
}

void Server::OpenFolderFor(fuse_req_t request, const NodePtr& node) {
  dispatcher_.Serve(
      request, node,
      [this, node](const Caller& caller) { return ListFolder(mount_, *node, caller); },
      [this](fuse_req_t waiting, FolderListingPtr listing) {
        if (waiting == nullptr) return;
        auto folder = std::make_shared<OpenFolder>();
        {
          const MutexLock lock(folder->mutex);
          folder->listing = std::move(listing);
        }
        fuse_file_info info{};
        info.fh = open_folders_.Add(std::move(folder));
        if (fuse_reply_open(waiting, &info) != 0) open_folders_.Remove(info.fh);
      });
}

void Server::ReadFolder(fuse_req_t request, const NodePtr& node, uint64_t handle, off_t position,
                        size_t size) {
  const std::shared_ptr<OpenFolder> folder = open_folders_.Get(handle);
  MutexLock lock(folder->mutex);
  const bool starts_over = std::exchange(folder->has_been_read, true) && position == 0;
  const FolderListingPtr listing = folder->listing;
  lock.Unlock();
  if (!starts_over) return ReplyListing(request, *node, *listing, position, size);
  dispatcher_.Serve(
      request, node,
      [this, node](const Caller& caller) { return ListFolder(mount_, *node, caller); },
      [this, node, folder, size](fuse_req_t waiting, const FolderListingPtr& fresh) {
        {
          const MutexLock held(folder->mutex);
          folder->listing = fresh;
        }
        if (waiting != nullptr) ReplyListing(waiting, *node, *fresh, 0, size);
      });
}

void Server::ReplyListing(fuse_req_t request, const Node& node, const FolderListing& listing,
                          off_t first, size_t size) {
  constexpr uint64_t kDots = 2;
  std::vector<char> reply(size);
  size_t used = 0;
  for (auto position = static_cast<uint64_t>(first); position < kDots + listing.positions();
       ++position) {
    const StatusOr<std::optional<FolderListing::Entry>> found =
        position < kDots ? std::optional(FolderListing::Entry{
                               std::string(position + 1, '.'), S_IFDIR,
                               std::max<uint64_t>(node.Look().numbering.number, 1)})
                         : listing.At(position - kDots);
    if (!found.ok()) return ReplyFailure(request, mount_, node, found.status());
    const std::optional<FolderListing::Entry>& entry = *found;
    if (!entry) continue;
    struct stat stat {};
    stat.st_ino = entry->inode_number;
    stat.st_mode = entry->type;
    const size_t needed =
        fuse_add_direntry(request, reply.data() + used, size - used, entry->name.c_str(), &stat,
                          static_cast<off_t>(position + 1));
    if (needed > size - used) break;
    used += needed;
  }
  fuse_reply_buf(request, reply.data(), used);
}

void Server::GetExtendedAttribute(fuse_req_t request, const NodePtr& node, const char* name,
                                  size_t room) {
  // Told this once, ls stops asking every file for its security label.
  if (absl::StartsWith(name, "security.")) {
    fuse_reply_err(request, EOPNOTSUPP);
    return;
  }
  const StatusOr<std::optional<std::string>> value =
      framefs::GetExtendedAttribute(mount_, *node, name);
  value.ok() ? ReplyExtendedAttribute(request, *value, room)
             : ReplyFailure(request, mount_, *node, value.status());
}

void Server::ListExtendedAttributes(fuse_req_t request, const NodePtr& node, size_t room) {
  const StatusOr<std::string> names = framefs::ListExtendedAttributes(mount_, *node);
  names.ok() ? ReplyExtendedAttribute(request, *names, room)
             : ReplyFailure(request, mount_, *node, names.status());
}

void Server::StatFilesystem(fuse_req_t request) {
  const StatusOr<SourceRoot::FdPtr> root = mount_.engine.tree.root().Get();
  struct statvfs source {};
  if (!root.ok() || fstatvfs((*root)->get(), &source) != 0) source = {};
  source.f_namemax = NAME_MAX;
  fuse_reply_statfs(request, &source);
}

// There is no readdirplus: it runs under the folder's lock, and a view's size may need an index.
const fuse_lowlevel_ops& Server::Operations() {
  using Id = fuse_ino_t;
  using Info = fuse_file_info;
  using Request = fuse_req_t;
  static const fuse_lowlevel_ops kOperations = {
      .init = [](void*, fuse_conn_info* connection) { Initialize(*connection); },
      .lookup = [](Request request, Id id,
                   const char* name) { With(&Server::LookUp, request, id, name); },
      .forget =
          [](Request request, Id id, uint64_t lookups) {
            Of(request).mount_.nodes.Forget(NodeId{id}, lookups);
            fuse_reply_none(request);
          },
      .getattr = [](Request request, Id id, Info*) { With(&Server::GetAttributes, request, id); },
      .readlink = [](Request request, Id id) { With(&Server::ReadLink, request, id); },
      .open = [](Request request, Id id,
                 Info* info) { With(&Server::Open, request, id, info->flags); },
      // Only a read that bypasses the page cache names an owner of locks.
      .read =
          [](Request request, Id, size_t size, off_t offset, Info* info) {
            Server& server = Of(request);
            server.reads_.Read(request, server.open_files_.Get(info->fh),
                               {static_cast<uint64_t>(offset), size, info->lock_owner == 0});
          },
      .release =
          [](Request request, Id, Info* info) {
            Of(request).open_files_.Remove(info->fh);
            fuse_reply_err(request, 0);
          },
      .opendir = [](Request request, Id id, Info*) { With(&Server::OpenFolderFor, request, id); },
      .readdir =
          [](Request request, Id id, size_t size, off_t position, Info* info) {
            With(&Server::ReadFolder, request, id, info->fh, position, size);
          },
      .releasedir =
          [](Request request, Id, Info* info) {
            Of(request).open_folders_.Remove(info->fh);
            fuse_reply_err(request, 0);
          },
      .statfs = [](Request request, Id) { Of(request).StatFilesystem(request); },
      .getxattr = [](Request request, Id id, const char* name,
                     size_t room) { With(&Server::GetExtendedAttribute, request, id, name, room); },
      .listxattr = [](Request request, Id id,
                      size_t room) { With(&Server::ListExtendedAttributes, request, id, room); },
      .lseek =
          [](Request request, Id, off_t offset, int whence, Info* info) {
            ReadServer::Seek(request, *Of(request).open_files_.Get(info->fh), offset, whence);
          },
  };
  return kOperations;
}

}  // namespace framefs

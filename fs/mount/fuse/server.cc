#include "fs/mount/fuse/server.h"

#include <fcntl.h>
#include <sys/statvfs.h>

#include <climits>

#include "absl/strings/match.h"
#include "fs/mount/operations/shown_rights.h"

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
  dispatcher_.pending().Start([this] { DoHousekeeping(); });
  mount_.jobs.Post([] {});  // so that the first slow request finds a thread
}

void Server::Stop() {
  mount_.engine.Stop();
  dispatcher_.pending().Stop();
  mount_.jobs.Stop();
  mount_.next_files.Stop();
}

void Server::DoHousekeeping() {
  mount_.kernel.Flush();
  mount_.engine.descriptors.CloseIdle();
  mount_.engine.tree.CloseIdle();
  mount_.names.queries.DropIdle();
  if (Clock::now() < next_saving_) return;
  next_saving_ = Clock::now() + timing::kBetweenSaves;
  constexpr JobPool::SerialQueue kSavingQueue{.group = 0, .key = 1};
  mount_.jobs.Post(kSavingQueue, [this] { SaveAllStreamIndexes(mount_.engine); });
}

Server& Server::Of(fuse_req_t request) { return *static_cast<Server*>(fuse_req_userdata(request)); }

template <typename Part, typename... Arguments>
void Server::CallWithNode(void (Part::*handler)(Request, const NodePtr&, Arguments...),
                          fuse_req_t request, fuse_ino_t id,
                          std::type_identity_t<Arguments>... arguments) {
  Server& server = Of(request);
  try {
    Request unanswered(request);
    const NodePtr node = server.mount_.nodes.Find(NodeId{id});
    if (node == nullptr) return unanswered.ReplyError(ESTALE);
    Part& part = std::get<Part&>(std::tie(server, server.folders_));
    (part.*handler)(std::move(unanswered), node, arguments...);
  } catch (const std::exception&) {
    // The request has answered with EIO on its way out.
  }
}

void Server::LookUp(Request request, const NodePtr& folder, const char* name) {
  dispatcher_.Serve(
      std::move(request), folder,
      [this, folder, name = std::string(name)](const Caller& caller) {
        return framefs::LookUp(mount_, *folder, name, caller);
      },
      [this](Request& waiting, const LookupResult& found) {
        if (waiting.is_open() && !found.node->entry->traits.is_folder)
          folders_.walkers().NoteLookupOfFile(fuse_req_ctx(waiting.get())->pid, Clock::now());
        if (!ReplyEntry(waiting, found)) mount_.nodes.Forget(found.node->id, 1);
      },
      name);
}

void Server::GetAttributes(Request request, const NodePtr& node) {
  dispatcher_.Serve(
      std::move(request), node,
      [this, node](const Caller& caller) { return framefs::GetAttributes(mount_, node, caller); },
      [](Request& waiting, const Attributes& attributes) { ReplyAttributes(waiting, attributes); });
}

void Server::ReadLink(Request request, const NodePtr& node) {
  if (refuses_links_) return request.ReplyError(ELOOP);
  dispatcher_.Serve(
      std::move(request), node,
      [this, node](const Caller& caller) { return framefs::ReadLink(mount_, *node, caller); },
      [](Request& waiting, const std::string& text) {
        waiting.Reply(fuse_reply_readlink, text.c_str());
      });
}

void Server::Open(Request request, const NodePtr& node, int flags) {
  if ((flags & O_ACCMODE) != O_RDONLY || (flags & O_TRUNC) != 0) return request.ReplyError(EROFS);
  constexpr int kOpenedByExec = 040;  // the kernel's FMODE_EXEC
  dispatcher_.Serve(
      std::move(request), node,
      [this, node, flags](Caller caller) {
        caller.executes = (flags & kOpenedByExec) != 0;
        return opener_.Open(node, caller);
      },
      [this](Request& waiting, OpenFilePtr file) {
        if (!waiting.is_open()) return;
        dispatcher_.EndSecondTry(waiting);
        fuse_file_info info{};
        info.direct_io = file->bypasses_page_cache();
        info.keep_cache = file->keeps_pages();
        info.noflush = true;
        info.fh = open_files_.Add(std::move(file));
        if (!waiting.Reply(fuse_reply_open, &info)) open_files_.Remove(info.fh);
      });
}

void Server::GetExtendedAttribute(Request request, const NodePtr& node, const char* name,
                                  size_t room) {
  // Told this once, ls stops asking every file for its security label.
  if (absl::StartsWith(name, "security.")) return request.ReplyError(EOPNOTSUPP);
  const StatusOr<std::optional<std::string>> value =
      framefs::GetExtendedAttribute(mount_, *node, name, dispatcher_.CallerOf(request));
  if (!value.ok()) return ReplyFailure(request, mount_, *node, value.status());
  ReplyExtendedAttribute(request, *value, room);
}

void Server::ListExtendedAttributes(Request request, const NodePtr& node, size_t room) {
  const StatusOr<std::string> names =
      framefs::ListExtendedAttributes(mount_, *node, dispatcher_.CallerOf(request));
  if (!names.ok()) return ReplyFailure(request, mount_, *node, names.status());
  ReplyExtendedAttribute(request, *names, room);
}

void Server::StatFilesystem(Request request) {
  const StatusOr<SourceRoot::FdPtr> root = mount_.engine.tree.root().Get();
  struct statvfs source {};
  if (!root.ok() || fstatvfs((*root)->get(), &source) != 0) source = {};
  source.f_namemax = NAME_MAX;
  request.Reply(fuse_reply_statfs, &source);
}

const fuse_lowlevel_ops& Server::Operations() {
  using Id = fuse_ino_t;
  using Info = fuse_file_info;
  static const fuse_lowlevel_ops kOperations = {
      .init = [](void*, fuse_conn_info* connection) { Initialize(*connection); },
      .lookup = [](fuse_req_t request, Id id,
                   const char* name) { CallWithNode(&Server::LookUp, request, id, name); },
      .forget =
          [](fuse_req_t request, Id id, uint64_t lookups) {
            Of(request).mount_.nodes.Forget(NodeId{id}, lookups);
            fuse_reply_none(request);
          },
      .getattr = [](fuse_req_t request, Id id,
                    Info*) { CallWithNode(&Server::GetAttributes, request, id); },
      .readlink = [](fuse_req_t request, Id id) { CallWithNode(&Server::ReadLink, request, id); },
      .open = [](fuse_req_t request, Id id,
                 Info* info) { CallWithNode(&Server::Open, request, id, info->flags); },
      // Only a read that bypasses the page cache names an owner of locks.
      .read =
          [](fuse_req_t request, Id, size_t size, off_t offset, Info* info) {
            Server& server = Of(request);
            server.reads_.Read(Request(request), server.open_files_.Get(info->fh),
                               {static_cast<uint64_t>(offset), size, info->lock_owner == 0});
          },
      .release =
          [](fuse_req_t request, Id, Info* info) {
            Of(request).open_files_.Remove(info->fh);
            Request(request).ReplyError(0);
          },
      .opendir = [](fuse_req_t request, Id id,
                    Info*) { CallWithNode(&FolderServer::Open, request, id); },
      .readdir =
          [](fuse_req_t request, Id id, size_t size, off_t position, Info* info) {
            CallWithNode(&FolderServer::Read, request, id,
                         {info->fh, position, size, /*is_plus=*/false});
          },
      .releasedir =
          [](fuse_req_t request, Id, Info* info) {
            Of(request).folders_.Close(info->fh);
            Request(request).ReplyError(0);
          },
      .statfs = [](fuse_req_t request, Id) { Of(request).StatFilesystem(Request(request)); },
      .getxattr =
          [](fuse_req_t request, Id id, const char* name, size_t room) {
            CallWithNode(&Server::GetExtendedAttribute, request, id, name, room);
          },
      .listxattr =
          [](fuse_req_t request, Id id, size_t room) {
            CallWithNode(&Server::ListExtendedAttributes, request, id, room);
          },
      .readdirplus =
          [](fuse_req_t request, Id id, size_t size, off_t position, Info* info) {
            CallWithNode(&FolderServer::Read, request, id,
                         {info->fh, position, size, /*is_plus=*/true});
          },
      .lseek =
          [](fuse_req_t request, Id, off_t offset, int whence, Info* info) {
            const OpenFilePtr file = Of(request).open_files_.Get(info->fh);
            ReadServer::Seek(Request(request), *file, offset, whence);
          },
  };
  return kOperations;
}

}  // namespace framefs

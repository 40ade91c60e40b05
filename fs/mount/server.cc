#include "fs/mount/server.h"

#include <poll.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <climits>
#include <vector>

#include "cache/heap.h"
#include "cache/stable_hash.h"

namespace framefs {
namespace {

Caller CallerOf(fuse_req_t request) { return {.thread = fuse_req_ctx(request)->pid}; }

// The daemon's own rights decide for its user, and root may read everything.
std::optional<Credentials> CredentialsOf(fuse_req_t request) {
  const fuse_ctx& context = *fuse_req_ctx(request);
  if (context.uid == 0 || context.uid == geteuid()) return std::nullopt;
  std::vector<gid_t> groups(NGROUPS_MAX);
  const int count = fuse_req_getgroups(request, NGROUPS_MAX, groups.data());
  groups.resize(static_cast<size_t>(std::clamp(count, 0, NGROUPS_MAX)));
  groups.push_back(context.gid);
  groups.shrink_to_fit();
  return Credentials{context.uid, std::move(groups)};
}

// A view's callers share a group of their own, so that its extras never queue behind them.
JobPool::Lane LaneOf(const Node& node) {
  return {StableHash(node.target.source, node.target.role == Role::kView).Bits64(),
          static_cast<uint64_t>(node.id)};
}

void Initialize(fuse_conn_info& connection) {
  // A node's bytes never change, so there is no need to check attributes before each read.
  connection.want &= ~unsigned{FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_SPLICE_READ};
  connection.want |= connection.capable & FUSE_CAP_POSIX_ACL;
  // Otherwise a dozen reads that wait for one slow frame would hold up every other file's.
  connection.max_background = 4096;
  connection.congestion_threshold = 4096;
}

}  // namespace

void Server::Start(fuse_session* session) {
  device_ = fuse_session_fd(session);
  mount_.engine.descriptors.ReserveTable();
  pending_ = std::make_unique<PendingRequests>([this] {
    mount_.engine.descriptors.CloseIdle();
    mount_.engine.tree.CloseIdle();
    if (mount_.saved_notes.IsDue()) mount_.jobs.Post({0, 1}, [this] { mount_.saved_notes.Save(); });
  });
  mount_.jobs.Post([] {});  // so that the first slow request finds a thread
  PrefaultHeap();
}

void Server::Stop() {
  mount_.engine.Stop();
  mount_.jobs.Stop();
  pending_.reset();
}

bool Server::IsRequestWaiting() const {
  pollfd device{device_, POLLIN, 0};
  return poll(&device, 1, 0) != 0;
}

Server& Server::Of(fuse_req_t request) { return *static_cast<Server*>(fuse_req_userdata(request)); }

template <typename Handler>
void Server::WithNode(fuse_req_t request, fuse_ino_t id, Handler handler) {
  Server& server = Of(request);
  const NodePtr node = server.mount_.nodes.Find(NodeId{id});
  if (node == nullptr) {
    fuse_reply_err(request, ESTALE);
    return;
  }
  try {
    handler(server, node);
  } catch (const std::bad_alloc&) {
    fuse_reply_err(request, ENOMEM);
  }
}

template <typename Work, typename Reply>
void Server::Serve(fuse_req_t request, const NodePtr& node, Caller caller, Work work, Reply reply) {
  auto result = work(caller);
  if (result.ok()) return reply(request, *std::move(result));
  if (!IsNeedOfJob(result.status())) return ReplyFailure(request, *node, result.status());
  caller.may_block = true;
  const PendingRequests::Ticket ticket = pending_->Add(request);
  mount_.jobs.Post(LaneOf(*node), [=, this] {
    auto late_result = CatchingOutOfMemory([&] { return work(caller); });
    fuse_req_t waiting = pending_->Take(ticket);
    if (waiting == nullptr) return;
    if (late_result.ok()) return reply(waiting, *std::move(late_result));
    ReplyFailure(waiting, *node, late_result.status());
  });
}

void Server::ReplyFailure(fuse_req_t request, const Node& node, const Status& failure) {
  int error = EIO;
  if (IsStale(failure)) {
    mount_.retries.Set(fuse_req_ctx(request)->pid, true);
    error = ESTALE;
  } else if (absl::IsNotFound(failure)) {
    error = ENOENT;
  } else if (absl::IsPermissionDenied(failure)) {
    error = EACCES;
  } else {
    const Timestamp changed =
        node.file == nullptr ? Timestamp() : node.file->Look().identity.stat.changed;
    mount_.errors.Add(node.target.Describe(), StableHash(changed).Bits64(), failure);
    mount_.engine.stats.errors.Add();
  }
  fuse_reply_err(request, error);
}

void Server::LookUp(fuse_req_t request, const NodePtr& folder, const char* name) {
  const StatusOr<LookedUp> found =
      framefs::LookUp(mount_, files_, *folder, name, CallerOf(request));
  if (absl::IsInvalidArgument(found.status())) {
    mount_.errors.Add(JoinPath(folder->target.Describe(), name), 0, found.status());
    return ReplyFailure(request, *folder, NoSuchName());
  }
  if (!found.ok()) return ReplyFailure(request, *folder, At(found.status(), name));
  const fuse_entry_param entry{.ino = static_cast<fuse_ino_t>(found->node->id),
                               .attr = found->attributes.stat,
                               .attr_timeout = found->attributes.valid_seconds,
                               .entry_timeout = kCacheSeconds};
  if (fuse_reply_entry(request, &entry) != 0) mount_.nodes.Forget(found->node->id, 1);
}

void Server::GetAttributes(fuse_req_t request, const NodePtr& node) {
  Serve(
      request, node, CallerOf(request),
      [this, node](const Caller& caller) {
        return framefs::GetAttributes(mount_, files_, *node, caller);
      },
      [](fuse_req_t waiting, const Attributes& attributes) {
        fuse_reply_attr(waiting, &attributes.stat, attributes.valid_seconds);
      });
}

void Server::ReadLink(fuse_req_t request, const NodePtr& node) {
  const StatusOr<std::string> text = mount_.engine.tree.ReadLink(node->target.source);
  if (!text.ok()) return ReplyFailure(request, *node, text.status());
  fuse_reply_readlink(request, text->c_str());
}

void Server::Open(fuse_req_t request, const NodePtr& node) {
  Caller opener = CallerOf(request);
  if (node->target.role == Role::kExtraFile) opener.credentials = CredentialsOf(request);
  Serve(
      request, node, std::move(opener),
      [this, node](const Caller& caller) { return files_.Open(node, caller); },
      [this](fuse_req_t waiting, std::shared_ptr<OpenFile> file) {
        fuse_file_info info{};
        info.direct_io = mount_.options.direct_io || file->node().target.is_volatile();
        info.keep_cache = file->keeps_pages();
        info.noflush = true;
        info.fh = open_files_.Add(std::move(file));
        if (fuse_reply_open(waiting, &info) != 0) open_files_.Remove(info.fh);
      });
}

void Server::Read(fuse_req_t request, uint64_t handle, uint64_t offset, size_t size) {
  thread_local ReadResult result;
  const std::shared_ptr<OpenFile> file = open_files_.Get(handle);
  const ContentPtr content = file->content();
  FrameReader& reader = mount_.engine.reader;
  ReadRequest read{};
  const StatusOr<std::optional<JobPool::Lane>> lane = CatchingOutOfMemory([&] {
    read = file->read_ahead().Observe(content, offset, size);
    read.wanted_once = !mount_.options.direct_io;
    return reader.ReadIfQuick(*content, read, result);
  });
  const std::optional<JobPool::Lane> slow = lane.value_or(std::nullopt);
  if (!slow) {
    ReplyRead(request, file->node(), lane.status(), result);
    // Reading from a remote source takes too long to be done on the side.
    if (file->is_local()) file->read_ahead().Help([this] { return !IsRequestWaiting(); });
    return;
  }
  result.Clear();
  const auto job = [this, &reader, file, content, read, ticket = pending_->Add(request)] {
    ReadResult late_result;
    const Status status =
        CatchingOutOfMemory([&] { return reader.Read(*content, read, late_result); });
    if (fuse_req_t waiting = pending_->Take(ticket))
      ReplyRead(waiting, file->node(), status, late_result);
  };
  mount_.engine.stream_lanes.Post(*slow, job, JobPool::Urgency::kFirst);
}

void Server::ReplyRead(fuse_req_t request, const Node& node, const Status& status,
                       ReadResult& result) {
  const std::span<const ByteSpan> spans = result.spans();
  if (!status.ok()) {
    const VersionPtr version = node.file == nullptr ? nullptr : node.file->Look().version;
    if (version != nullptr && IsLasting(status) && version->format() != nullptr &&
        version->format()->role() == Format::Role::kViewed) {
      version->NoteDamage(status);
    }
    // Whatever the cause, a read can only fail with EIO.
    ReplyFailure(request, node,
                 IsLasting(status) ? status : absl::UnavailableError(status.message()));
  } else if (spans.size() == 1) {
    fuse_reply_buf(request, AsText(spans[0]).data(), spans[0].size());
  } else {
    thread_local std::vector<iovec> vectors;
    vectors.clear();
    for (const ByteSpan span : spans)
      vectors.push_back({const_cast<uint8_t*>(span.data()), span.size()});
    spans.empty() ? fuse_reply_buf(request, nullptr, 0)
                  : fuse_reply_iov(request, vectors.data(), static_cast<int>(vectors.size()));
  }
  result.Clear();
}

void Server::OpenFolderFor(fuse_req_t request, const NodePtr& node) {
  Serve(
      request, node, CallerOf(request),
      [this, node](const Caller& caller) { return ListFolder(mount_, *node, caller); },
      [this](fuse_req_t waiting, std::shared_ptr<OpenFolder> folder) {
        fuse_file_info info{};
        info.fh = open_folders_.Add(std::move(folder));
        if (fuse_reply_open(waiting, &info) != 0) open_folders_.Remove(info.fh);
      });
}

void Server::ReadFolder(fuse_req_t request, const NodePtr& node, uint64_t handle, uint64_t position,
                        size_t size) {
  constexpr uint64_t kDots = 2;
  const std::shared_ptr<OpenFolder> folder = open_folders_.Get(handle);
  std::vector<char> reply(size);
  size_t used = 0;
  for (; position < kDots + folder->positions(); ++position) {
    const std::optional<OpenFolder::Entry> entry =
        position < kDots
            ? OpenFolder::Entry{std::string(position + 1, '.'), S_IFDIR, node->inode_number}
            : folder->At(position - kDots);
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

void Server::ReplyAttribute(fuse_req_t request, const Node& node,
                            const StatusOr<std::string>& value, size_t room) {
  if (absl::IsNotFound(value.status())) {
    fuse_reply_err(request, ENODATA);
  } else if (absl::IsUnimplemented(value.status())) {
    fuse_reply_err(request, EOPNOTSUPP);
  } else if (!value.ok()) {
    ReplyFailure(request, node, value.status());
  } else if (room == 0) {
    fuse_reply_xattr(request, value->size());
  } else if (room < value->size()) {
    fuse_reply_err(request, ERANGE);
  } else {
    fuse_reply_buf(request, value->data(), value->size());
  }
}

void Server::StatFilesystem(fuse_req_t request) {
  struct statvfs source {};
  if (fstatvfs(mount_.engine.tree.root(), &source) != 0) source = {};
  source.f_namemax = NAME_MAX;
  fuse_reply_statfs(request, &source);
}

// There is no readdirplus: it runs under the folder's lock, and a view's size may need an index.
const fuse_lowlevel_ops& Server::Operations() {
  using Info = fuse_file_info;
  using Request = fuse_req_t;
  static const fuse_lowlevel_ops kOperations = {
      .init = [](void*, fuse_conn_info* connection) { Initialize(*connection); },
      .lookup =
          [](Request request, fuse_ino_t id, const char* name) {
            WithNode(request, id, [&](Server& server, const NodePtr& node) {
              server.LookUp(request, node, name);
            });
          },
      .forget =
          [](Request request, fuse_ino_t id, uint64_t lookups) {
            Of(request).mount_.nodes.Forget(NodeId{id}, lookups);
            fuse_reply_none(request);
          },
      .getattr =
          [](Request request, fuse_ino_t id, Info*) {
            WithNode(request, id, [&](Server& server, const NodePtr& node) {
              server.GetAttributes(request, node);
            });
          },
      .readlink =
          [](Request request, fuse_ino_t id) {
            WithNode(request, id,
                     [&](Server& server, const NodePtr& node) { server.ReadLink(request, node); });
          },
      .open =
          [](Request request, fuse_ino_t id, Info*) {
            WithNode(request, id,
                     [&](Server& server, const NodePtr& node) { server.Open(request, node); });
          },
      .read =
          [](Request request, fuse_ino_t, size_t size, off_t offset, Info* info) {
            Of(request).Read(request, info->fh, static_cast<uint64_t>(offset), size);
          },
      .release =
          [](Request request, fuse_ino_t, Info* info) {
            Of(request).open_files_.Remove(info->fh);
            fuse_reply_err(request, 0);
          },
      .opendir =
          [](Request request, fuse_ino_t id, Info*) {
            WithNode(request, id, [&](Server& server, const NodePtr& node) {
              server.OpenFolderFor(request, node);
            });
          },
      .readdir =
          [](Request request, fuse_ino_t id, size_t size, off_t position, Info* info) {
            WithNode(request, id, [&](Server& server, const NodePtr& node) {
              server.ReadFolder(request, node, info->fh, static_cast<uint64_t>(position), size);
            });
          },
      .releasedir =
          [](Request request, fuse_ino_t, Info* info) {
            Of(request).open_folders_.Remove(info->fh);
            fuse_reply_err(request, 0);
          },
      .statfs = [](Request request, fuse_ino_t) { Of(request).StatFilesystem(request); },
      .getxattr =
          [](Request request, fuse_ino_t id, const char* name, size_t room) {
            WithNode(request, id, [&](Server& server, const NodePtr& node) {
              server.ReplyAttribute(request, *node,
                                    GetExtendedAttribute(server.mount_, *node, name), room);
            });
          },
      .listxattr =
          [](Request request, fuse_ino_t id, size_t room) {
            WithNode(request, id, [&](Server& server, const NodePtr& node) {
              server.ReplyAttribute(request, *node, ListExtendedAttributes(server.mount_, *node),
                                    room);
            });
          },
  };
  return kOperations;
}

}  // namespace framefs

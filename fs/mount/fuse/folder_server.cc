#include "fs/mount/fuse/folder_server.h"

#include <vector>
#include "fs/mount/operations/rights_check.h"

namespace framefs {
namespace {

using ListedName = FolderListing::ListedName;

// The reply to one readdir or readdirplus. Not thread-safe.
class ListingReply {
 public:
  ListingReply(MountState& mount, Request& request, FolderServer::ListingRange range)
      : mount_(mount), request_(request), is_plus_(range.is_plus), bytes_(range.size) {}
  ListingReply(const ListingReply&) = delete;
  ListingReply& operator=(const ListingReply&) = delete;
  // The kernel will not forget the lookups of a reply that it has not got.
  ~ListingReply() {
    for (const NodeId node : looked_up_) mount_.nodes.Forget(node, 1);
  }

  bool HasRoomFor(const std::string& name) const {
    const size_t needed =
        is_plus_ ? fuse_add_direntry_plus(request_.get(), nullptr, 0, name.c_str(), nullptr, 0)
                 : fuse_add_direntry(request_.get(), nullptr, 0, name.c_str(), nullptr, 0);
    return needed <= bytes_.size() - used_;
  }
  bool has_attributes() const { return !looked_up_.empty(); }

  // With no node, an entry of readdirplus is only a name. `found` may be null.
  void Add(const ListedName& entry, const LookupResult* found, off_t next_position) {
    fuse_entry_param details{};
    details.attr.st_ino = entry.inode_number;
    details.attr.st_mode = entry.type;
    if (found != nullptr) {
      looked_up_.push_back(found->node->id);
      details = AsEntry(*found);
    }
    char* const free = bytes_.data() + used_;
    const size_t room = bytes_.size() - used_;
    const char* const name = entry.name.c_str();
    used_ +=
        is_plus_
            ? fuse_add_direntry_plus(request_.get(), free, room, name, &details, next_position)
            : fuse_add_direntry(request_.get(), free, room, name, &details.attr, next_position);
  }

  void Send() {
    if (request_.Reply([&](fuse_req_t open) { return fuse_reply_buf(open, bytes_.data(), used_); }))
      looked_up_.clear();
  }

 private:
  MountState& mount_;
  Request& request_;
  const bool is_plus_;
  std::vector<char> bytes_;
  size_t used_ = 0;
  std::vector<NodeId> looked_up_;
};

constexpr uint64_t kDots = 2;

Outcome<FolderListingPtr> ListFolder(MountState& mount, const Node& node, const Caller& caller) {
  constexpr int kTries = 4;
  RETURN_IF_ERROR(CheckRights(mount, caller, *node.entry, Operation::kOpenFolder));
  ASSIGN_OR_RETURN(
      FolderListingPtr listing,
      RetryingOnChange([&] { return node.entry->List(mount.ContextFor(caller)); }, kTries));
  return listing;
}

StatusOr<std::optional<ListedName>> EntryAt(MountState& mount, const Node& folder,
                                            const FolderListing& listing, uint64_t position,
                                            const OpenContext& context) {
  if (position >= kDots) return listing.At(position - kDots, context);
  if (position == 0)
    return ListedName{".", S_IFDIR, std::max<uint64_t>(folder.CopyState().numbering.number, 1)};
  const EntryPtr parent =
      folder.id == NodeId::kRoot ? folder.entry : mount.names.Make(folder.entry->ParentKey());
  return ListedName{
      "..", S_IFDIR,
      parent->InodeNumber(parent->Detect(context.allowance).value_or(DetectedFile()))};
}

}  // namespace

void FolderServer::Open(Request request, const NodePtr& node) {
  dispatcher_.Serve(
      std::move(request), node,
      [this, node](const Caller& caller) { return ListFolder(mount_, *node, caller); },
      [this](Request& waiting, FolderListingPtr listing) {
        if (!waiting.is_open()) return;
        auto folder = std::make_shared<OpenFolder>();
        {
          const MutexLock lock(folder->mutex);
          folder->listing = std::move(listing);
        }
        fuse_file_info info{};
        info.fh = open_folders_.Add(std::move(folder));
        if (!ReplyOpen(waiting, info)) open_folders_.Remove(info.fh);
      });
}

void FolderServer::Read(Request request, const NodePtr& node, ListingRange range) {
  const std::shared_ptr<OpenFolder> folder = open_folders_.Get(range.handle);
  MutexLock lock(folder->mutex);
  const bool starts_over = std::exchange(folder->has_been_read, true) && range.position == 0;
  const FolderListingPtr listing = folder->listing;
  lock.Unlock();
  if (!starts_over) return ReplyListing(request, *node, *listing, range);
  dispatcher_.Serve(
      std::move(request), node,
      [this, node](const Caller& caller) { return ListFolder(mount_, *node, caller); },
      [this, node, folder, range](Request& waiting, const FolderListingPtr& fresh) {
        {
          const MutexLock held(folder->mutex);
          folder->listing = fresh;
        }
        if (waiting.is_open()) ReplyListing(waiting, *node, *fresh, range);
      });
}

// This runs under the kernel's lock on the folder, so a lookup that is not instant is left out.
void FolderServer::ReplyListing(Request& request, const Node& node, const FolderListing& listing,
                                ListingRange range) {
  const Clock::time_point start = Clock::now();
  const Caller caller = dispatcher_.CallerOf(request);
  const bool is_walker = walkers_.NoteListing(fuse_req_ctx(request.get())->pid, start);
  // Another user may be allowed to list a folder, and not to look up its names.
  const bool looks_up = range.is_plus && is_walker && !caller.credentials;
  const OpenContext context = mount_.ContextFor(caller);
  ListingReply reply(mount_, request, range);
  const uint64_t end = kDots + listing.positions();
  for (auto position = static_cast<uint64_t>(range.position); position < end; ++position) {
    const StatusOr<std::optional<ListedName>> listed =
        EntryAt(mount_, node, listing, position, context);
    if (!listed.ok()) return ReplyFailure(request, mount_, node, listed.status());
    const std::optional<ListedName>& entry = *listed;
    if (!entry) continue;
    if (!reply.HasRoomFor(entry->name)) break;
    Outcome<LookupResult> found = NeedsJob{};
    if (looks_up && entry->is_cheap_to_look_up)
      found = CatchingExceptions([&] { return LookUp(mount_, node, entry->name, caller); });
    reply.Add(*entry, std::get_if<LookupResult>(&found), static_cast<off_t>(position + 1));
    if (reply.has_attributes() && Clock::now() > start + timing::kListingWithAttributes) break;
  }
  reply.Send();
}

}  // namespace framefs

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
    if (request_.Reply(fuse_reply_buf, bytes_.data(), used_)) looked_up_.clear();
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

StatusOr<std::shared_ptr<const FolderListing>> ListFolder(MountState& mount, const Node& node,
                                                          const Caller& caller) {
  constexpr int kTries = 4;
  RETURN_IF_ERROR(CheckRights(mount, caller, *node.entry, Operation::kOpenFolder));
  ASSIGN_OR_RETURN(
      FolderListing listing,
      RetryingOnChange([&] { return node.entry->List(mount.ContextFor(caller)); }, kTries));
  return std::make_shared<const FolderListing>(std::move(listing));
}

FolderListing::Shown EntryAt(MountState& mount, const Node& folder, const FolderListing& listing,
                             uint64_t position, const OpenContext& context) {
  if (position >= kDots) return listing.at(position - kDots, context);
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
      [this, node](const Caller& caller) -> Outcome<FolderListingPtr> {
        ASSIGN_OR_RETURN(FolderListingPtr listing, ListFolder(mount_, *node, caller));
        return listing;
      },
      [this](Request& waiting, FolderListingPtr listing) {
        if (!waiting.is_open()) return;
        fuse_file_info info{};
        info.fh = open_folders_.Add(std::make_shared<OpenFolder>(std::move(listing)));
        if (!waiting.Reply(fuse_reply_open, &info)) open_folders_.Remove(info.fh);
      });
}

void FolderServer::Read(Request request, const NodePtr& node, ListingRange range) {
  const std::shared_ptr<OpenFolder> folder = open_folders_.Get(range.handle);
  if (folder->has_been_read.exchange(true) && range.position == 0) {
    const MutexLock lock(folder->mutex);
    folder->listing = nullptr;
  }
  dispatcher_.Serve(
      std::move(request), node,
      [=, this](const Caller& caller) { return NamesThatFit(*node, *folder, range, caller); },
      [=, this](Request& waiting, const NamesForReply& names) {
        if (waiting.is_open()) ReplyListing(waiting, *node, names, range);
      });
}

Outcome<FolderServer::NamesForReply> FolderServer::NamesThatFit(const Node& node,
                                                                OpenFolder& folder,
                                                                ListingRange range,
                                                                const Caller& caller) {
  MutexLock lock(folder.mutex);
  FolderListingPtr listing = folder.listing;
  lock.Unlock();
  if (listing == nullptr) {
    ASSIGN_OR_RETURN(listing, ListFolder(mount_, node, caller));
    const MutexLock held(folder.mutex);
    folder.listing = listing;
  }
  const OpenContext context = mount_.ContextFor(caller);
  NamesForReply names{caller};
  size_t used = 0;
  for (auto position = static_cast<uint64_t>(range.position); position < kDots + listing->positions;
       ++position) {
    ASSIGN_OR_RETURN(std::optional<ListedName> listed,
                     EntryAt(mount_, node, *listing, position, context));
    if (!listed) continue;
    const char* const name = listed->name.c_str();
    used += range.is_plus ? fuse_add_direntry_plus(nullptr, nullptr, 0, name, nullptr, 0)
                          : fuse_add_direntry(nullptr, nullptr, 0, name, nullptr, 0);
    if (used > range.size) break;
    names.listed.emplace_back(*std::move(listed), position + 1);
  }
  return names;
}

// This runs under the kernel's lock on the folder, so a lookup that is not instant is left out.
void FolderServer::ReplyListing(Request& request, const Node& node, const NamesForReply& names,
                                ListingRange range) {
  const Clock::time_point start = Clock::now();
  Caller caller = names.caller;
  caller.allowance = WorkAllowance::Instant();
  const bool is_walker = walkers_.NoteListing(fuse_req_ctx(request.get())->pid, start);
  // Another user may be allowed to list a folder, and not to look up its names.
  const bool looks_up = range.is_plus && is_walker && !caller.credentials;

  ListingReply reply(mount_, request, range);
  for (const auto& named : names.listed) {
    const ListedName& entry = named.first;
    Outcome<LookupResult> found = NeedsJob{};
    if (looks_up && entry.is_cheap_to_look_up)
      found = CatchingExceptions([&] { return LookUp(mount_, node, entry.name, caller); });
    reply.Add(entry, std::get_if<LookupResult>(&found), named.second);
    if (reply.has_attributes() && Clock::now() > start + timing::kListingWithAttributes) break;
  }
  reply.Send();
}

}  // namespace framefs

#include "fs/mount/files.h"

#include "fs/extras.h"
#include "fs/mount/status_files.h"

namespace framefs {
namespace {

bool IsStored(const Target& target) {
  return target.role == Role::kPlain || IsExtra(target.extra, kSourceFile);
}

}  // namespace

OpenFile::OpenFile(MountState& mount, NodePtr node, ContentPtr own_content, bool keeps_pages,
                   std::function<void()> near_end)
    : mount_(mount),
      node_(std::move(node)),
      own_content_(std::move(own_content)),
      keeps_pages_(keeps_pages),
      is_local_(node_->file != nullptr &&
                mount.engine.tree.IsLocal(node_->file->Look().identity.stat)),
      read_ahead_(mount.engine.prefetcher, std::move(near_end)) {
  mount_.nodes.Pin(node_);
}

OpenFile::~OpenFile() {
  if (own_content_ == nullptr) node_->file->RemoveHandle();
  mount_.nodes.Unpin(node_->id);
}

Status Files::CheckCurrent(const Node& node, const FileState::View& file, const Caller& caller) {
  const StatusOr<FileStat> now = mount_.engine.tree.Stat(node.target.source);
  if (!absl::IsNotFound(now.status())) RETURN_IF_ERROR(now.status());
  if (now.ok() && now->SameVersion(file.identity.stat) && !file.superseded) return OkStatus();
  const bool tolerable = mount_.retries.IsRetrying(caller.thread) && file.version != nullptr &&
                         file.version->snapshot()->Check().ok();
  return tolerable ? OkStatus() : Stale();
}

StatusOr<VersionPtr> Files::Bind(const Node& node, const Caller& caller) {
  const FileState::View file = node.file->Look();
  RETURN_IF_ERROR(CheckCurrent(node, file, caller));
  if (file.version != nullptr) return file.version;
  StatusOr<VersionPtr> version =
      mount_.engine.library.Open(node.target.source, file.identity.stat, file.identity.format);
  if (absl::IsAborted(version.status())) return Stale();
  RETURN_IF_ERROR(version.status());
  if (!(*version)->stat().SameVersion(file.identity.stat)) return Stale();
  node.file->Bind(*version);
  return version;
}

// Loading a saved index from a local disk costs less than a job.
SeekIndexPtr Files::ViewIfAtHand(const VersionPtr& version) {
  if (SeekIndexPtr view = version->view.Peek()) return view;
  if (!mount_.engine.tree.IsLocal(version->stat())) return nullptr;
  return OpenContainer(mount_.engine, version, {.allowance = Effort::kInstant})
      .GetView()
      .value_or(nullptr);
}

// A damaged view's size may be another next time, when the damage is looked at afresh.
void Files::NoteViewSize(const Target& target, Version& version) {
  if (target.role != Role::kView) return;
  const SeekIndexPtr view = version.view.Peek();
  const bool intact = view != nullptr && view->damage.empty();
  mount_.engine.notes.SetViewSize(target.source, version.stat(),
                                  intact ? std::optional(view->size()) : std::nullopt);
}

StatusOr<ContentPtr> Files::ContentOf(const Target& target, const VersionPtr& version,
                                      const Caller& caller) {
  if (IsStored(target)) return std::make_shared<const Content>(SourcePtr(version->snapshot()));
  if (const SeekIndexPtr view = target.role == Role::kView ? ViewIfAtHand(version) : nullptr) {
    return std::make_shared<const Content>(view);
  }
  if (!caller.may_block) return NeedsJob();
  OpenContainer container(mount_.engine, version, mount_.RequesterFor(caller));
  ASSIGN_OR_RETURN(Content content, ContentOfFile(container, target.extra));
  return std::make_shared<const Content>(std::move(content));
}

// Whatever stops an open file from following, its handles keep the version that they have.
Status Files::FollowGrowth(const Node& node, const VersionPtr& version, const Caller& caller) {
  ASSIGN_OR_RETURN(const VersionPtr longer, mount_.engine.library.Follow(version));
  if (longer == version) return OkStatus();
  if (!IsStored(node.target)) {
    if (!caller.may_block) return NeedsJob();
    ASSIGN_OR_RETURN(const LayoutPtr before, OpenContainer(mount_.engine, version).GetLayout());
    ASSIGN_OR_RETURN(const LayoutPtr after, OpenContainer(mount_.engine, longer).GetLayout());
    if (!after->Extends(*before)) return SourceChanged();
  }
  ASSIGN_OR_RETURN(ContentPtr content, ContentOf(node.target, longer, caller));
  node.file->Grow(longer, std::move(content));
  return OkStatus();
}

std::optional<uint64_t> Files::SizeIfAtHand(const Node& node) {
  const FileState::View file = node.file->Look();
  const FileStat& stat = file.identity.stat;
  if (file.size || node.target.role != Role::kView || !mount_.engine.tree.IsLocal(stat))
    return file.size;
  const StatusOr<VersionPtr> version =
      mount_.engine.library.Open(node.target.source, stat, file.identity.format);
  if (!version.ok() || !(*version)->stat().SameVersion(stat)) return std::nullopt;
  node.file->Bind(*version);
  const SeekIndexPtr view = ViewIfAtHand(*version);
  if (view == nullptr) return std::nullopt;
  NoteViewSize(node.target, **version);
  node.file->SetSize(**version, view->size());
  return node.file->Look().size;
}

StatusOr<Files::Sized> Files::Size(const Node& node, const Caller& caller) {
  const Target& target = node.target;
  FileState::View file = node.file->Look();
  if (file.content != nullptr) {
    const Status followed = FollowGrowth(node, file.version, caller);
    if (IsNeedOfJob(followed)) return followed;
    if (!followed.ok()) node.file->Supersede();
    file = node.file->Look();
    return Sized{file.identity.stat, file.size.value_or(0)};
  }
  if (file.size) {
    RETURN_IF_ERROR(CheckCurrent(node, file, caller));
    return Sized{file.identity.stat, *file.size};
  }
  if (!caller.may_block) return NeedsJob();
  ASSIGN_OR_RETURN(const VersionPtr version, Bind(node, caller));
  OpenContainer container(mount_.engine, version, mount_.RequesterFor(caller));
  StatusOr<uint64_t> size = SizeOfFile(container, target.extra);

  if (absl::IsAborted(size.status())) return Stale();
  if (IsLasting(size.status())) size = std::max<uint64_t>(version->stat().size, 1);
  RETURN_IF_ERROR(size.status());
  NoteViewSize(target, *version);
  if (!target.is_volatile()) node.file->SetSize(*version, *size);
  return Sized{version->stat(), *size};
}

StatusOr<std::shared_ptr<OpenFile>> Files::Open(const NodePtr& node, const Caller& caller) {
  const Target& target = node->target;
  if (target.role == Role::kStatusFile) {
    auto text = std::make_shared<const Content>(Content::OfText(TextOfStatusFile(mount_, target)));
    return std::make_shared<OpenFile>(mount_, node, std::move(text), false);
  }
  if (node->file == nullptr) return NoSuchName();
  const bool verifies = mount_.options.verify && !IsStored(target);
  if (verifies && !caller.may_block) return NeedsJob();
  ASSIGN_OR_RETURN(const VersionPtr version, Bind(*node, caller));
  StatusOr<ContentPtr> content = ContentOf(target, version, caller);
  // The descriptor must be there before the name can go away.
  const Status reachable = version->snapshot()->file()->Descriptor().status();
  if (absl::IsAborted(content.status()) || absl::IsAborted(reachable)) return Stale();
  RETURN_IF_ERROR(content.status());
  RETURN_IF_ERROR(reachable);
  if (verifies) {
    OpenContainer container(mount_.engine, version, mount_.RequesterFor(caller));
    RETURN_IF_ERROR(VerifyOnce(container, target.extra));
  }
  if (target.is_volatile()) return std::make_shared<OpenFile>(mount_, node, *content, false);

  NoteViewSize(target, *version);  // a wrong note must not mislead the lookup after Stale
  const std::optional<bool> keeps_pages = node->file->AddHandle(version, *std::move(content));
  if (!keeps_pages) {
    node->file->Supersede();
    return Stale();
  }
  mount_.retries.Set(caller.thread, false);
  std::function<void()> near_end;
  if (target.role == Role::kView)
    near_end = [this, &target] { look_ahead_.OnReadThrough(target.source); };
  return std::make_shared<OpenFile>(mount_, node, nullptr, *keeps_pages, std::move(near_end));
}

}  // namespace framefs

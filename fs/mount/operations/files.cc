#include "fs/mount/operations/files.h"

#include "fs/mount/operations/attributes.h"
#include "fs/mount/operations/rights_check.h"
#include "fs/mount/operations/served_files.h"

namespace framefs {
namespace {

// 0 if pages that were read earlier cannot be trusted.
uint64_t PageKeyOf(const ServedFile& served_file) {
  StableHash key(served_file.detected.content_id, served_file.content->size(),
                 served_file.sources == nullptr ? 0 : served_file.sources->signature());
  if (const IndexedVersionPtr& version = served_file.version) {
    // A checksum at the end of a stream can fail after its first pages have been read.
    const auto is_damaged = [](const IndexedVersion& layer) {
      return layer.history().stream_indexes->HasFailure() || !layer.noted_damage().ok();
    };
    if (version->AnyLayer(is_damaged)) return 0;
    // Stored bytes are not hashed, so only their stamp can vouch for them.
    if (version->snapshot() != nullptr && !version->snapshot()->is_hashed() &&
        version->BytesKey() != 0)
      return 0;
    key.Add(std::array{FileIdOf(version->stat()), StampOf(version->stat()), version->BytesKey()});
  }
  return key.Bits64() | 1;
}

// Whether another open, or a change of the source, has got in the way, so that a new try may work.
bool HasLostARace(const Outcome<OpenFilePtr>& outcome) {
  if (const OpenFilePtr* const file = std::get_if<OpenFilePtr>(&outcome)) return *file == nullptr;
  const Status* const failure = std::get_if<Status>(&outcome);
  return failure != nullptr && absl::IsAborted(*failure);
}

// The node has been opened, closed or changed meanwhile.
Outcome<OpenFilePtr> TryAgain() { return OpenFilePtr(); }

// For a node that the kernel has come back with, since it has no name for it.
ChangeEffect EffectOnNamelessNode(const Node::State& state) {
  const SourceSnapshot& file = *state.served_file->file_on_disk();
  const StatusOr<SourceSnapshot::ObservedChange> observed = file.ObserveChange();
  const Change change =
      observed.ok() && !file.has_left_path() ? observed->change : Change::kRewritten;
  const bool can_follow = !state.cannot_follow && state.served_file->snapshot() != nullptr;
  if (change == Change::kGrew && !can_follow) return ChangeEffect::kSwitch;
  return EffectOf(change, FileHolder::kBusyNode);
}

// Passes on what is not a T.
template <typename Other, typename T>
Outcome<Other> Forward(Outcome<T> outcome) {
  if (const Status* const failure = std::get_if<Status>(&outcome)) return *failure;
  return std::holds_alternative<Stale>(outcome) ? Outcome<Other>(Stale{})
                                                : Outcome<Other>(NeedsJob{});
}

}  // namespace

OpenFile::OpenFile(MountState& mount, NodePtr node, const ServedFilePtr& served_file,
                   Sharing sharing, bool keeps_pages, std::function<void()> near_end)
    : mount_(mount),
      node_(std::move(node)),
      own_(sharing == Sharing::kShared ? nullptr : served_file),
      held_(served_file->inodes),
      size_at_open_(served_file->content->size()),
      sharing_(sharing),
      keeps_pages_(keeps_pages),
      // The page cache fails whole pages, which would cost a cut member or a query its last bytes.
      bypasses_page_cache_(
          mount.options.direct_io || own_ != nullptr ||
          (!node_->entry->traits.is_view && !served_file->content->failure().ok())),
      sequences_(mount.engine.read_ahead, std::move(near_end)) {
  for (const auto& file : held_) file->Hold();
  mount_.nodes.Pin(node_);
  if (sharing_ == Sharing::kBypassesPageCache)
    node_->Update([](Node::State& state) { ++state.handles_with_own_file; });
}

OpenFile::~OpenFile() {
  if (sharing_ == Sharing::kBypassesPageCache)
    node_->Update([](Node::State& state) { --state.handles_with_own_file; });
  if (sharing_ != Sharing::kNeverShared) node_->RemoveHandle();
  mount_.nodes.Unpin(*node_);
  for (const auto& file : held_) file->Release();
}

Outcome<ServedFilePtr> FileOpener::MakeFresh(const Node& node,
                                             const std::optional<DetectedFile>& now,
                                             const Caller& caller) {
  const Entry& entry = *node.entry;
  // The name may stand for another source by now, which only a new lookup can find.
  if (!now) return caller.is_on_second_try ? Outcome<ServedFilePtr>(NoSuchName()) : Stale{};
  RETURN_IF_ERROR(CheckRights(mount_, caller, entry, Operation::kOpen));
  ASSIGN_OR_RETURN(ServedFile served_file, entry.Open(*now, mount_.ContextFor(caller)));
  RETURN_IF_ERROR(CheckRights(mount_, caller, entry, Operation::kOpen, &served_file));
  // The descriptors must be there before the names can go away.
  for (const auto& file : served_file.inodes)
    RETURN_IF_ERROR(file->Descriptor(caller.allowance).status());
  return std::make_shared<const ServedFile>(std::move(served_file));
}

Outcome<OpenFilePtr> FileOpener::Share(const NodePtr& node, const ServedFilePtr& served_file,
                                       const Caller& caller) {
  const Entry& entry = *node->entry;
  const FileStat shown = ShowServedFile(mount_, *node, *served_file);
  if (entry.traits.is_volatile)
    return std::make_shared<OpenFile>(mount_, node, served_file, OpenFile::Sharing::kNeverShared,
                                      false, nullptr);

  // Only a reply can lower the kernel's size, and a second try brings one about.
  if (const Node::State state = node->CopyState();
      state.served_file == nullptr && state.shown &&
      state.shown->size > served_file->content->size() && !caller.is_on_second_try) {
    if (!node->BeginCorrectionIfClosed()) return TryAgain();
    mount_.kernel.DropAttributes(node->id);
    node->EndCorrection();
    return Stale{};
  }
  const std::optional<Node::AddedHandle> added =
      node->AddHandle(served_file, shown, PageKeyOf(*served_file));
  if (!added) return TryAgain();
  if (added->must_correct) {
    // Only a source that is still changing can spoil the reply that would give the kernel its size.
    const bool is_changing = IsBeingWritten(served_file->detected.stat) &&
                             served_file->version != nullptr &&
                             served_file->version->history().has_grown;
    CorrectKernelAttributes(mount_, *node, *served_file->content, is_changing);
  }
  auto file = std::make_shared<OpenFile>(mount_, node, served_file, OpenFile::Sharing::kShared,
                                         added->keeps_pages,
                                         mount_.next_files.NearEndOf(entry, *served_file));
  if (entry.traits.is_query) {
    node->Update([&](Node::State& state) {
      if (std::ranges::count(state.openers, caller.user) == 0) state.openers.push_back(caller.user);
    });
  }
  return file;
}

// All handles that share a node's pages must read the same bytes. So a caller whose path now has
// other bytes is sent to look the name up again. If it comes back to this node, it gets a handle
// that bypasses the pages.
Outcome<OpenFilePtr> FileOpener::OpenBusy(const NodePtr& node, const Node::State& state,
                                          const std::optional<DetectedFile>& now,
                                          const Caller& caller) {
  const ServedFile& held = *state.served_file;
  // A file of several sources is always made anew, and then compared.
  ChangeEffect effect = ChangeEffect::kSwitch;
  if (held.sources == nullptr) effect = EffectOnPath(state, now);
  if (effect != ChangeEffect::kSwitch && now && held.snapshot() != nullptr) {
    ASSIGN_OR_RETURN(const bool is_there,
                     held.snapshot()->IsStillAtPath(now->stat, caller.allowance));
    if (!is_there) effect = ChangeEffect::kSwitch;
  }
  if (effect == ChangeEffect::kSwitch && held.sources == nullptr) {
    node->Update([](Node::State& busy) { busy.superseded = busy.served_file != nullptr; });
    if (!caller.is_on_second_try) return Stale{};
    effect = EffectOnNamelessNode(state);
  }
  if (effect != ChangeEffect::kSwitch) {
    RETURN_IF_ERROR(CheckRights(mount_, caller, *node->entry, Operation::kOpenBusyNode, &held));
    if (!NeedsRefresh(state)) return Share(node, state.served_file, caller);
    if (caller.allowance.is_instant()) return NeedsJob{};
    ServeGrowth(mount_, node);
    const Node::State followed = node->CopyState();
    if (followed.served_file == nullptr || followed.cannot_follow) return TryAgain();
    return Share(node, followed.served_file, caller);
  }
  Outcome<ServedFilePtr> fresh = MakeFresh(*node, now, caller);
  const ServedFilePtr* const served_file = std::get_if<ServedFilePtr>(&fresh);
  if (served_file == nullptr) return Forward<OpenFilePtr>(std::move(fresh));
  if (held.sources != nullptr && (*served_file)->CompatibilityKey() == held.CompatibilityKey())
    return Share(node, *served_file, caller);
  if (!caller.is_on_second_try) return Stale{};
  // It learns the size and times of the node's own served file, whose sources may be gone by now.
  const Status allowed = CheckRights(mount_, caller, *node->entry, Operation::kOpenBusyNode, &held);
  if (!absl::IsAborted(allowed)) RETURN_IF_ERROR(allowed);
  // sendfile(2) goes by the node's size. With none, it would copy nothing and report no failure.
  const bool is_same_file =
      held.sources == nullptr && now && now->stat.SameFile(held.detected.stat);
  if (is_same_file && held.content->size() == 0 && (*served_file)->content->size() > 0) {
    if (caller.allowance.is_instant()) return NeedsJob{};
    FillEmptyFile(mount_, node, *served_file);
    return TryAgain();
  }
  if (!node->Hold()) return TryAgain();
  return std::make_shared<OpenFile>(mount_, node, *served_file,
                                    OpenFile::Sharing::kBypassesPageCache,
                                    /*keeps_pages=*/false, nullptr);
}

Outcome<OpenFilePtr> FileOpener::TryOpen(const NodePtr& node, const Caller& caller) {
  const StatusOr<DetectedFile> detected = node->entry->Detect(caller.allowance);
  if (!absl::IsNotFound(detected.status())) RETURN_IF_ERROR(detected.status());
  const std::optional<DetectedFile> now = detected.ok() ? std::optional(*detected) : std::nullopt;
  if (const Node::State state = node->CopyState(); state.served_file != nullptr)
    return OpenBusy(node, state, now, caller);
  Outcome<ServedFilePtr> fresh = MakeFresh(*node, now, caller);
  const ServedFilePtr* const served_file = std::get_if<ServedFilePtr>(&fresh);
  return served_file == nullptr ? Forward<OpenFilePtr>(std::move(fresh))
                                : Share(node, *served_file, caller);
}

Outcome<OpenFilePtr> FileOpener::Open(const NodePtr& node, const Caller& caller) {
  // The caller may have got the right since its lookup, and the next one then finds the view.
  if (node->entry->traits.is_stand_in && !caller.is_on_second_try) return Stale{};
  constexpr int kMostTries = 256;
  for (int tries = 0; tries < kMostTries; ++tries) {
    Outcome<OpenFilePtr> outcome = TryOpen(node, caller);
    if (!HasLostARace(outcome)) return outcome;
    if (caller.allowance.is_instant()) return NeedsJob{};
    RETURN_IF_ERROR(caller.allowance.CheckWanted());
  }
  return SourceChanged();
}

}  // namespace framefs

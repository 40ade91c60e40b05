#include "fs/mount/operations/files.h"

#include "fs/extras/extras.h"
#include "fs/mount/operations/attributes.h"
#include "fs/mount/operations/editions.h"
#include "fs/mount/operations/rights.h"

namespace framefs {
namespace {

// 0 if pages that were read earlier cannot be trusted.
uint64_t PageKeyOf(const Target& target, const Edition& edition) {
  if (edition.version != nullptr) {
    FileHistory& history = edition.version->history();
    // A checksum at the end of a stream can fail after its first pages have been read.
    if (history.records->HasFailure() || !edition.version->noted_damage().ok()) return 0;
    // A writer that still has a mapping changes bytes and nothing else.
    if (target.is_stored() && !edition.snapshot()->is_settled() && !history.has_grown) return 0;
  }
  return StableHash(edition.Family(), edition.content->size()).Bits64() | 1;
}

// Passes on what is not a T.
template <typename Other, typename T>
Outcome<Other> Forward(Outcome<T> outcome) {
  if (const Status* const failure = std::get_if<Status>(&outcome)) return *failure;
  return std::holds_alternative<Stale>(outcome) ? Outcome<Other>(Stale{})
                                                : Outcome<Other>(NeedsJob{});
}

}  // namespace

// The page cache fails whole pages, which would cost a cut member or a query its last bytes.
OpenFile::OpenFile(MountState& mount, NodePtr node, const EditionPtr& edition, Sharing sharing,
                   bool keeps_pages, std::function<void()> near_end)
    : mount_(mount),
      node_(std::move(node)),
      own_(sharing == Sharing::kShared ? nullptr : edition),
      held_(edition->files),
      sharing_(sharing),
      keeps_pages_(keeps_pages),
      bypasses_page_cache_(
          mount.options.direct_io || own_ != nullptr ||
          (node_->target.kind != EntryKind::kView && !edition->content->failure().ok())),
      sequences_(mount.engine.read_ahead, std::move(near_end)) {
  for (const auto& file : held_) file->Hold();
  mount_.nodes.Pin(node_);
}

OpenFile::~OpenFile() {
  if (sharing_ != Sharing::kAlone) node_->RemoveHandle();
  mount_.nodes.Unpin(*node_);
  for (const auto& file : held_) file->Release();
}

Outcome<EditionPtr> Files::Fresh(const Node& node, const std::optional<Identity>& now,
                                 const Caller& caller) {
  const Target& target = node.target;
  if (!now) return caller.is_on_second_try ? Outcome<EditionPtr>(NoSuchName()) : Stale{};
  const bool verifies = mount_.options.verify && target.is_versioned() && !target.is_stored();
  if (caller.allowance.is_instant() &&
      (verifies || now->is_guess || !MayBeQuick(mount_, target, now->stat)))
    return NeedsJob{};
  ASSIGN_OR_RETURN(EditionPtr edition, MakeEdition(mount_, target, *now, caller));
  // The descriptors must be there before the names can go away.
  for (const auto& file : edition->files)
    RETURN_IF_ERROR(file->Descriptor(caller.allowance).status());
  if (verifies) {
    OpenContainer container(mount_.engine, edition->version, {.scopes = {mount_.keys}});
    RETURN_IF_ERROR(VerifyOnce(container, target.extra));
  }
  return edition;
}

Outcome<OpenFilePtr> Files::Share(const NodePtr& node, const EditionPtr& edition,
                                  const Caller& caller) {
  const Target& target = node->target;
  const FileStat shown = ShowEdition(mount_, *node, *edition);
  RETURN_IF_ERROR(CheckIfInDoubt(*node, *edition, caller));
  if (target.is_volatile())
    return std::make_shared<OpenFile>(mount_, node, edition, OpenFile::Sharing::kAlone, false,
                                      nullptr);

  // Only a reply can lower the kernel's size, and a second try brings one about.
  if (const Node::State state = node->Look(); state.edition == nullptr && state.shown &&
                                              state.shown->size > edition->content->size() &&
                                              !caller.is_on_second_try) {
    mount_.kernel.DropAttributes(node->id);
    return Stale{};
  }
  const std::optional<Node::Joined> joined =
      node->AddHandle(edition, shown, PageKeyOf(target, *edition));
  if (!joined) return OpenFilePtr();
  if (joined->must_correct) {
    // Only a source that is still changing can spoil the reply that would give the kernel its size.
    const bool is_changing = edition->identity.stat.changed.IsWithin(timing::kTimeGranule) &&
                             edition->version != nullptr && edition->version->history().has_grown;
    Correct(
        mount_, *node, *edition->content,
        is_changing ? LastByteOf(mount_, *edition->content, Allowance::Instant()) : std::nullopt);
  }
  std::function<void()> near_end;
  if (target.kind == EntryKind::kView)
    near_end = [this, &target] { next_file_.OnReadThrough(target.source); };
  auto file = std::make_shared<OpenFile>(mount_, node, edition, OpenFile::Sharing::kShared,
                                         joined->keeps_pages, std::move(near_end));
  if (target.kind == EntryKind::kQueryFile) {
    node->Update([&](Node::State& state) {
      if (std::ranges::count(state.openers, caller.user) == 0) state.openers.push_back(caller.user);
    });
  }

  return file;
}

Outcome<OpenFilePtr> Files::OpenBusy(const NodePtr& node, const Node::State& state,
                                     const std::optional<Identity>& now, const Caller& caller) {
  const Edition& held = *state.edition;
  Effect effect = held.sources != nullptr ? Effect::kSwitch : EffectOnPath(*node, state, now);
  if (effect == Effect::kSwitch && held.sources == nullptr) {
    node->Update([](Node::State& busy) { busy.superseded = busy.edition != nullptr; });
    if (!caller.is_on_second_try) return Stale{};
    // The kernel has come back with the same node, so it has no name for it.
    const Change change =
        held.snapshot()->Look().value_or(Snapshot::Sight{Change::kRewritten}).change;
    const bool can_follow = !state.frozen && !node->target.is_in_archive();
    effect = change == Change::kGrew && !can_follow ? Effect::kSwitch
                                                    : EffectOf(change, Holder::kBusyNode);
  }
  if (effect != Effect::kSwitch) {
    if (!IsBehind(*node, state)) return Share(node, state.edition, caller);
    if (caller.allowance.is_instant()) return NeedsJob{};
    Follow(mount_, node);
    const Node::State followed = node->Look();
    return followed.edition == nullptr || followed.frozen ? OpenFilePtr()
                                                          : Share(node, followed.edition, caller);
  }
  Outcome<EditionPtr> fresh = Fresh(*node, now, caller);
  const EditionPtr* const edition = std::get_if<EditionPtr>(&fresh);
  if (edition == nullptr) return Forward<OpenFilePtr>(std::move(fresh));
  if (held.sources != nullptr && (*edition)->Family() == held.Family())
    return Share(node, *edition, caller);
  if (!caller.is_on_second_try) return Stale{};
  // A private mapping would show it the pages of the node's own edition.
  RETURN_IF_ERROR(CheckOwnSource(held, caller));
  if (absl::IsPermissionDenied(CheckOtherSources(mount_, held, caller))) return FromErrno(EACCES);
  RETURN_IF_ERROR(CheckOwnSource(**edition, caller));
  if (!node->AddBystander()) return OpenFilePtr();
  return std::make_shared<OpenFile>(mount_, node, *edition, OpenFile::Sharing::kBystander, true,
                                    nullptr);
}

Outcome<OpenFilePtr> Files::TryOpen(const NodePtr& node, const Caller& caller) {
  const StatusOr<Identity> identity = Identify(mount_.engine, node->target, caller.allowance);
  if (!absl::IsNotFound(identity.status())) RETURN_IF_ERROR(identity.status());
  const std::optional<Identity> now = identity.ok() ? std::optional(*identity) : std::nullopt;
  if (const Node::State state = node->Look(); state.edition != nullptr)
    return OpenBusy(node, state, now, caller);
  Outcome<EditionPtr> fresh = Fresh(*node, now, caller);
  const EditionPtr* const edition = std::get_if<EditionPtr>(&fresh);
  return edition == nullptr ? Forward<OpenFilePtr>(std::move(fresh))
                            : Share(node, *edition, caller);
}

Outcome<OpenFilePtr> Files::Open(const NodePtr& node, const Caller& caller) {
  constexpr int kMostTries = 256;
  for (int tries = 0; tries < kMostTries; ++tries) {
    Outcome<OpenFilePtr> outcome = TryOpen(node, caller);
    const OpenFilePtr* const file = std::get_if<OpenFilePtr>(&outcome);
    const Status* const failure = std::get_if<Status>(&outcome);
    if (file != nullptr ? *file != nullptr : failure == nullptr || !absl::IsAborted(*failure))
      return outcome;
    if (caller.allowance.is_instant()) return NeedsJob{};
    RETURN_IF_ERROR(caller.check_waiting());
  }
  return SourceChanged();
}

}  // namespace framefs

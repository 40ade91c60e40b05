#include "fs/mount/operations/attributes.h"

#include <absl/container/flat_hash_set.h>

#include "fs/extras/extras.h"
#include "fs/mount/operations/rights_check.h"
#include "fs/mount/operations/served_files.h"
#include "fs/mount/operations/shown_rights.h"
#include "fs/mount/operations/status_files.h"

namespace framefs {
namespace {

// What is known of a target beyond its source's attributes.
struct FoundAttributes {
  DetectedFile identity;
  uint64_t size = 0;
  std::optional<ArchiveMember> member;
  SourceSetPtr sources;
};

// `tail -F` reopens a file whose number has changed, and only such a file.
uint64_t ChooseNumber(MountState& mount, const MountEntry& target, const DetectedFile& identity,
                      uint64_t basis) {
  absl::flat_hash_set<uint64_t> lost;
  for (const NodePtr& open : mount.nodes.PinnedFor(target)) {
    const Node::State state = open->CopyState();
    if (state.served_file == nullptr || state.served_file->snapshot() == nullptr) continue;
    const DetectedFile& held = state.served_file->identity;
    if (!held.stat.SameFile(identity.stat)) continue;
    // A content id is taken from a file's first bytes, which a very short file does not have yet.
    const bool same_content_id =
        held.content_id == identity.content_id ||
        (state.served_file->was_too_short_to_detect && identity.is_appendable());
    const bool intact =
        state.served_file->snapshot()->ChangeAt(identity.stat) != Change::kRewritten;
    if (same_content_id && intact) return state.numbering.number;
    lost.insert(state.numbering.number);
  }
  while (lost.contains(basis)) basis = AsInodeNumber(StableHash(basis));
  return basis;
}

enum class Renumber { kAlways, kIfAnotherFile, kNever };

FileStat Show(MountState& mount, Node& node, const FoundAttributes& found, Renumber renumber) {
  const MountEntry& target = node.target;
  const std::optional<ArchiveMember>& member = found.member;
  FileStat shown = found.identity.stat;
  ShowRights(target, member, shown);
  if (mount.options.hides_privileges && !shown.is_folder()) {
    shown.mode &= ~mode_t{S_ISUID | S_ISGID};
    shown.special_device = 0;
  }
  if (member && member->kind == ExtraKind::kFile) {
    shown.allocated = member->stored_size;
  } else if (!target.is_stored() || !shown.is_sparse()) {
    // With fewer blocks than bytes, it would look sparse.
    shown.allocated = found.size;
  }
  shown.size = found.size;
  shown.link_count =
      member ? member->link_count : 1;  // 1 tells find(1) not to count subfolders by it
  if (member && member->modified)
    shown.modified = {member->modified->first, member->modified->second};
  if (found.sources != nullptr && !found.sources->empty() &&
      (target.is_store || target.kind == EntryKind::kQueryFile)) {
    shown.modified = found.sources->modified();
    shown.changed = std::max(shown.changed, found.sources->changed());
  }
  Node::Numbering numbering = node.CopyState().numbering;
  const bool has_number = member && target.extra.size() > 1;
  const uint64_t basis = InodeNumberOf(target, found.identity,
                                       has_number ? std::optional(member->number) : std::nullopt);
  if (renumber == Renumber::kAlways || numbering.number == 0 ||
      (renumber == Renumber::kIfAnotherFile && basis != numbering.basis)) {
    numbering = {basis, ChooseNumber(mount, target, found.identity, basis)};
    node.Update([&](Node::State& state) { state.numbering = numbering; });
  }
  shown.inode = numbering.number;
  NoteRights(mount, node, shown);
  return shown;
}

bool MayBeKept(const MountEntry& target) {
  return !target.is_volatile() && target.kind != EntryKind::kQueryFile;
}

// Whether the source's attributes are all that it takes.
bool NeedsOnlyAttributes(const MountEntry& target) {
  if (target.kind == EntryKind::kExtraFolder) {
    return target.extra.empty() ||
           (target.extra.size() == 1 && target.format->ClassifyExtra(target.extra).ok());
  }
  return target.is_stored() || (!target.is_versioned() && target.kind != EntryKind::kQueryFile &&
                                target.kind != EntryKind::kMemberLink);
}

StatusOr<uint64_t> SizeFromAttributes(MountState& mount, const MountEntry& target,
                                      const FileStat& source) {
  if (target.kind == EntryKind::kStatusFile) return TextOfStatusFile(mount, target).size();
  if (target.kind == EntryKind::kViewLink)
    return mount.names.ReadViewLink(target).value_or("").size();
  return target.is_folder() && target.kind != EntryKind::kFolder ? 0 : source.size;
}

StatusOr<FoundAttributes> Examine(MountState& mount, const MountEntry& target,
                                  const DetectedFile& identity, const Caller& caller) {
  FoundAttributes found{identity};
  if (NeedsOnlyAttributes(target)) {
    ASSIGN_OR_RETURN(found.size, SizeFromAttributes(mount, target, identity.stat));
    return found;
  }
  if (caller.allowance.is_instant() && !MayBeQuick(mount, target, identity.stat))
    return WorkCounter(caller.allowance).Refuse();
  if (target.kind == EntryKind::kQueryFile) {
    ASSIGN_OR_RETURN(const ServedFilePtr served_file,
                     MakeServedFile(mount, target, identity, caller));
    return FoundAttributes{identity, served_file->content->size(), std::nullopt,
                           served_file->sources};
  }
  const StatusOr<uint64_t> size = [&]() -> StatusOr<uint64_t> {
    ASSIGN_OR_RETURN(const auto container, OpenFor(mount, target, identity, caller));
    found.identity.stat = container->version()->stat();
    found.sources = container->version()->parts();
    if (target.is_in_archive()) {
      ASSIGN_OR_RETURN(found.member, FindMember(*container, target.extra));
      return found.member->size;
    }
    if (!target.is_folder()) return SizeOfFile(*container, target.extra, mount.queries);
    RETURN_IF_ERROR(FindExtraFolder(*container, target.extra));
    return 0;
  }();
  // A file that cannot be indexed has its source's size, so that tar does not skip it as empty.
  if (!IsPermanent(size.status()) || target.is_folder() || target.is_in_archive())
    RETURN_IF_ERROR(size.status());
  found.size = size.value_or(std::max<uint64_t>(found.identity.stat.size, 1));
  return found;
}

// An open node shows its served file, with the rights that its file has now.
FoundAttributes AttributesOf(const ServedFile& served_file) {
  FoundAttributes found{served_file.identity, served_file.content->size(), served_file.member,
                        served_file.sources};
  const StatusOr<SourceSnapshot::ObservedChange> observed =
      served_file.snapshot() == nullptr ? NoSuchName() : served_file.snapshot()->ObserveChange();
  if (!observed.ok()) return found;
  FileStat& stat = found.identity.stat;
  stat.mode = observed->now.mode;
  stat.owner = observed->now.owner;
  stat.group = observed->now.group;
  stat.changed = observed->now.changed;
  return found;
}

Attributes OfOpenNode(MountState& mount, Node& node, const ServedFile& served_file) {
  return {node.NoteShown(Show(mount, node, AttributesOf(served_file), Renumber::kNever), false),
          MayBeKept(node.target)};
}

Attributes OfLookup(MountState& mount, Node& node, const DetectedFile& identity,
                    const Caller& caller) {
  const MountEntry& target = node.target;
  // Only a member's own attributes have its inode number.
  const Caller quick{.allowance = target.is_in_archive() && target.extra.size() > 1
                                      ? caller.allowance
                                      : WorkAllowance::Instant()};
  const StatusOr<FoundAttributes> found =
      identity.is_guess ? NoSuchName() : Examine(mount, target, identity, quick);
  // The kernel keeps a guess if the real size's reply crosses another. It asks again before it
  // reads past a size that is too small, but it would fill one that is too large with zeros.
  const uint64_t guess =
      target.is_versioned() ? node.CopyState().shown.value_or(FileStat()).size : 0;
  const FileStat shown =
      Show(mount, node, found.value_or(FoundAttributes{identity, guess}), Renumber::kAlways);
  return {node.NoteShown(shown, !found.ok()), found.ok() && MayBeKept(target)};
}

// The source shows a file's name and attributes even to a caller who may not read it. So for a view
// or its link, that caller gets a node of its own, which shows just that.
StatusOr<ResolvedEntry> ResolveFor(MountState& mount, const MountEntry& folder,
                                   const std::string& name, const Caller& caller) {
  const auto check = [&](const MountEntry& target) {
    return CheckRights(mount, caller, target, Operation::kLookUp);
  };
  ASSIGN_OR_RETURN(ResolvedEntry resolved,
                   mount.names.Resolve(folder, name, caller.allowance, check));
  MountEntry& target = resolved.target;
  if (target.kind != EntryKind::kView && target.kind != EntryKind::kViewLink) return resolved;
  const Status allowed = check(target);
  if (absl::IsPermissionDenied(allowed)) {
    target.kind =
        target.kind == EntryKind::kView ? EntryKind::kWithheldView : EntryKind::kWithheldLink;
    return resolved;
  }
  RETURN_IF_ERROR(allowed);
  return resolved;
}

}  // namespace

FileStat ShowServedFile(MountState& mount, Node& node, const ServedFile& served_file) {
  return Show(
      mount, node, AttributesOf(served_file),
      node.CopyState().served_file == nullptr ? Renumber::kIfAnotherFile : Renumber::kNever);
}

Outcome<LookedUp> LookUp(MountState& mount, const Node& folder, const std::string& name,
                         const Caller& caller) {
  ASSIGN_OR_RETURN(const ResolvedEntry resolved, ResolveFor(mount, folder.target, name, caller));
  const bool name_may_be_kept = MayBeCachedForAll(mount, resolved.target, resolved.identity.stat);
  if (resolved.target.is_in_archive() && folder.target.is_in_archive() &&
      caller.allowance.is_instant() &&
      !MayBeQuick(mount, resolved.target, resolved.identity.stat)) {
    return NeedsJob{};
  }
  NodePtr node = mount.nodes.FindOrAdd(resolved.target);
  if (const Node::State state = node->CopyState(); state.served_file != nullptr) {
    const Effect effect = EffectOnPath(*node, state, resolved.identity);
    if (effect != Effect::kSwitch) {
      Attributes attributes = OfOpenNode(mount, *node, *state.served_file);
      attributes.may_be_kept = effect == Effect::kKeep && !state.served_file->is_in_mid_write;
      return LookedUp{node, attributes, name_may_be_kept};
    }
    const NodePtr superseded = std::exchange(node, mount.nodes.FindOrAdd(resolved.target, node));
    mount.nodes.Forget(superseded->id, 1);
  }
  return LookedUp{node, OfLookup(mount, *node, resolved.identity, caller), name_may_be_kept};
}

Outcome<Attributes> GetAttributes(MountState& mount, const NodePtr& node, const Caller& caller) {
  const MountEntry& target = node->target;
  Node::State state = node->CopyState();
  // A handle keeps working, whoever holds it now. But a query's name is open to all.
  if (state.served_file != nullptr && target.kind == EntryKind::kQueryFile &&
      std::ranges::count(state.openers, caller.user) == 0 &&
      !CheckRights(mount, caller, target, Operation::kGetAttributes, state.served_file.get())
           .ok()) {
    return FromErrno(EACCES);
  }
  if (IsBehind(*node, state)) {
    if (caller.allowance.is_instant()) return NeedsJob{};
    Follow(mount, node);
    state = node->CopyState();
  }
  if (state.served_file != nullptr) return OfOpenNode(mount, *node, *state.served_file);
  RETURN_IF_ERROR(CheckRights(mount, caller, target, Operation::kGetAttributes));
  bool is_gone = false;
  const StatusOr<FoundAttributes> found = RetryingOnChange(
      [&]() -> StatusOr<FoundAttributes> {
        const StatusOr<DetectedFile> identity = Identify(mount.engine, target, caller.allowance);
        is_gone = absl::IsNotFound(identity.status());
        RETURN_IF_ERROR(identity.status());
        return identity->is_guess ? WorkCounter(caller.allowance).Refuse()
                                  : Examine(mount, target, *identity, caller);
      },
      caller.allowance.is_instant() ? 1 : 64);
  // A file that is rewritten without pause has no size to wait for.
  if ((is_gone || (absl::IsAborted(found.status()) && !caller.allowance.is_instant())) &&
      state.shown) {
    return Attributes{node->NoteShown(*state.shown, false), false};
  }
  RETURN_IF_ERROR(found.status());
  return Attributes{node->NoteShown(Show(mount, *node, *found, Renumber::kIfAnotherFile), false),
                    MayBeKept(target)};
}

Outcome<std::string> ReadLink(MountState& mount, const Node& node, const Caller& caller) {
  const MountEntry& target = node.target;
  RETURN_IF_ERROR(CheckRights(mount, caller, target, Operation::kReadLink));
  if (target.kind == EntryKind::kMemberLink) {
    ASSIGN_OR_RETURN(const DetectedFile identity, Identify(mount.engine, target, caller.allowance));
    ASSIGN_OR_RETURN(const auto archive, OpenFor(mount, target, identity, caller));
    ASSIGN_OR_RETURN(ArchiveMember member, FindMember(*archive, target.extra));
    return std::move(member.link_text);
  }
  ASSIGN_OR_RETURN(std::string text, target.kind == EntryKind::kViewLink
                                         ? mount.names.ReadViewLink(target)
                                         : mount.engine.tree.ReadLink(target.source));
  return text;
}

}  // namespace framefs

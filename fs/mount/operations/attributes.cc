#include "fs/mount/operations/attributes.h"

#include <absl/container/flat_hash_set.h>

#include "fs/extras/extras.h"
#include "fs/mount/operations/editions.h"
#include "fs/mount/operations/rights.h"
#include "fs/mount/operations/status_files.h"

namespace framefs {
namespace {

// What is known of a target beyond its source's attributes.
struct Facts {
  Identity identity;
  uint64_t size = 0;
  std::optional<Member> member;
  SourceSetPtr sources;
};

// `tail -F` reopens a file whose number has changed, and only such a file.
uint64_t ChooseNumber(MountState& mount, const Target& target, const Identity& identity,
                      uint64_t basis) {
  absl::flat_hash_set<uint64_t> lost;
  for (const NodePtr& open : mount.nodes.PinnedFor(target)) {
    const Node::State state = open->Look();
    if (state.edition == nullptr || state.edition->snapshot() == nullptr) continue;
    const Identity& held = state.edition->identity;
    if (!held.stat.SameFile(identity.stat)) continue;
    // A lineage is taken from a file's first bytes, which a very short file does not have yet.
    const bool same_lineage = held.lineage == identity.lineage ||
                              (state.edition->began_short && identity.is_appendable());
    const bool intact = state.edition->snapshot()->ChangeAt(identity.stat) != Change::kRewritten;
    if (same_lineage && intact) return state.numbering.number;
    lost.insert(state.numbering.number);
  }
  while (lost.contains(basis)) basis = StableHash(basis).Bits64() >> 1 | 2;
  return basis;
}

enum class Renumber { kAlways, kIfAnotherFile, kNever };

FileStat Show(MountState& mount, Node& node, const Facts& found, Renumber renumber) {
  const Target& target = node.target;
  const std::optional<Member>& member = found.member;
  FileStat shown = found.identity.stat;
  ShowRights(target, member, shown);
  if (mount.options.hides_privileges && !shown.is_folder()) {
    shown.mode &= ~mode_t{S_ISUID | S_ISGID};
    shown.special_device = 0;
  }
  // Any other file that had fewer blocks than bytes would look sparse.
  const bool is_sparse = target.is_stored() && shown.is_sparse();
  shown.allocated = member && member->kind == ExtraKind::kFile ? member->stored_size
                    : is_sparse                                ? shown.allocated
                                                               : found.size;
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
  Node::Numbering numbering = node.Look().numbering;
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

bool MayBeKept(const Target& target) {
  return !target.is_volatile() && target.kind != EntryKind::kQueryFile;
}

// Whether the source's attributes are all that it takes.
bool IsPlainToSee(const Target& target) {
  if (target.kind == EntryKind::kExtraFolder) {
    return target.extra.empty() ||
           (target.extra.size() == 1 && target.format->ClassifyExtra(target.extra).ok());
  }
  return target.is_stored() || (!target.is_versioned() && target.kind != EntryKind::kQueryFile &&
                                target.kind != EntryKind::kMemberLink);
}

StatusOr<uint64_t> SizePlainToSee(MountState& mount, const Target& target, const FileStat& source) {
  if (target.kind == EntryKind::kStatusFile) return TextOfStatusFile(mount, target).size();
  if (target.kind == EntryKind::kViewLink)
    return mount.names.ReadViewLink(target).value_or("").size();
  return target.is_folder() && target.kind != EntryKind::kFolder ? 0 : source.size;
}

StatusOr<Facts> Examine(MountState& mount, const Target& target, const Identity& identity,
                        const Caller& caller) {
  Facts found{identity};
  if (IsPlainToSee(target)) {
    ASSIGN_OR_RETURN(found.size, SizePlainToSee(mount, target, identity.stat));
    return found;
  }
  if (caller.allowance.is_instant() && !MayBeQuick(mount, target, identity.stat))
    return WorkCounter(caller.allowance).Refuse();
  if (target.kind == EntryKind::kQueryFile) {
    ASSIGN_OR_RETURN(const EditionPtr edition, MakeEdition(mount, target, identity, caller));
    return Facts{identity, edition->content->size(), std::nullopt, edition->sources};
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
  if (!IsLasting(size.status()) || target.is_folder() || target.is_in_archive())
    RETURN_IF_ERROR(size.status());
  found.size = size.value_or(std::max<uint64_t>(found.identity.stat.size, 1));
  return found;
}

// An open node shows its edition, with the rights that its file has now.
Facts FactsOf(const Edition& edition) {
  Facts found{edition.identity, edition.content->size(), edition.member, edition.sources};
  const StatusOr<Snapshot::Sight> sight =
      edition.snapshot() == nullptr ? NoSuchName() : edition.snapshot()->Look();
  if (!sight.ok()) return found;
  FileStat& stat = found.identity.stat;
  stat.mode = sight->now.mode;
  stat.owner = sight->now.owner;
  stat.group = sight->now.group;
  stat.changed = sight->now.changed;
  return found;
}

Attributes OfOpenNode(MountState& mount, Node& node, const Edition& edition) {
  return {node.Tell(Show(mount, node, FactsOf(edition), Renumber::kNever), false),
          MayBeKept(node.target)};
}

Attributes OfLookup(MountState& mount, Node& node, const Identity& identity, const Caller& caller) {
  const Target& target = node.target;
  // Only a member's own attributes have its inode number.
  const Caller quick{.allowance = target.is_in_archive() && target.extra.size() > 1
                                      ? caller.allowance
                                      : Allowance::Instant()};
  const StatusOr<Facts> found =
      identity.is_guess ? NoSuchName() : Examine(mount, target, identity, quick);
  const uint64_t guess = target.is_versioned() ? node.Look().shown.value_or(identity.stat).size : 0;
  const FileStat shown =
      Show(mount, node, found.value_or(Facts{identity, guess}), Renumber::kAlways);
  return {node.Tell(shown, !found.ok()), found.ok() && MayBeKept(target)};
}

}  // namespace

FileStat ShowEdition(MountState& mount, Node& node, const Edition& edition) {
  return Show(mount, node, FactsOf(edition),
              node.Look().edition == nullptr ? Renumber::kIfAnotherFile : Renumber::kNever);
}

Outcome<LookedUp> LookUp(MountState& mount, const Node& folder, const std::string& name,
                         const Caller& caller) {
  ASSIGN_OR_RETURN(const Resolved resolved,
                   mount.names.Resolve(folder.target, name, caller.allowance));
  if (resolved.target.is_in_archive() && folder.target.is_in_archive() &&
      caller.allowance.is_instant() &&
      !MayBeQuick(mount, resolved.target, resolved.identity.stat)) {
    return NeedsJob{};
  }
  NodePtr node = mount.nodes.Intern(resolved.target);
  if (const Node::State state = node->Look(); state.edition != nullptr) {
    const Effect effect = EffectOnPath(*node, state, resolved.identity);
    if (effect != Effect::kSwitch) {
      Attributes attributes = OfOpenNode(mount, *node, *state.edition);
      attributes.may_be_kept = effect == Effect::kKeep && !state.edition->is_in_mid_write;
      return LookedUp{node, attributes};
    }
    const NodePtr superseded = std::exchange(node, mount.nodes.Intern(resolved.target, node));
    mount.nodes.Forget(superseded->id, 1);
  }
  return LookedUp{node, OfLookup(mount, *node, resolved.identity, caller)};
}

Outcome<Attributes> GetAttributes(MountState& mount, const NodePtr& node, const Caller& caller) {
  const Target& target = node->target;
  Node::State state = node->Look();
  if (IsBehind(*node, state)) {
    if (caller.allowance.is_instant()) return NeedsJob{};
    Follow(mount, node);
    state = node->Look();
  }
  if (state.edition != nullptr) {
    if (target.kind == EntryKind::kQueryFile &&
        std::ranges::count(state.openers, caller.user) == 0) {
      const Status allowed = CheckOtherSources(mount, *state.edition, caller);
      if (!allowed.ok()) return FromErrno(EACCES);
    }
    return OfOpenNode(mount, *node, *state.edition);
  }
  bool is_gone = false;
  const StatusOr<Facts> found = RetryingOnChange(
      [&]() -> StatusOr<Facts> {
        const StatusOr<Identity> identity = Identify(mount.engine, target, caller.allowance);
        is_gone = absl::IsNotFound(identity.status());
        RETURN_IF_ERROR(identity.status());
        return identity->is_guess ? WorkCounter(caller.allowance).Refuse()
                                  : Examine(mount, target, *identity, caller);
      },
      caller.allowance.is_instant() ? 1 : 64);
  // A file that is rewritten without pause has no size to wait for.
  if ((is_gone || (absl::IsAborted(found.status()) && !caller.allowance.is_instant())) &&
      state.shown) {
    return Attributes{node->Tell(*state.shown, false), false};
  }
  RETURN_IF_ERROR(found.status());
  return Attributes{node->Tell(Show(mount, *node, *found, Renumber::kIfAnotherFile), false),
                    MayBeKept(target)};
}

Outcome<std::string> ReadLink(MountState& mount, const Node& node, const Caller& caller) {
  const Target& target = node.target;
  if (target.kind == EntryKind::kMemberLink) {
    ASSIGN_OR_RETURN(const Identity identity, Identify(mount.engine, target, caller.allowance));
    ASSIGN_OR_RETURN(const auto archive, OpenFor(mount, target, identity, caller));
    ASSIGN_OR_RETURN(Member member, FindMember(*archive, target.extra));
    return std::move(member.link_text);
  }
  ASSIGN_OR_RETURN(std::string text, target.kind == EntryKind::kViewLink
                                         ? mount.names.ReadViewLink(target)
                                         : mount.engine.tree.ReadLink(target.source));
  return text;
}

}  // namespace framefs

#include "fs/mount/operations/attributes.h"

#include "absl/container/flat_hash_set.h"
#include "fs/extras/extras.h"
#include "fs/mount/operations/rights_check.h"
#include "fs/mount/operations/served_files.h"
#include "fs/mount/operations/shown_rights.h"
#include "fs/mount/operations/status_files.h"

namespace framefs {
namespace {

// What is known of an entry beyond its source's attributes.
struct FoundAttributes {
  DetectedFile detected;
  uint64_t size = 0;
  std::optional<ArchiveMember> member;
  SourceSetPtr sources;
};

// `tail -F` reopens a file whose number has changed, and only such a file.
uint64_t ChooseNumber(MountState& mount, const MountEntry& entry, const DetectedFile& detected,
                      uint64_t basis) {
  absl::flat_hash_set<uint64_t> lost;
  for (const NodePtr& open : mount.nodes.PinnedFor(entry)) {
    const Node::State state = open->CopyState();
    if (state.served_file == nullptr || state.served_file->snapshot() == nullptr) continue;
    const DetectedFile& held = state.served_file->detected;
    const Change change = state.served_file->snapshot()->ChangeAt(detected.stat);
    if (change == Change::kReplaced) continue;
    // A content id is taken from a file's first bytes, which a very short file does not have yet.
    const bool same_content_id =
        held.content_id == detected.content_id ||
        (state.served_file->was_too_short_to_detect && detected.is_appendable());
    if (same_content_id && change != Change::kRewritten) return state.numbering.number;
    lost.insert(state.numbering.number);
  }
  while (lost.contains(basis)) basis = AsInodeNumber(StableHash(basis));
  return basis;
}

enum class WhenToRenumber { kAlways, kIfAnotherFile, kNever };

FileStat AttributesToShow(MountState& mount, Node& node, const FoundAttributes& found,
                          WhenToRenumber renumber) {
  const MountEntry& entry = node.entry;
  const std::optional<ArchiveMember>& member = found.member;
  FileStat shown = found.detected.stat;
  if (entry.kind == EntryKind::kFolder && mount.options.lets_others_in())
    mount.folder_identities.NoteAndCheckReplaced(entry.source, shown);
  ShowRights(entry, member, shown);
  if (mount.options.hides_privileges && !shown.is_folder()) {
    shown.mode &= ~mode_t{S_ISUID | S_ISGID};
    shown.special_device = 0;
  }
  if (member && member->kind == ExtraKind::kFile) {
    shown.allocated = member->stored_size;
  } else if (!entry.gives_source_bytes() || !shown.is_sparse()) {
    // With fewer blocks than bytes, it would look sparse.
    shown.allocated = found.size;
  }
  shown.size = found.size;
  shown.link_count =
      member ? member->link_count : 1;  // 1 tells find(1) not to count subfolders by it
  if (member && member->modified)
    shown.modified = {member->modified->first, member->modified->second};
  if (found.sources != nullptr && !found.sources->empty() &&
      (entry.is_folder_of_parts || entry.kind == EntryKind::kQueryFile)) {
    shown.modified = found.sources->modified();
    shown.changed = std::max(shown.changed, found.sources->changed());
  }
  Node::InodeNumbering numbering = node.CopyState().numbering;
  const bool has_number = member && entry.extra.size() > 1;
  const uint64_t basis = InodeNumberOf(entry, found.detected,
                                       has_number ? std::optional(member->number) : std::nullopt);
  if (renumber == WhenToRenumber::kAlways || numbering.number == 0 ||
      (renumber == WhenToRenumber::kIfAnotherFile && basis != numbering.basis)) {
    numbering = {basis, ChooseNumber(mount, entry, found.detected, basis)};
    node.Update([&](Node::State& state) {
      state.numbering = numbering;
      state.is_remote = mount.engine.tree.IsRemote(shown);
    });
  }
  shown.inode = numbering.number;
  NoteRights(mount, node, shown);
  return shown;
}

bool KernelMayCacheAttributes(const MountEntry& entry) {
  return !entry.is_volatile() && entry.kind != EntryKind::kQueryFile;
}

// Whether the source's attributes are all that it takes.
bool NeedsOnlyAttributes(const MountEntry& entry) {
  if (entry.kind == EntryKind::kExtraFolder) {
    return entry.extra.empty() ||
           (entry.extra.size() == 1 && ExtraOfFormat(*entry.format, entry.extra) != nullptr);
  }
  return entry.gives_source_bytes() ||
         (!entry.is_versioned() && entry.kind != EntryKind::kQueryFile &&
          entry.kind != EntryKind::kMemberLink);
}

StatusOr<uint64_t> SizeFromAttributes(MountState& mount, const MountEntry& entry,
                                      const FileStat& source) {
  // The size would tell other users the lengths of the names and numbers in it.
  if (entry.kind == EntryKind::kStatusFile)
    return entry.only_for_rights != 0 ? 0 : TextOfStatusFile(mount, entry).size();
  if (entry.kind == EntryKind::kViewLink)
    return mount.names.ReadViewLink(entry).value_or("").size();
  return entry.is_folder() && entry.kind != EntryKind::kFolder ? 0 : source.size;
}

StatusOr<FoundAttributes> Examine(MountState& mount, const MountEntry& entry,
                                  const DetectedFile& detected, const Caller& caller) {
  FoundAttributes found{detected};
  if (NeedsOnlyAttributes(entry)) {
    ASSIGN_OR_RETURN(found.size, SizeFromAttributes(mount, entry, detected.stat));
    return found;
  }
  if (caller.allowance.is_instant() && !MayBeQuick(mount, entry, detected.stat))
    return WorkCounter(caller.allowance).Refuse();
  if (entry.kind == EntryKind::kQueryFile) {
    ASSIGN_OR_RETURN(const ServedFilePtr served_file,
                     MakeServedFile(mount, entry, detected, caller));
    return FoundAttributes{detected, served_file->content->size(), std::nullopt,
                           served_file->sources};
  }
  const StatusOr<uint64_t> size = [&]() -> StatusOr<uint64_t> {
    ASSIGN_OR_RETURN(const auto container, OpenFor(mount, entry, detected, caller));
    found.detected.stat = container->version()->stat();
    found.sources = container->version()->parts();
    if (entry.is_in_archive()) {
      ASSIGN_OR_RETURN(found.member, FindMember(*container, entry.extra));
      return found.member->size;
    }
    if (!entry.is_folder()) return SizeOfFile(*container, entry.extra, mount.queries);
    RETURN_IF_ERROR(FindExtraFolder(*container, entry.extra));
    return 0;
  }();
  // A file that cannot be indexed has its source's size, so that tar does not skip it as empty.
  if (!IsPermanent(size.status()) || entry.is_folder() || entry.is_in_archive())
    RETURN_IF_ERROR(size.status());
  found.size = size.value_or(std::max<uint64_t>(found.detected.stat.size, 1));
  return found;
}

// An open node shows its served file, with the rights that its file has now.
FoundAttributes AttributesOf(const ServedFile& served_file) {
  FoundAttributes found{served_file.detected, served_file.content->size(), served_file.member,
                        served_file.sources};
  if (served_file.snapshot() == nullptr) return found;
  const StatusOr<SourceSnapshot::ObservedChange> observed = served_file.snapshot()->ObserveChange();
  if (!observed.ok()) return found;
  FileStat& stat = found.detected.stat;
  stat.mode = observed->now.mode;
  stat.owner = observed->now.owner;
  stat.group = observed->now.group;
  stat.changed = observed->now.changed;
  return found;
}

Attributes AttributesOfOpenNode(MountState& mount, Node& node, const ServedFile& served_file) {
  const FileStat shown =
      AttributesToShow(mount, node, AttributesOf(served_file), WhenToRenumber::kNever);
  return {node.NoteShown(shown, /*is_guess=*/false), KernelMayCacheAttributes(node.entry)};
}

Attributes AttributesForLookup(MountState& mount, Node& node, const DetectedFile& detected,
                               const Caller& caller) {
  const MountEntry& entry = node.entry;
  // Only a member's own attributes have its inode number.
  const Caller quick{.allowance = entry.is_member() ? caller.allowance : WorkAllowance::Instant()};
  StatusOr<FoundAttributes> found = absl::UnavailableError("its format is only a guess");
  if (!detected.is_guess) found = Examine(mount, entry, detected, quick);
  // The kernel keeps a guess if the real size's reply crosses another. It asks again before it
  // reads past a size that is too small, but it would fill one that is too large with zeros.
  const uint64_t guess =
      entry.is_versioned() ? node.CopyState().shown.value_or(FileStat()).size : 0;
  const FileStat shown = AttributesToShow(
      mount, node, found.value_or(FoundAttributes{detected, guess}), WhenToRenumber::kAlways);
  return {node.NoteShown(shown, !found.ok()), found.ok() && KernelMayCacheAttributes(entry)};
}

StatusOr<ResolvedEntry> ResolveFor(MountState& mount, const MountEntry& folder,
                                   const std::string& name, const Caller& caller) {
  RETURN_IF_ERROR(CheckRights(mount, caller, folder, Operation::kEnter));
  const auto check = [&](const MountEntry& entry) {
    return CheckRights(mount, caller, entry, Operation::kLookUp);
  };
  StatusOr<ResolvedEntry> found = mount.names.Resolve(folder, name, caller.allowance, check);
  if (absl::IsNotFound(found.status()))
    RETURN_IF_ERROR(CheckRightsForMissingName(mount, caller, folder, name));
  ASSIGN_OR_RETURN(ResolvedEntry resolved, std::move(found));
  ASSIGN_OR_RETURN(resolved.entry, EntryAsSeenBy(mount, caller, std::move(resolved.entry)));
  return resolved;
}

}  // namespace

FileStat ShowServedFile(MountState& mount, Node& node, const ServedFile& served_file) {
  return AttributesToShow(mount, node, AttributesOf(served_file),
                          node.CopyState().served_file == nullptr ? WhenToRenumber::kIfAnotherFile
                                                                  : WhenToRenumber::kNever);
}

Outcome<LookupResult> LookUp(MountState& mount, const Node& folder, const std::string& name,
                             const Caller& caller) {
  ASSIGN_OR_RETURN(const ResolvedEntry resolved, ResolveFor(mount, folder.entry, name, caller));
  const bool name_may_be_kept = MayBeCachedForAll(mount, resolved.entry, resolved.detected.stat);
  if (resolved.entry.is_in_archive() && folder.entry.is_in_archive() &&
      caller.allowance.is_instant() && !MayBeQuick(mount, resolved.entry, resolved.detected.stat)) {
    return NeedsJob{};
  }
  NodePtr node = mount.nodes.FindOrAdd(resolved.entry);
  if (const Node::State state = node->CopyState(); state.served_file != nullptr) {
    const ChangeEffect effect = EffectOnPath(*node, state, resolved.detected);
    if (effect != ChangeEffect::kSwitch) {
      Attributes attributes = AttributesOfOpenNode(mount, *node, *state.served_file);
      attributes.may_be_kept = effect == ChangeEffect::kKeep && !state.served_file->is_in_mid_write;
      return LookupResult{node, attributes, name_may_be_kept};
    }
    const NodePtr superseded = std::exchange(node, mount.nodes.FindOrAdd(resolved.entry, node));
    mount.nodes.Forget(superseded->id, 1);
  }
  return LookupResult{node, AttributesForLookup(mount, *node, resolved.detected, caller),
                      name_may_be_kept};
}

Outcome<Attributes> GetAttributes(MountState& mount, const NodePtr& node, const Caller& caller) {
  const MountEntry& entry = node->entry;
  Node::State state = node->CopyState();
  // A handle keeps working, whoever holds it now. But a query's name is open to all.
  if (state.served_file != nullptr && entry.kind == EntryKind::kQueryFile &&
      std::ranges::count(state.openers, caller.user) == 0 &&
      !CheckRights(mount, caller, entry, Operation::kGetAttributes, state.served_file.get()).ok()) {
    return FromErrno(EACCES);
  }
  if (NeedsRefresh(*node, state)) {
    if (caller.allowance.is_instant()) return NeedsJob{};
    ServeGrowth(mount, node);
    state = node->CopyState();
  }
  if (state.served_file != nullptr) return AttributesOfOpenNode(mount, *node, *state.served_file);
  RETURN_IF_ERROR(CheckRights(mount, caller, entry, Operation::kGetAttributes));
  bool is_gone = false;
  const StatusOr<FoundAttributes> found = RetryingOnChange(
      [&]() -> StatusOr<FoundAttributes> {
        const StatusOr<DetectedFile> detected = Detect(mount.engine, entry, caller.allowance);
        is_gone = absl::IsNotFound(detected.status());
        RETURN_IF_ERROR(detected.status());
        return detected->is_guess ? WorkCounter(caller.allowance).Refuse()
                                  : Examine(mount, entry, *detected, caller);
      },
      caller.allowance.is_instant() ? 1 : kTriesWhileChanging);
  // A file that is rewritten without pause has no size to wait for.
  if ((is_gone || (absl::IsAborted(found.status()) && !caller.allowance.is_instant())) &&
      state.shown) {
    return Attributes{node->NoteShown(*state.shown, /*is_guess=*/false), /*may_be_kept=*/false};
  }
  RETURN_IF_ERROR(found.status());
  const FileStat shown = AttributesToShow(mount, *node, *found, WhenToRenumber::kIfAnotherFile);
  return Attributes{node->NoteShown(shown, /*is_guess=*/false), KernelMayCacheAttributes(entry)};
}

Outcome<std::string> ReadLink(MountState& mount, const Node& node, const Caller& caller) {
  const MountEntry& entry = node.entry;
  RETURN_IF_ERROR(CheckRights(mount, caller, entry, Operation::kReadLink));
  if (entry.kind == EntryKind::kMemberLink) {
    ASSIGN_OR_RETURN(const DetectedFile detected, Detect(mount.engine, entry, caller.allowance));
    ASSIGN_OR_RETURN(const auto archive, OpenFor(mount, entry, detected, caller));
    ASSIGN_OR_RETURN(ArchiveMember member, FindMember(*archive, entry.extra));
    return std::move(member.link_text);
  }
  ASSIGN_OR_RETURN(std::string text, entry.kind == EntryKind::kViewLink
                                         ? mount.names.ReadViewLink(entry)
                                         : mount.engine.tree.ReadLink(entry.source));
  return text;
}

}  // namespace framefs

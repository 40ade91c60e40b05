#include "fs/mount/operations/attributes.h"

#include "absl/container/flat_hash_set.h"
#include "fs/mount/operations/rights_check.h"
#include "fs/mount/operations/served_files.h"
#include "fs/mount/operations/shown_rights.h"

namespace framefs {
namespace {

// `tail -F` reopens a file whose number has changed, and only such a file.
uint64_t ChooseNumber(MountState& mount, const Entry& entry, const DetectedFile& detected,
                      uint64_t basis) {
  absl::flat_hash_set<uint64_t> lost;
  for (const NodePtr& open : mount.nodes.PinnedFor(entry.key)) {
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

FileStat AttributesToShow(MountState& mount, Node& node, const Entry::SizedFile& found,
                          WhenToRenumber renumber) {
  const Entry& entry = *node.entry;
  FileStat shown = found.detected.stat;
  if (entry.traits.is_folder_on_disk && mount.options.lets_others_in())
    mount.folder_identities.NoteAndCheckReplaced(entry.key.source, shown);
  entry.ShowRights(shown);
  if (mount.options.hides_privileges && !shown.is_folder()) {
    shown.mode &= ~mode_t{S_ISUID | S_ISGID};
    shown.special_device = 0;
  }
  // With fewer blocks than bytes, it would look sparse.
  if (!entry.traits.gives_source_bytes || !shown.is_sparse()) shown.allocated = found.size;
  shown.size = found.size;
  // 1 tells find(1) not to count subfolders by it, and tar not to look for the other links.
  if (entry.traits.is_folder || !entry.NumberInTree(found.detected)) shown.link_count = 1;

  Node::InodeNumbering numbering = node.CopyState().numbering;
  const uint64_t basis = entry.InodeNumber(found.detected);
  if (renumber == WhenToRenumber::kAlways || numbering.number == 0 ||
      (renumber == WhenToRenumber::kIfAnotherFile && basis != numbering.basis)) {
    numbering = {basis, ChooseNumber(mount, entry, found.detected, basis)};
    node.Update([&](Node::State& state) { state.numbering = numbering; });
  }
  shown.inode = numbering.number;
  NoteRights(mount, node, shown);
  return shown;
}

bool KernelMayCacheAttributes(const Entry& entry) {
  return !entry.traits.is_volatile && !entry.traits.is_query;
}

// An open node shows its served file, with the rights that its file has now.
Entry::SizedFile AttributesOf(const ServedFile& served_file) {
  Entry::SizedFile found{served_file.detected, served_file.content->size()};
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
  return {node.NoteShown(shown, /*is_guess=*/false), KernelMayCacheAttributes(*node.entry)};
}

Attributes AttributesForLookup(MountState& mount, Node& node, const DetectedFile& detected) {
  const Entry& entry = *node.entry;
  StatusOr<Entry::SizedFile> found = absl::UnavailableError("its format is only a guess");
  if (!detected.is_guess) found = entry.Stat(detected, {.allowance = WorkAllowance::Instant()});
  // The kernel keeps a guess if the real size's reply crosses another. It asks again before it
  // reads past a size that is too small, but it would fill one that is too large with zeros.
  const uint64_t guess =
      entry.traits.is_versioned ? node.CopyState().shown.value_or(FileStat()).size : 0;
  const FileStat shown = AttributesToShow(
      mount, node, found.value_or(Entry::SizedFile{detected, guess}), WhenToRenumber::kAlways);
  return {node.NoteShown(shown, !found.ok()), found.ok() && KernelMayCacheAttributes(entry)};
}

}  // namespace

FileStat ShowServedFile(MountState& mount, Node& node, const ServedFile& served_file) {
  return AttributesToShow(mount, node, AttributesOf(served_file),
                          node.CopyState().served_file == nullptr ? WhenToRenumber::kIfAnotherFile
                                                                  : WhenToRenumber::kNever);
}

Outcome<LookupResult> LookUp(MountState& mount, const Node& folder, const std::string& name,
                             const Caller& caller) {
  RETURN_IF_ERROR(CheckRights(mount, caller, *folder.entry, Operation::kEnter));
  ASSIGN_OR_RETURN(const ResolvedEntry resolved,
                   folder.entry->Resolve(name, mount.ContextFor(caller)));
  const bool name_may_be_kept = MayBeCachedForAll(mount, *resolved.entry);
  NodePtr node = mount.nodes.FindOrAdd(resolved.entry);
  if (const Node::State state = node->CopyState(); state.served_file != nullptr) {
    const ChangeEffect effect = EffectOnPath(state, resolved.detected);
    if (effect != ChangeEffect::kSwitch) {
      Attributes attributes = AttributesOfOpenNode(mount, *node, *state.served_file);
      attributes.may_be_kept = effect == ChangeEffect::kKeep && !state.served_file->is_in_mid_write;
      return LookupResult{node, attributes, name_may_be_kept};
    }
    const NodePtr superseded = std::exchange(node, mount.nodes.FindOrAdd(resolved.entry, node));
    mount.nodes.Forget(superseded->id, 1);
  }
  return LookupResult{node, AttributesForLookup(mount, *node, resolved.detected), name_may_be_kept};
}

Outcome<Attributes> GetAttributes(MountState& mount, const NodePtr& node, const Caller& caller) {
  const Entry& entry = *node->entry;
  Node::State state = node->CopyState();
  // A handle keeps working, whoever holds it now. But a query's name is open to all.
  if (state.served_file != nullptr && entry.traits.is_query &&
      std::ranges::count(state.openers, caller.user) == 0 &&
      !CheckRights(mount, caller, entry, Operation::kGetAttributes, state.served_file.get()).ok()) {
    return FromErrno(EACCES);
  }
  if (NeedsRefresh(state)) {
    if (caller.allowance.is_instant()) return NeedsJob{};
    ServeGrowth(mount, node);
    state = node->CopyState();
  }
  if (state.served_file != nullptr) return AttributesOfOpenNode(mount, *node, *state.served_file);
  RETURN_IF_ERROR(CheckRights(mount, caller, entry, Operation::kGetAttributes));
  bool is_gone = false;
  const StatusOr<Entry::SizedFile> found = RetryingOnChange(
      [&]() -> StatusOr<Entry::SizedFile> {
        const StatusOr<DetectedFile> detected = entry.Detect(caller.allowance);
        is_gone = absl::IsNotFound(detected.status());
        RETURN_IF_ERROR(detected.status());
        if (caller.allowance.is_instant()) mount.next_files.OnAskedForSize(entry, detected->stat);
        return detected->is_guess ? WorkCounter(caller.allowance).Refuse()
                                  : entry.Stat(*detected, mount.ContextFor(caller));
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
  RETURN_IF_ERROR(CheckRights(mount, caller, *node.entry, Operation::kReadLink));
  ASSIGN_OR_RETURN(std::string text, node.entry->ReadLink(mount.ContextFor(caller)));
  return text;
}

}  // namespace framefs

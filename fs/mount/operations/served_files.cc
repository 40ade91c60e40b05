#include "fs/mount/operations/served_files.h"

#include <unistd.h>

#include <thread>

#include "absl/cleanup/cleanup.h"
#include "fs/extras/extras.h"

namespace framefs {
namespace {

StatusOr<ServedFilePtr> LongerServedFile(MountState& mount, const Entry& entry,
                                         const ServedFile& shorter) {
  ASSIGN_OR_RETURN(IndexedVersionPtr version,
                   mount.engine.versions.GrownVersionOf(shorter.version));
  OpenContainer container(mount.engine, std::move(version), mount.names.Completed({}, entry));
  ASSIGN_OR_RETURN(ServedFile longer, ServeFile(container, shorter.detected, entry.key.extra,
                                                mount.names.queries, &shorter));
  longer.was_too_short_to_detect = shorter.was_too_short_to_detect;
  if (!longer.content->Extends(*shorter.content) ||
      longer.CompatibilityKey() != shorter.CompatibilityKey())
    return SourceChanged();
  return std::make_shared<const ServedFile>(std::move(longer));
}

// Fails if the bytes cannot be had within the allowance.
StatusOr<std::string> BytesOf(MountState& mount, const SlicedContent& content, uint64_t begin,
                              uint64_t end, WorkAllowance allowance) {
  return CatchingExceptions([&]() -> StatusOr<std::string> {
    const ReadRequest request{begin, end - begin};
    ReadResult result;
    ASSIGN_OR_RETURN(const QueueIfSlow queue,
                     mount.engine.reader.ReadIfQuick(content, request, result));
    if (queue && !allowance.is_unlimited()) return WorkCounter(allowance).Refuse();
    if (queue) RETURN_IF_ERROR(mount.engine.reader.Read(content, request, result));
    std::string bytes;
    for (const ByteSpan span : result.spans()) absl::StrAppend(&bytes, AsText(span));
    return bytes;
  });
}

uint64_t PageSize() { return static_cast<uint64_t>(sysconf(_SC_PAGESIZE)); }

// Only a store raises the kernel's size for certain, and a failing range has no bytes to store. The
// kernel never shows this stand-in, since it reads a page anew unless a store has filled it from
// its start. So if the last byte starts a page, the byte before it must do.
void ExtendOverFailingRange(MountState& mount, const Node& node, uint64_t size) {
  const uint64_t last = size - 1;
  mount.kernel.StoreBytes(node.id, last % PageSize() == 0 ? last - 1 : last, std::string(1, '\0'));
}

// The kernel gets the new bytes along with the new size. `tail -F` reads all that it has been told
// of, and would fail for good if logrotate truncated the source before that.
Status SwitchToLonger(MountState& mount, Node& node, const ServedFile& shorter,
                      const ServedFilePtr& longer) {
  constexpr uint64_t kMostStored = 64 * kMiB;
  constexpr uint64_t kStep = 256 * kKiB;
  const SlicedContent& content = *longer->content;
  const uint64_t old_end = shorter.content->readable_size();
  const uint64_t last_page = old_end - old_end % PageSize();
  // A cut file may be whole at a smaller size. Nothing lowers the kernel's size for certain, and it
  // would fill the difference with zeros.
  if (content.size() < shorter.content->size()) return SourceChanged();
  const auto step_at = [&](uint64_t at) {
    return BytesOf(mount, content, at, std::min(at + kStep, content.size()),
                   WorkAllowance::Unlimited());
  };
  // The last step is stored first, so that the kernel has the whole size before any reply tells it.
  const bool stores_bytes = content.failure().ok() && content.size() > last_page;
  const bool stores_all = !mount.options.direct_io && content.size() - last_page <= kMostStored;
  const uint64_t first = stores_all ? last_page : content.size() - 1;
  const uint64_t last = stores_bytes ? first + (content.size() - 1 - first) / kStep * kStep : first;
  StatusOr<std::string> last_step = stores_bytes ? step_at(last) : std::string();
  if (absl::IsAborted(last_step.status())) return last_step.status();

  // A size that counts a failing range is no place for a clean end. So that range must go on
  // failing until the kernel has the new size.
  const bool was_cut = !shorter.content->failure().ok();
  if (!was_cut) node.ServeLonger(longer->content);
  // The kernel fills the last page with zeros, and would show them as soon as the size grows.
  if (last_page < old_end) {
    mount.kernel.DropPagesFrom(node.id, last_page);
    std::this_thread::sleep_for(timing::kPageGrace);
  }
  node.ShowLonger(longer);
  mount.kernel.DropAttributes(node.id);
  if (!content.failure().ok()) ExtendOverFailingRange(mount, node, content.size());
  if (stores_bytes && last_step.ok()) mount.kernel.StoreBytes(node.id, last, *std::move(last_step));
  if (was_cut) node.ServeLonger(longer->content);
  for (uint64_t at = first; at < last; at += kStep) {
    StatusOr<std::string> step = step_at(at);
    if (!step.ok()) break;
    mount.kernel.StoreBytes(node.id, at, *std::move(step));
  }
  node.EndCorrection();
  return OkStatus();
}

}  // namespace

ChangeEffect EffectOnPath(const Node::State& state, const std::optional<DetectedFile>& now) {
  const ServedFile& served_file = *state.served_file;
  // Only making it again shows whether other sources have changed.
  if (!now || state.superseded || served_file.sources != nullptr) return ChangeEffect::kSwitch;
  if (served_file.snapshot() == nullptr) {
    const uint64_t identity = now->tree->Identity(WorkAllowance::Instant()).value_or(0);
    return identity == served_file.version->opened().tree_identity ? ChangeEffect::kKeep
                                                                   : ChangeEffect::kSwitch;
  }
  const ChangeEffect effect =
      EffectOf(served_file.snapshot()->ChangeAt(now->stat), FileHolder::kPath);
  if (effect != ChangeEffect::kFollow) return effect;
  const bool same_content_id = now->content_id == served_file.detected.content_id ||
                               (served_file.was_too_short_to_detect && now->is_appendable());
  return same_content_id && !state.cannot_follow ? ChangeEffect::kFollow : ChangeEffect::kSwitch;
}

void CorrectKernelAttributes(MountState& mount, Node& node, const SlicedContent& content,
                             bool gives_size) {
  mount.kernel.DropAttributes(node.id);
  if (const uint64_t size = content.size(); gives_size && size > 0 && content.failure().ok()) {
    StatusOr<std::string> last_byte =
        BytesOf(mount, content, size - 1, size, WorkAllowance::Instant());
    if (last_byte.ok()) mount.kernel.StoreBytes(node.id, size - 1, *std::move(last_byte));
  }
  node.EndCorrection();
}

bool NeedsRefresh(const Node::State& state) {
  const SourceSnapshot* const file =
      state.served_file == nullptr ? nullptr : state.served_file->snapshot();
  if (file == nullptr || state.cannot_follow || state.served_file->sources != nullptr) return false;
  const StatusOr<SourceSnapshot::ObservedChange> observed = file->ObserveChange();
  const ChangeEffect effect =
      observed.ok() ? EffectOf(observed->change, FileHolder::kHandle) : ChangeEffect::kFail;
  return effect == ChangeEffect::kFollow ||
         (effect == ChangeEffect::kKeep && state.served_file->is_in_mid_write &&
          !IsInMidWrite(*state.served_file->version));
}

void ServeGrowth(MountState& mount, const NodePtr& node) {
  if (!node->Hold()) return;
  const absl::Cleanup leave = [&] { node->RemoveHandle(); };
  const MutexLock lock(node->growth());
  const Node::State state = node->CopyState();
  if (!NeedsRefresh(state)) return;
  const Status followed = CatchingExceptions([&]() -> Status {
    ASSIGN_OR_RETURN(const ServedFilePtr longer,
                     LongerServedFile(mount, *node->entry, *state.served_file));
    return SwitchToLonger(mount, *node, *state.served_file, longer);
  });
  if (IsPermanent(followed) || absl::IsAborted(followed))
    node->Update([](Node::State& stuck) { stuck.cannot_follow = true; });
}

void FillEmptyFile(MountState& mount, const NodePtr& node, const ServedFilePtr& filled) {
  if (!node->Hold()) return;
  const absl::Cleanup leave = [&] { node->RemoveHandle(); };
  const MutexLock lock(node->growth());
  const ServedFilePtr empty = node->CopyState().served_file;
  if (empty->content->size() > 0) return;
  node->Update([](Node::State& state) { state.cannot_follow = false; });
  SwitchToLonger(mount, *node, *empty, filled).IgnoreError();
}

}  // namespace framefs

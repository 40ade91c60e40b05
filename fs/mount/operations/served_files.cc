#include "fs/mount/operations/served_files.h"

#include <unistd.h>

#include <thread>

#include "absl/cleanup/cleanup.h"
#include "fs/extras/extras.h"
#include "fs/mount/operations/rights_check.h"
#include "fs/mount/operations/status_files.h"

namespace framefs {
namespace {

RemarkSink RemarkSinkFor(MountState& mount, const MountEntry& entry) {
  return [&mount, name = entry.Describe()](const std::string& remark) {
    mount.errors.Add(name, 0, absl::UnavailableError(remark));
  };
}

OpenContext ContextFor(MountState& mount, const MountEntry& entry, const Caller& caller) {
  OpenContext context{.lookups = {mount.content_hash_lookup},
                      .allowance = caller.allowance,
                      .remark = RemarkSinkFor(mount, entry)};
  // The check of rights lets some private files be: further copies of a xorb, a catalog, and what a
  // query would not search. None of them may then be used.
  if (caller.credentials) {
    const auto access = std::make_shared<AccessCheck>(mount.engine.tree, caller.credentials);
    const std::optional<std::string> listed_folder =
        entry.kind == EntryKind::kQueryFile ? std::optional(entry.source) : std::nullopt;
    context.may_use = [access, listed_folder](const std::string& path) {
      Status allowed = access->CheckMayReachAndRead(path).status();
      if (listed_folder) allowed.Update(access->CheckMayList(FolderOf(path), *listed_folder));
      return !absl::IsPermissionDenied(allowed);
    };
  }
  return context;
}

StatusOr<ServedFile> ServedFileOf(MountState& mount, const MountEntry& entry, DetectedFile detected,
                                  OpenContainer& container) {
  const IndexedVersionPtr& version = container.version();
  detected.stat = version->stat();
  ServedFile served_file{version, version->parts(), nullptr, detected};

  served_file.was_too_short_to_detect = detected.stat.size < Format::kProbeSize;
  if (entry.is_in_archive()) {
    ASSIGN_OR_RETURN(served_file.member, FindMember(container, entry.extra));
  }
  ASSIGN_OR_RETURN(SlicedContent content,
                   entry.kind == EntryKind::kPlain
                       ? SlicedContent(version->source())
                       : ContentOfFile(container, entry.extra, mount.queries));
  served_file.is_in_mid_write =
      entry.kind == EntryKind::kView && content.failure().ok() && !version->view.Peek()->stop.ok();
  served_file.content = std::make_shared<const SlicedContent>(std::move(content));
  served_file.inodes = container.other_files();
  if (version->snapshot() != nullptr) served_file.inodes.push_back(version->snapshot()->file());
  if (!container.other_sources().empty())
    served_file.sources = std::make_shared<const SourceSet>(container.other_sources());
  return served_file;
}

StatusOr<ServedFile> ServedFileOfQuery(MountState& mount, const MountEntry& entry,
                                       const DetectedFile& detected, const Caller& caller) {
  ASSIGN_OR_RETURN(QueryFile file, mount.queries.InFolder(entry.source, entry.extra[1],
                                                          ContextFor(mount, entry, caller)));
  return ServedFile{nullptr, std::move(file.sources), std::move(file.content), detected};
}

StatusOr<ServedFilePtr> LongerServedFile(MountState& mount, const MountEntry& entry,
                                         const ServedFile& shorter) {
  ASSIGN_OR_RETURN(IndexedVersionPtr version,
                   mount.engine.versions.GrownVersionOf(shorter.version));
  const auto container =
      ContainerFor(mount, entry, std::move(version), {.allowance = WorkAllowance::Unlimited()});
  ASSIGN_OR_RETURN(ServedFile longer, ServedFileOf(mount, entry, shorter.detected, *container));
  longer.was_too_short_to_detect = shorter.was_too_short_to_detect;
  if (!longer.content->Extends(*shorter.content) ||
      longer.CompatibilityKey() != shorter.CompatibilityKey())
    return SourceChanged();
  return std::make_shared<const ServedFile>(std::move(longer));
}

// The kernel fills the last page with zeros, and would show them as soon as the size grows.
void SwitchToLonger(MountState& mount, Node& node, const ServedFile& shorter,
                    const ServedFilePtr& longer) {
  const uint64_t end = shorter.content->readable_size();
  const auto page_size = static_cast<uint64_t>(sysconf(_SC_PAGESIZE));
  const std::optional<uint8_t> last_byte =
      LastByteOf(mount, *longer->content, WorkAllowance::Unlimited());
  node.ServeLonger(longer->content);
  if (end % page_size != 0) {
    mount.kernel.DropPagesFrom(node.id, end - end % page_size);
    std::this_thread::sleep_for(timing::kPageGrace);
  }
  node.ShowLonger(longer);
  CorrectKernelAttributes(mount, node, *longer->content, last_byte);
}

}  // namespace

std::unique_ptr<OpenContainer> ContainerFor(MountState& mount, const MountEntry& entry,
                                            IndexedVersionPtr version, const Caller& caller) {
  return std::make_unique<OpenContainer>(mount.engine, std::move(version),
                                         ContextFor(mount, entry, caller));
}

bool MayBeQuick(const MountState& mount, const MountEntry& entry, const FileStat& source) {
  if (entry.gives_source_bytes() || entry.kind == EntryKind::kStatusFile) return true;
  return (entry.kind == EntryKind::kView || entry.is_in_archive()) && !entry.is_folder_of_parts &&
         mount.engine.tree.IsLocal(source);
}

StatusOr<std::unique_ptr<OpenContainer>> OpenFor(MountState& mount, const MountEntry& entry,
                                                 const DetectedFile& detected,
                                                 const Caller& caller) {
  ASSIGN_OR_RETURN(IndexedVersionPtr version,
                   OpenVersion(mount.engine, entry, detected, caller.allowance));
  return ContainerFor(mount, entry, std::move(version), caller);
}

StatusOr<ServedFilePtr> MakeServedFile(MountState& mount, const MountEntry& entry,
                                       const DetectedFile& detected, const Caller& caller) {
  ServedFile served_file{.detected = detected};
  if (entry.kind == EntryKind::kStatusFile) {
    served_file.content = std::make_shared<const SlicedContent>(
        SlicedContent::OfText(TextOfStatusFile(mount, entry)));
  } else if (entry.kind == EntryKind::kQueryFile) {
    ASSIGN_OR_RETURN(served_file, ServedFileOfQuery(mount, entry, detected, caller));
  } else {
    ASSIGN_OR_RETURN(const auto container, OpenFor(mount, entry, detected, caller));
    ASSIGN_OR_RETURN(served_file, ServedFileOf(mount, entry, detected, *container));
  }
  const Status allowed = CheckRights(mount, caller, entry, Operation::kOpen, &served_file);
  if (absl::IsAborted(allowed) && entry.kind == EntryKind::kQueryFile)
    mount.queries.Forget(entry.source, entry.extra[1]);
  RETURN_IF_ERROR(allowed);
  return std::make_shared<const ServedFile>(std::move(served_file));
}

ChangeEffect EffectOnPath(const Node& node, const Node::State& state,
                          const std::optional<DetectedFile>& now) {
  const ServedFile& served_file = *state.served_file;
  // Only making it again shows whether other sources have changed.
  if (!now || state.superseded || served_file.sources != nullptr) return ChangeEffect::kSwitch;
  const ChangeEffect effect =
      EffectOf(served_file.snapshot()->ChangeAt(now->stat), FileHolder::kPath);
  if (effect != ChangeEffect::kFollow) return effect;
  const bool same_content_id = now->content_id == served_file.detected.content_id ||
                               (served_file.was_too_short_to_detect && now->is_appendable());
  return same_content_id && !state.cannot_follow && !node.entry.is_in_archive()
             ? ChangeEffect::kFollow
             : ChangeEffect::kSwitch;
}

std::optional<uint8_t> LastByteOf(MountState& mount, const SlicedContent& content,
                                  WorkAllowance allowance) {
  if (content.size() == 0 || !content.failure().ok()) return std::nullopt;
  const ReadRequest last{content.readable_size() - 1, 1};
  ReadResult result;
  const StatusOr<bool> is_read = CatchingExceptions([&]() -> StatusOr<bool> {
    ASSIGN_OR_RETURN(const std::optional<JobPool::SerialQueue> queue,
                     mount.engine.reader.ReadIfQuick(content, last, result));
    if (queue && allowance.is_unlimited())
      RETURN_IF_ERROR(mount.engine.reader.Read(content, last, result));
    return !queue || allowance.is_unlimited();
  });
  return is_read.value_or(false) ? std::optional(result.spans()[0][0]) : std::nullopt;
}

void CorrectKernelAttributes(MountState& mount, Node& node, const SlicedContent& content,
                             std::optional<uint8_t> last_byte) {
  mount.kernel.DropAttributes(node.id);
  if (last_byte) mount.kernel.StoreByte(node.id, content.readable_size() - 1, *last_byte);
  node.EndCorrection();
}

bool NeedsRefresh(const Node& node, const Node::State& state) {
  const SourceSnapshot* const file =
      state.served_file == nullptr ? nullptr : state.served_file->snapshot();
  if (file == nullptr || state.cannot_follow || state.served_file->sources != nullptr ||
      node.entry.is_in_archive())
    return false;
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
  if (!NeedsRefresh(*node, state)) return;
  const StatusOr<ServedFilePtr> longer =
      CatchingExceptions([&] { return LongerServedFile(mount, node->entry, *state.served_file); });
  if (longer.ok()) {
    SwitchToLonger(mount, *node, *state.served_file, *longer);
  } else if (IsPermanent(longer.status()) || absl::IsAborted(longer.status())) {
    node->Update([](Node::State& stuck) { stuck.cannot_follow = true; });
  }
}

void FillEmptyFile(MountState& mount, const NodePtr& node, const ServedFilePtr& filled) {
  if (!node->Hold()) return;
  const absl::Cleanup leave = [&] { node->RemoveHandle(); };
  const MutexLock lock(node->growth());
  const ServedFilePtr empty = node->CopyState().served_file;
  if (empty->content->size() > 0) return;
  node->Update([](Node::State& state) { state.cannot_follow = false; });
  SwitchToLonger(mount, *node, *empty, filled);
}

}  // namespace framefs

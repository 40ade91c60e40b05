#include "fs/mount/operations/editions.h"

#include <unistd.h>

#include <absl/cleanup/cleanup.h>
#include <thread>

#include "fs/extras/extras.h"
#include "fs/mount/operations/status_files.h"

namespace framefs {
namespace {

Remarker RemarkerFor(MountState& mount, const Target& target) {
  return [&mount, name = target.Describe()](const std::string& remark) {
    mount.errors.Add(name, 0, absl::UnavailableError(remark));
  };
}

std::unique_ptr<OpenContainer> ContainerFor(MountState& mount, const Target& target,
                                            VersionPtr version, const Caller& caller) {
  return std::make_unique<OpenContainer>(mount.engine, std::move(version),
                                         Requester{{mount.keys},
                                                   std::nullopt,
                                                   caller.allowance,
                                                   RemarkerFor(mount, target),
                                                   caller.check_waiting});
}

StatusOr<Edition> EditionOf(MountState& mount, const Target& target, Identity identity,
                            OpenContainer& container) {
  const VersionPtr& version = container.version();
  identity.stat = version->stat();
  Edition edition{version, version->parts(), nullptr, identity};

  edition.began_short = identity.stat.size < Format::kProbeSize;
  if (target.is_in_archive()) {
    ASSIGN_OR_RETURN(edition.member, FindMember(container, target.extra));
  }
  ASSIGN_OR_RETURN(Content content, target.kind == EntryKind::kPlain
                                        ? Content(version->source())
                                        : ContentOfFile(container, target.extra, mount.queries));
  edition.is_in_mid_write =
      target.kind == EntryKind::kView && content.failure().ok() && !version->view.Peek()->stop.ok();
  edition.content = std::make_shared<const Content>(std::move(content));
  edition.files = container.other_files();
  if (version->snapshot() != nullptr) edition.files.push_back(version->snapshot()->file());
  if (!container.other_sources().empty())
    edition.sources = std::make_shared<const SourceSet>(container.other_sources());
  return edition;
}

StatusOr<Edition> EditionOfQuery(MountState& mount, const Target& target, const Identity& identity,
                                 const Caller& caller) {
  ASSIGN_OR_RETURN(QueryFile file,
                   mount.queries.InFolder(target.source, target.extra[1], caller.check_waiting,
                                          RemarkerFor(mount, target)));
  return Edition{nullptr, std::move(file.sources), std::move(file.content), identity};
}

// The result of a query is made anew each time, so only its bytes can tell.
bool StartsWith(const Content& longer, const Content& shorter) {
  if (shorter.slices().empty()) return true;
  if (longer.readable_size() < shorter.readable_size()) return false;
  Buffer buffer;
  uint64_t offset = 0;
  return shorter.slices()[0]
      .stored
      ->ReadInSteps(0, shorter.readable_size(),
                    [&](ByteSpan old) -> Status {
                      ASSIGN_OR_RETURN(const ByteSpan now,
                                       longer.slices()[0].stored->Read(offset, old.size(), buffer));
                      offset += old.size();
                      return std::ranges::equal(old, now) ? OkStatus() : SourceChanged();
                    })
      .ok();
}

StatusOr<EditionPtr> LongerEdition(MountState& mount, const Target& target,
                                   const Edition& shorter) {
  ASSIGN_OR_RETURN(VersionPtr version, mount.engine.versions.Follow(shorter.version));
  const auto container =
      ContainerFor(mount, target, std::move(version), {.allowance = Allowance::Unlimited()});
  ASSIGN_OR_RETURN(Edition longer, EditionOf(mount, target, shorter.identity, *container));
  longer.began_short = shorter.began_short;
  const bool extends = IsLineQuery(*target.format, target.extra)
                           ? StartsWith(*longer.content, *shorter.content)
                           : longer.content->Extends(*shorter.content);
  if (!extends || longer.Family() != shorter.Family()) return SourceChanged();
  return std::make_shared<const Edition>(std::move(longer));
}

// The kernel fills the last page with zeros, and would show them as soon as the size grows.
void Publish(MountState& mount, Node& node, const Edition& shorter, const EditionPtr& longer) {
  const uint64_t end = shorter.content->readable_size();
  const auto page_size = static_cast<uint64_t>(sysconf(_SC_PAGESIZE));
  const std::optional<uint8_t> last_byte =
      LastByteOf(mount, *longer->content, Allowance::Unlimited());
  node.ServeLonger(longer->content);
  if (end % page_size != 0) {
    mount.kernel.DropPagesFrom(node.id, end - end % page_size);
    std::this_thread::sleep_for(timing::kPageGrace);
  }
  node.Announce(longer);
  Correct(mount, node, *longer->content, last_byte);
  node.Update([](Node::State& state) {
    // The kernel has just been made to ignore our reply, and the mode in it.
    if (state.rights_have_changed)
      state.rights_in_doubt_until = Clock::now() + timing::kRightsInDoubt;
  });
}

}  // namespace

bool MayBeQuick(const MountState& mount, const Target& target, const FileStat& source) {
  if (target.is_stored() || target.kind == EntryKind::kStatusFile) return true;
  return (target.kind == EntryKind::kView || target.is_in_archive()) && !target.is_store &&
         mount.engine.tree.IsLocal(source);
}

StatusOr<std::unique_ptr<OpenContainer>> OpenFor(MountState& mount, const Target& target,
                                                 const Identity& identity, const Caller& caller) {
  ASSIGN_OR_RETURN(VersionPtr version,
                   OpenVersion(mount.engine, target, identity, caller.allowance));
  return ContainerFor(mount, target, std::move(version), caller);
}

Status CheckOtherSources(const MountState& mount, const Edition& edition, const Caller& caller) {
  if (edition.sources == nullptr || !caller.credentials) return OkStatus();
  return edition.sources->CheckMayRead(mount.engine.tree, caller.credentials());
}

StatusOr<EditionPtr> MakeEdition(MountState& mount, const Target& target, const Identity& identity,
                                 const Caller& caller) {
  Edition edition{.identity = identity};
  if (target.kind == EntryKind::kStatusFile) {
    edition.content =
        std::make_shared<const Content>(Content::OfText(TextOfStatusFile(mount, target)));
  } else if (target.kind == EntryKind::kQueryFile) {
    ASSIGN_OR_RETURN(edition, EditionOfQuery(mount, target, identity, caller));
  } else {
    ASSIGN_OR_RETURN(const auto container, OpenFor(mount, target, identity, caller));
    if (caller.credentials && !container->has_view() && target.kind == EntryKind::kExtraFile)
      container->ActFor(caller.credentials());
    ASSIGN_OR_RETURN(edition, EditionOf(mount, target, identity, *container));
  }
  const Status allowed = CheckOtherSources(mount, edition, caller);
  if (absl::IsAborted(allowed) && target.kind == EntryKind::kQueryFile)
    mount.queries.Forget(target.source, target.extra[1]);
  RETURN_IF_ERROR(allowed);
  return std::make_shared<const Edition>(std::move(edition));
}

Effect EffectOnPath(const Node& node, const Node::State& state,
                    const std::optional<Identity>& now) {
  const Edition& edition = *state.edition;
  // Only making it again shows whether other sources have changed.
  if (!now || state.superseded || edition.sources != nullptr) return Effect::kSwitch;
  const Effect effect =
      EffectOf(VersionCache::ChangeAt(*edition.version, now->stat), Holder::kPath);
  if (effect != Effect::kFollow) return effect;
  const bool same_lineage =
      now->lineage == edition.identity.lineage || (edition.began_short && now->is_appendable());
  return same_lineage && !state.frozen && !node.target.is_in_archive() ? Effect::kFollow
                                                                       : Effect::kSwitch;
}

std::optional<uint8_t> LastByteOf(MountState& mount, const Content& content, Allowance allowance) {
  if (content.size() == 0 || !content.failure().ok()) return std::nullopt;
  const ReadRequest last{content.readable_size() - 1, 1};
  ReadResult result;
  const StatusOr<bool> is_read = Catching([&]() -> StatusOr<bool> {
    ASSIGN_OR_RETURN(const std::optional<JobPool::Lane> lane,
                     mount.engine.reader.ReadIfQuick(content, last, result));
    if (lane && allowance.is_unlimited())
      RETURN_IF_ERROR(mount.engine.reader.Read(content, last, result));
    return !lane || allowance.is_unlimited();
  });
  return is_read.value_or(false) ? std::optional(result.spans()[0][0]) : std::nullopt;
}

void Correct(MountState& mount, Node& node, const Content& content,
             std::optional<uint8_t> last_byte) {
  mount.kernel.DropAttributes(node.id);
  if (last_byte) mount.kernel.StoreByte(node.id, content.readable_size() - 1, *last_byte);
  node.EndCorrection();
}

bool IsBehind(const Node& node, const Node::State& state) {
  const Snapshot* const file = state.edition == nullptr ? nullptr : state.edition->snapshot();
  if (file == nullptr || state.frozen || state.edition->sources != nullptr ||
      node.target.is_in_archive())
    return false;
  const StatusOr<Snapshot::Sight> sight = file->Look();
  const Effect effect = sight.ok() ? EffectOf(sight->change, Holder::kHandle) : Effect::kFail;
  return effect == Effect::kFollow || (effect == Effect::kKeep && state.edition->is_in_mid_write &&
                                       !IsInMidWrite(*state.edition->version));
}

void Follow(MountState& mount, const NodePtr& node) {
  if (!node->AddBystander()) return;
  const absl::Cleanup leave = [&] { node->RemoveHandle(); };
  const MutexLock lock(node->growth());
  const Node::State state = node->Look();
  if (!IsBehind(*node, state)) return;
  const StatusOr<EditionPtr> longer =
      Catching([&] { return LongerEdition(mount, node->target, *state.edition); });
  if (longer.ok()) {
    Publish(mount, *node, *state.edition, *longer);
  } else if (IsLasting(longer.status()) || absl::IsAborted(longer.status())) {
    node->Update([](Node::State& stuck) { stuck.frozen = true; });
  }
}

}  // namespace framefs

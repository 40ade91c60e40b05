#include "cache/open_container.h"

#include <algorithm>

#include "absl/cleanup/cleanup.h"
#include "cache/base/temp_spill.h"
#include "cache/checked_view.h"
#include "cache/indexer.h"
#include "cache/parallel.h"
#include "cache/read/sequence_detector.h"
#include "cache/trees.h"

namespace framefs {

StatusOr<std::unique_ptr<OpenContainer>> OpenContainer::Open(Engine& engine,
                                                             const std::string& path,
                                                             OpenContext context) {
  ASSIGN_OR_RETURN(const DetectedFile detected, Detect(engine, path, context.allowance));
  if (detected.format == nullptr) {
    // A file that cannot be opened may well be a container, which is worth saying.
    if (detected.stat.is_file())
      RETURN_IF_ERROR(engine.versions.OpenAsStored(path, detected, context.allowance).status());
    return NoSuchName();
  }
  ASSIGN_OR_RETURN(IndexedVersionPtr version,
                   engine.versions.Open(path, detected, *detected.format, context.allowance));
  return std::make_unique<OpenContainer>(engine, std::move(version), std::move(context));
}

StatusOr<LayoutPtr> OpenContainer::GetLayout(ViewFeeder* feeder) {
  return version_->layout.Get(
      work_, [&] { return Indexer(engine_, *version_, work_, feeder).BuildLayout(); });
}

StatusOr<SeekIndexPtr> OpenContainer::GetView(ViewFeeder* feeder) {
  constexpr size_t kMostVerdicts = 2;
  const HashScope scope = engine_.options.hash_scope;
  // What other files state can change while this one stays the same, so it is read each time.
  HashCheckPtr check;
  if (scope == HashScope::kEveryHash) {
    if (work_.allowance().is_instant()) return work_.Refuse();  // A catalog may take long to read.
    ASSIGN_OR_RETURN(check, format().inspector().make_hash_check(*this, scope));
  }
  return version_->checked_views.Named(check != nullptr ? check->stated() : "", kMostVerdicts)
      ->Get(work_, [&]() -> StatusOr<SeekIndexPtr> {
        if (scope == HashScope::kUnguardedFrames) {
          ASSIGN_OR_RETURN(check, format().inspector().make_hash_check(*this, scope));
        }
        return check != nullptr ? CheckView(*this, *check, scope) : GetUncheckedView(feeder);
      });
}

StatusOr<bool> OpenContainer::HasHashToCheck() {
  ASSIGN_OR_RETURN(const HashCheckPtr check,
                   format().inspector().make_hash_check(*this, engine_.options.hash_scope));
  return check != nullptr;
}

Status OpenContainer::CheckHashesAgain() {
  if (engine_.options.hash_scope != HashScope::kEveryHash) return OkStatus();
  ASSIGN_OR_RETURN(const bool has_hash, HasHashToCheck());
  return has_hash ? GetView().status() : OkStatus();
}

StatusOr<SeekIndexPtr> OpenContainer::GetUncheckedView(ViewFeeder* feeder) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, GetLayout(feeder));
  return version_->view.Get(work_, [&]() -> StatusOr<SeekIndexPtr> {
    ASSIGN_OR_RETURN(const RendererPtr renderer, format().MakeView(source(), layout));
    return Indexer(engine_, *version_, work_, feeder).BuildIndex(renderer);
  });
}

namespace {

// It is part of the keys of saved indexes, so it must stay.
constexpr char kSavedForQueriesPrefix[] = "learnt:";

// The name of the view, or of the plain file.
std::string NameOfContent(const IndexedVersion& version) {
  std::string name = version.opened().times_decoded > 0 ? NameOfContent(*version.holder())
                                                        : std::string(NameOf(version.path()));
  std::optional<Candidate> view =
      version.format().has_view() ? CandidateFor(name, version.format()) : std::nullopt;
  return view ? std::move(view->view_name) : std::move(name);
}

size_t IndexesToKeep(const Layout& layout) {
  return std::clamp<size_t>(4 * kMiB / ((layout.frames.size() + 1) * sizeof(uint64_t)), 2, 64);
}

}  // namespace

StatusOr<SeekIndexPtr> OpenContainer::GetIndex(RendererPtr renderer) {
  return version_->other_indexes.Named(renderer->traits().name, IndexesToKeep(renderer->layout()))
      ->Get(work_, [&] { return Indexer(engine_, *version_, work_).BuildIndex(renderer); });
}

StatusOr<SeekIndexPtr> OpenContainer::GetPartial() {
  ASSIGN_OR_RETURN(const LayoutPtr layout, GetLayout());
  return version_->other_indexes.Named("", IndexesToKeep(*layout))
      ->Get(work_, [&]() -> StatusOr<SeekIndexPtr> {
        ASSIGN_OR_RETURN(const RendererPtr renderer, format().MakeView(source(), layout));
        return Indexer(engine_, *version_, work_)
            .BuildIndex(renderer, Indexer::DamagePolicy::kSalvaging);
      });
}

SpillMaker OpenContainer::spills() const {
  return [] { return MakeTempSpill(); };
}

StatusOr<SlicedContent> OpenContainer::GetContent() {
  if (!has_view()) return version_->StoredContent();
  ASSIGN_OR_RETURN(const SeekIndexPtr view, GetView());
  return SlicedContent(view);
}

StatusOr<ViewHead> OpenContainer::ReadHead(size_t size) {
  RETURN_IF_ERROR(CheckMayRead());
  ASSIGN_OR_RETURN(std::optional<ViewHead> head, WithWorkspace([&](Workspace workspace) {
                     return format().ReadHead(source(), size, workspace);
                   }));
  if (head) return *std::move(head);
  SlicedContent content = version_->StoredContent();
  if (has_view()) {
    ASSIGN_OR_RETURN(const SeekIndexPtr view, GetUncheckedView());
    content = SlicedContent(view);
  }
  std::string bytes;
  const Status status = Read(content, 0, std::min(size, content.size()), [&](ByteSpan more) {
    absl::StrAppend(&bytes, AsText(more));
    return OkStatus();
  });
  if (bytes.empty() || !IsPermanent(status)) RETURN_IF_ERROR(status);
  return ViewHead{std::move(bytes), !status.ok()};
}

StatusOr<InnerFormats> OpenContainer::FindInnerFormats() {
  if (format().stores_records() || (!has_view() && &format() != &PlainFormat()))
    return InnerFormats();
  return version_->inner_formats.Get(work_, [&]() -> StatusOr<InnerFormats> {
    const std::string content_name = NameOfContent(*version_);
    std::string head;
    size_t size_asked_for = 0;
    const auto read_head = [&](size_t size) -> StatusOr<std::string> {
      if (size > size_asked_for) {
        ASSIGN_OR_RETURN(ViewHead read, ReadHead(size));
        head = std::move(read.bytes);
        size_asked_for = size;
      }
      return head.substr(0, size);
    };
    for (const ArchiveFormat* archive : ArchiveFormats()) {
      ASSIGN_OR_RETURN(const bool is_archive, archive->Probe(content_name, read_head));
      if (is_archive) return InnerFormats{.archive = archive};
    }
    if (const Format* const compression = CompressionOf(head))
      return InnerFormats{.compression = compression};
    const ArchiveFormat* const named = ArchiveNamed(content_name);
    if (named == nullptr || !named->has_directory()) return InnerFormats();
    // The view is opened as a plain source next, and its end is looked at then.
    if (has_view()) return InnerFormats{.archive = named};
    ASSIGN_OR_RETURN(const ArchiveFormat* const archive, FindArchiveByEnd());
    return InnerFormats{.archive = archive};
  });
}

StatusOr<const ArchiveFormat*> OpenContainer::FindArchiveByEnd() {
  if (&format() != &PlainFormat()) return nullptr;
  return version_->archive_by_end.Get(work_, [&]() -> StatusOr<const ArchiveFormat*> {
    for (const ArchiveFormat* archive : ArchiveFormats()) {
      ASSIGN_OR_RETURN(const bool is_archive, archive->ProbeEnd(*source()));
      if (is_archive) return archive;
    }
    return nullptr;
  });
}

StatusOr<const ArchiveFormat*> OpenContainer::FindArchiveByBothEnds() {
  ASSIGN_OR_RETURN(const InnerFormats inner, FindInnerFormats());
  if (inner.archive != nullptr || inner.compression != nullptr) return inner.archive;
  // A container whose start is damaged may well end in an archive that it holds.
  return NamePromisesContainer(NameOfContent(*version_)) ? nullptr : FindArchiveByEnd();
}

StatusOr<MemberTablePtr> OpenContainer::GetMembers() {
  if (MemberTablePtr table = version_->members.Peek()) return table;
  ASSIGN_OR_RETURN(const ArchiveFormat* const archive, FindArchiveByBothEnds());
  if (archive == nullptr) return nullptr;
  const std::string table_name = NameOfMemberTable(*archive, engine_.options.decoders);
  ASSIGN_OR_RETURN(const auto saved, Indexer(engine_, *version_, work_).saved().Load(table_name));
  const bool is_saved = saved && !saved->file_has_grown;
  // The pass that sizes the view lists the members too.
  if (!is_saved) RETURN_IF_ERROR(GetContent().status());
  return version_->members.Get(work_, [&] {
    if (!is_saved) return BuildMembers(*archive);
    engine_.stats.indexes_loaded.Add();
    return archive->ReadTable(engine_.table_pages.Cached(saved->payload));
  });
}

StatusOr<MemberTablePtr> OpenContainer::BuildMembers(const ArchiveFormat& format) {
  const StatusOr<ByteSourcePtr> table =
      WithWorkspace([&](Workspace workspace) { return format.MakeTable(*this, workspace); });
  SaveStreamIndexes();
  RETURN_IF_ERROR(table.status());
  return SaveAndReadMembers(engine_, *version_, work_, format, *table);
}

Status OpenContainer::MakeCheckpoints() {
  ASSIGN_OR_RETURN(const SeekIndexPtr view, GetView());
  if (!view->renderer->traits().resumes) return OkStatus();
  view->stream_indexes->MarkLostCheckpoints();
  return MakeCheckpointsOf(*view);
}

Status OpenContainer::MakeCheckpointsOf(const MemberTable& members) {
  bool is_first = true;
  return members.ForEachStreamed(*this, [&](const SeekIndex& member) {
    // All members share their StreamIndexes.
    if (std::exchange(is_first, false)) member.stream_indexes->MarkLostCheckpoints();
    return MakeCheckpointsOf(member);
  });
}

Status OpenContainer::MakeCheckpointsOf(const SeekIndex& index) {
  return ForEach(index.frame_count(), [&](size_t frame, Workspace) -> Status {
    if (!index.streamed[frame]) return OkStatus();
    ASSIGN_OR_RETURN(const StreamEnd end, engine_.reader.streams().DecodeThrough(
                                              StreamedFrame::Of(index, frame), work_, nullptr));
    return ErrorAtFrame(end.failure, *index.renderer, frame);
  });
}

void OpenContainer::SaveStreamIndexes() { Indexer(engine_, *version_, work_).SaveStreamIndexes(); }

StatusOr<Container::Bytes> OpenContainer::GetTable(
    absl::string_view name, absl::FunctionRef<StatusOr<std::string>()> build) {
  constexpr size_t kMostTables = 4;
  const std::string full_name = absl::StrCat("table:", name);
  return version_->tables.Named(full_name, kMostTables)->Get(work_, [&] {
    return Indexer(engine_, *version_, work_).BuildTable(full_name, build);
  });
}

std::optional<SavedResults::LoadedResult> OpenContainer::LoadForQueries(absl::string_view name) {
  auto loaded = Indexer(engine_, *version_, work_)
                    .saved()
                    .Load(absl::StrCat(kSavedForQueriesPrefix, name))
                    .value_or(std::nullopt);
  if (loaded) engine_.stats.indexes_loaded.Add();
  return loaded;
}

void OpenContainer::SaveForQueries(absl::string_view name, std::string bytes) {
  engine_.stats.indexes_built.Add();
  Indexer(engine_, *version_, work_)
      .saved()
      .Save(absl::StrCat(kSavedForQueriesPrefix, name), std::move(bytes));
}

Status OpenContainer::ReadWhileWanted(const SlicedContent& content, uint64_t begin, uint64_t end,
                                      StoppableSink sink) {
  SequenceDetector sequences(engine_.read_ahead);
  const bool is_long = end - begin > kMiB;
  SlicedContentPtr shared;
  ReadResult result;
  for (uint64_t position = begin; position < end;) {
    if (position >= content.readable_size()) return content.failure();
    // One piece at a time, so that all before a damaged one is delivered.
    const Slice slice = content.SliceAt(position);
    const uint64_t offset = slice.OffsetOf(position);
    const uint64_t step = slice.index == nullptr
                              ? std::clamp(position - begin, 16 * kKiB, kLightFrameSize)
                              : Piece::At(*slice.index, offset).end() - offset;
    ReadRequest request{position, std::min({step, end - position, slice.end_position() - position}),
                        true};
    RETURN_IF_ERROR(engine_.memory.CheckRunning());
    RETURN_IF_ERROR(work_.Spend(request.size));
    if (is_long && reads_ahead_ && position > begin) {
      if (shared == nullptr) shared = std::make_shared<const SlicedContent>(content);
      sequences.Observe(shared, position, request.size);
    }
    request.wanted_once = is_long;
    request.is_preview = is_previewing_;
    const Status read = engine_.reader.Read(content, request, result);
    if (IsLimitation(read)) version_->saves_nothing = true;
    RETURN_IF_ERROR(read);
    ASSIGN_OR_RETURN(const SinkAction action, sink(result.spans()[0]));
    if (action == SinkAction::kStop) {
      // The sink may come back for the rest of this piece. A second look keeps that in the cache.
      if (is_long && slice.index != nullptr)
        engine_.reader.ReadIfQuick(content, {position, 1}, result).IgnoreError();
      break;
    }
    position += request.size;
  }
  return OkStatus();
}

Status OpenContainer::Preview(const SlicedContent& content, uint64_t end, ByteSink sink) {
  // A larger view would push its own start out of the cache, and much else with it.
  is_previewing_ = end <= engine_.options.cache_size / 4;
  const absl::Cleanup reset = [this] { is_previewing_ = false; };
  return Read(content, 0, end, sink);
}

Status OpenContainer::ForEach(size_t count, WorkspaceTask task) {
  return RunInParallel(engine_, work_, count, task);
}

bool OpenContainer::IsDenied(const std::string& path) const {
  return context_.access != nullptr &&
         absl::IsPermissionDenied(context_.access->CheckMayReachAndRead(path).status());
}

StatusOr<std::unique_ptr<Container>> OpenContainer::OpenSibling(absl::string_view name) {
  const std::string path = JoinPath(FolderOf(version_->path()), name);
  if (IsDenied(path)) return NoSuchName();
  ASSIGN_OR_RETURN(std::unique_ptr<OpenContainer> other, Open(engine_, path, context_));
  // A sibling with no view of its own is a catalog, which the next file will want too.
  if (!other->has_view()) engine_.versions.KeepAsCatalog(other->version());
  return other;
}

StatusOr<std::unique_ptr<OpenContainer>> OpenContainer::OpenReadable(const std::string& path) {
  if (IsDenied(path)) return FromErrno(EACCES);
  ASSIGN_OR_RETURN(std::unique_ptr<OpenContainer> other, Open(engine_, path, context_));
  RETURN_IF_ERROR(other->GetLayout().status());
  other_sources_.Add(path, other->version()->stat(), other->version()->BytesKey());
  other_files_.push_back(other->version()->file_on_disk()->file());
  return other;
}

StatusOr<std::unique_ptr<Container>> OpenContainer::OpenByContentHash(absl::string_view key) {
  Status failure = NoSuchName();
  std::vector<std::shared_ptr<ContentHashLookup>> scopes;
  for (IndexedVersion* archive = version_->holder(); archive != nullptr;
       archive = archive->holder()) {
    ASSIGN_OR_RETURN(auto members, archive->members_by_hash.Get(work_, [&] {
      return std::make_shared<ContentHashLookup>(TopOfTreeIn(archive->path()));
    }));
    scopes.push_back(std::move(members));
  }
  scopes.insert(scopes.end(), context_.lookups.begin(), context_.lookups.end());
  for (const std::shared_ptr<ContentHashLookup>& scope : scopes) {
    for (const bool refreshed : {false, true}) {
      if (refreshed) {
        ASSIGN_OR_RETURN(const SourceTreePtr tree,
                         TreeOf(engine_, scope->top(), context_.allowance));
        scope->Refresh(*tree);
      }
      for (const std::string& path : scope->Find(key)) {
        StatusOr<std::unique_ptr<OpenContainer>> other = OpenReadable(path);
        if (other.ok()) return std::unique_ptr<Container>(*std::move(other));
        if (!absl::IsNotFound(other.status())) failure = other.status();
      }
    }
  }
  return failure;
}

void SaveAllStreamIndexes(Engine& engine) {
  for (IndexedVersionPtr& version : engine.versions.WithUnsavedStreamIndexes()) {
    CatchingExceptions([&] {
      OpenContainer(engine, std::move(version)).SaveStreamIndexes();
      return OkStatus();
    }).IgnoreError();
  }
}

}  // namespace framefs

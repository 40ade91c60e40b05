#include "cache/open_container.h"

#include <algorithm>
#include <future>

#include "cache/base/temp_spill.h"
#include "cache/indexer.h"
#include "cache/parallel.h"
#include "cache/read/sequence_detector.h"

namespace framefs {

StatusOr<std::unique_ptr<OpenContainer>> OpenContainer::Open(Engine& engine,
                                                             const std::string& path,
                                                             Requester requester) {
  ASSIGN_OR_RETURN(const Identity identity,
                   engine.detector.Identify(path, Generation::kOnRequest, requester.allowance));
  if (identity.format == nullptr) {
    // A file that cannot be opened may well be a container, which is worth saying.
    if (identity.stat.is_file())
      RETURN_IF_ERROR(engine.tree.OpenFile(path, identity.stat, requester.allowance).status());
    return NoSuchName();
  }
  ASSIGN_OR_RETURN(VersionPtr version, engine.versions.Open(path, identity.stat, *identity.format,
                                                            requester.allowance));
  return std::make_unique<OpenContainer>(engine, std::move(version), std::move(requester));
}

StatusOr<LayoutPtr> OpenContainer::GetLayout() {
  return version_->layout.Get(work_,
                              [&] { return Indexer(engine_, *version_, work_).BuildLayout(); });
}

StatusOr<SeekIndexPtr> OpenContainer::GetView() {
  ASSIGN_OR_RETURN(const LayoutPtr layout, GetLayout());
  return version_->view.Get(work_, [&]() -> StatusOr<SeekIndexPtr> {
    ASSIGN_OR_RETURN(const RendererPtr renderer, format().MakeView(source(), layout));
    return Indexer(engine_, *version_, work_).BuildIndex(renderer);
  });
}

namespace {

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
            .BuildIndex(renderer, Indexer::Reading::kSalvaging);
      });
}

StatusOr<Content> OpenContainer::GetContent() {
  if (!has_view()) return Content(source());
  ASSIGN_OR_RETURN(const SeekIndexPtr view, GetView());
  return Content(view);
}

StatusOr<std::string> OpenContainer::ReadHead(size_t size) {
  std::optional<std::string> head;
  RETURN_IF_ERROR(ForEach(1, [&](size_t, Workspace work) {
    ASSIGN_OR_RETURN(head, format().ReadHead(source(), size, work));
    return OkStatus();
  }));
  if (head) return *std::move(head);
  ASSIGN_OR_RETURN(const Content content, GetContent());
  std::string bytes;
  const Status status = Read(content, 0, std::min(size, content.size()), [&](ByteSpan more) {
    absl::StrAppend(&bytes, AsText(more));
    return OkStatus();
  });
  if (bytes.empty() || !IsLasting(status)) RETURN_IF_ERROR(status);
  return bytes;
}

StatusOr<SourcePtr> OpenContainer::GetMembers() {
  if (SourcePtr table = version_->members.Peek()) return table;
  const auto load = [&]() -> StatusOr<SourcePtr> {
    ASSIGN_OR_RETURN(const auto loaded,
                     Indexer(engine_, *version_, work_).saved().Load(kMembersName));
    if (!loaded || loaded->file_has_grown) return SourcePtr();
    engine_.stats.indexes_loaded.Add();
    return loaded->payload;
  };
  ASSIGN_OR_RETURN(const SourcePtr saved, load());
  if (saved == nullptr) {
    ASSIGN_OR_RETURN(const std::string head, ReadHead(ArchiveFormat::kProbeSize));
    if (!Archives().Probe(AsBytes(head))) return SourcePtr();
    // The pass that sizes the view lists the members too.
    RETURN_IF_ERROR(GetContent().status());
  }
  return version_->members.Get(work_, [&] { return saved != nullptr ? saved : BuildMembers(); });
}

StatusOr<SourcePtr> OpenContainer::BuildMembers() {
  constexpr uint64_t kWorthAJump = 256 * kKiB;
  ASSIGN_OR_RETURN(const Content content, GetContent());
  const std::unique_ptr<MemberScanner> scanner =
      Archives().MakeScanner([] { return MakeTempSpill(); });
  const uint64_t spent_before = work_.spent();
  Status why = content.failure();
  uint64_t readable = content.readable_size();
  while (scanner->wanted() < readable) {
    uint64_t position = scanner->wanted();
    Status fed;
    const Status read = ReadWhileWanted(content, position, readable, [&](ByteSpan bytes) {
      fed = scanner->Feed(position, bytes);
      position += bytes.size();
      return fed.ok() && scanner->wanted() < position + kWorthAJump ? Appetite::kMore
                                                                    : Appetite::kEnough;
    });
    RETURN_IF_ERROR(fed);
    if (!IsLasting(read)) RETURN_IF_ERROR(read);
    // Damage that lies before the next header costs only its own member.
    if (!read.ok() && scanner->wanted() == position) {
      why = read;
      readable = position;
    }
  }
  version_->history().decoded += has_view() ? work_.spent() - spent_before : 0;
  SaveRecords();
  return FinishMembers(engine_, *version_, work_, *scanner, readable, why);
}

Status OpenContainer::MakeCheckpoints() {
  ASSIGN_OR_RETURN(const SeekIndexPtr view, GetView());
  if (!view->renderer->traits().resumes) return OkStatus();
  return ForEach(view->frame_count(), [&](size_t frame, Workspace) -> Status {
    if (!view->streamed[frame]) return OkStatus();
    ASSIGN_OR_RETURN(const StreamEnd end, engine_.reader.streams().DecodeThrough(
                                              StreamedFrame::Of(*view, frame), work_, nullptr));
    return AtFrame(end.failure, *view->renderer, frame);
  });
}

void OpenContainer::SaveRecords() { Indexer(engine_, *version_, work_).SaveRecords(); }

StatusOr<Container::Bytes> OpenContainer::GetTable(
    absl::string_view name, absl::FunctionRef<StatusOr<std::string>()> build) {
  constexpr size_t kMostTables = 4;
  const std::string full_name = absl::StrCat("table:", name);
  return version_->tables.Named(full_name, kMostTables)->Get(work_, [&] {
    return Indexer(engine_, *version_, work_).BuildTable(full_name, build);
  });
}

std::optional<Container::Learnt> OpenContainer::LoadLearnt(absl::string_view name) {
  const auto loaded = Indexer(engine_, *version_, work_)
                          .saved()
                          .Load(absl::StrCat("learnt:", name), SavedResults::Proof::kSamples)
                          .value_or(std::nullopt);
  if (!loaded) return std::nullopt;
  engine_.stats.indexes_loaded.Add();
  return Learnt{loaded->text(), loaded->file_has_grown};
}

void OpenContainer::SaveLearnt(absl::string_view name, absl::string_view bytes) {
  engine_.stats.indexes_built.Add();
  Indexer(engine_, *version_, work_)
      .saved()
      .Save(absl::StrCat("learnt:", name), std::string(bytes), SavedResults::Proof::kSamples);
}

void OpenContainer::Remark(std::string message) {
  if (requester_.remark) requester_.remark(message);
}

Status OpenContainer::ReadWhileWanted(const Content& content, uint64_t begin, uint64_t end,
                                      ChoosySink sink) {
  SequenceDetector sequences(engine_.read_ahead);
  const bool is_long = end - begin > kMiB;
  ContentPtr shared;
  ReadResult result;
  for (uint64_t position = begin; position < end;) {
    if (position >= content.readable_size()) return content.failure();
    // One piece at a time, so that all before a damaged one is delivered.
    const Slice& slice = content.SliceAt(position);
    const uint64_t offset = slice.OffsetOf(position);
    const uint64_t step = slice.index == nullptr
                              ? std::clamp(position - begin, 16 * kKiB, kLightFrameSize)
                              : Piece::At(*slice.index, offset).end() - offset;
    ReadRequest request{position, std::min({step, end - position, slice.end_position() - position}),
                        true};
    RETURN_IF_ERROR(engine_.memory.CheckRunning());
    RETURN_IF_ERROR(work_.Spend(request.size));
    if (is_long && reads_ahead_ && position > begin) {
      if (shared == nullptr) shared = std::make_shared<const Content>(content);
      sequences.Observe(shared, position, request.size);
    }
    request.wanted_once = is_long;
    RETURN_IF_ERROR(ReadStep(content, request, result));
    ASSIGN_OR_RETURN(const Appetite appetite, sink(result.spans()[0]));
    if (appetite == Appetite::kEnough) break;
    position += request.size;
  }
  return OkStatus();
}

// A streamed frame is decoded on its lane, where read-ahead may be at work on it too.
Status OpenContainer::ReadStep(const Content& content, ReadRequest request, ReadResult& result) {
  ASSIGN_OR_RETURN(const std::optional<JobPool::Lane> lane,
                   engine_.reader.ReadIfQuick(content, request, result));
  if (!lane) return OkStatus();
  auto task = std::make_shared<std::packaged_task<Status()>>(
      [&] { return Catching([&] { return engine_.reader.Read(content, request, result); }); });
  std::future<Status> done = task->get_future();
  engine_.stream_lanes.Post(
      *lane, [task = std::move(task)] { (*task)(); }, JobPool::Urgency::kFirst);
  try {
    return done.get();
  } catch (const std::future_error&) {
    return absl::CancelledError("framefs is stopping");
  }
}

Status OpenContainer::ForEach(size_t count, WorkspaceTask task) {
  return RunInParallel(engine_, work_, count, task);
}

StatusOr<std::unique_ptr<Container>> OpenContainer::OpenSibling(absl::string_view name) {
  ASSIGN_OR_RETURN(std::unique_ptr<OpenContainer> other,
                   Open(engine_, JoinPath(FolderOf(version_->path()), name), requester_));
  return other;
}

StatusOr<std::unique_ptr<OpenContainer>> OpenContainer::OpenReadable(const std::string& path) {
  ASSIGN_OR_RETURN(std::unique_ptr<OpenContainer> other, Open(engine_, path, requester_));
  if (requester_.credentials) {
    SourceSet one;
    one.Add(path, other->version()->stat());
    RETURN_IF_ERROR(one.CheckMayRead(engine_.tree, *requester_.credentials));
  }
  RETURN_IF_ERROR(other->GetLayout().status());
  other_sources_.Add(path, other->version()->stat());
  other_files_.push_back(other->version()->snapshot()->file());
  return other;
}

StatusOr<std::unique_ptr<Container>> OpenContainer::OpenByKey(absl::string_view key) {
  Status failure = NoSuchName();
  for (const std::shared_ptr<KeyIndex>& scope : requester_.scopes) {
    for (const bool refreshed : {false, true}) {
      if (refreshed) scope->Refresh();
      for (const std::string& path : scope->Find(key)) {
        StatusOr<std::unique_ptr<OpenContainer>> other = OpenReadable(path);
        if (other.ok()) return std::unique_ptr<Container>(*std::move(other));
        if (!absl::IsNotFound(other.status())) failure = other.status();
      }
    }
  }
  return failure;
}

void SaveAllRecords(Engine& engine) {
  for (VersionPtr& version : engine.versions.WithUnsavedRecords()) {
    Catching([&] {
      OpenContainer(engine, std::move(version)).SaveRecords();
      return OkStatus();
    }).IgnoreError();
  }
}

}  // namespace framefs

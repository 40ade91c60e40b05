#include "cache/open_container.h"

#include <algorithm>
#include <future>

#include "cache/indexer.h"
#include "cache/parallel.h"

namespace framefs {

StatusOr<std::unique_ptr<OpenContainer>> OpenContainer::Open(Engine& engine,
                                                             const std::string& path,
                                                             Requester requester) {
  ASSIGN_OR_RETURN(const Identity identity, engine.prober.Identify(path));
  if (identity.format == nullptr) {
    // A file that cannot be opened may well be a container, which is worth saying.
    if (identity.stat.is_file())
      RETURN_IF_ERROR(engine.tree.OpenFile(path, identity.stat).status());
    return NoSuchName();
  }
  ASSIGN_OR_RETURN(VersionPtr version, engine.library.Open(path, identity.stat, identity.format));
  return std::make_unique<OpenContainer>(engine, std::move(version), std::move(requester));
}

StatusOr<LayoutPtr> OpenContainer::GetLayout() {
  return version_->layout.Get([&] { return Indexer(engine_, *version_, effort_).BuildLayout(); },
                              !effort_.is_instant());
}

StatusOr<SeekIndexPtr> OpenContainer::GetView() {
  ASSIGN_OR_RETURN(const LayoutPtr layout, GetLayout());
  const auto build = [&]() -> StatusOr<SeekIndexPtr> {
    ASSIGN_OR_RETURN(const RendererPtr renderer, format().MakeView(source(), layout));
    return Indexer(engine_, *version_, effort_).BuildIndex(renderer);
  };
  return version_->view.Get(build, may_wait());
}

StatusOr<SeekIndexPtr> OpenContainer::GetIndex(RendererPtr renderer) {
  const size_t size = (renderer->layout().frames.size() + 1) * sizeof(uint64_t);
  const size_t capacity = std::clamp<size_t>(4 * kMiB / size, 2, 64);
  return version_->other_indexes.Named(renderer->traits().name, capacity)
      ->Get([&] { return Indexer(engine_, *version_, effort_).BuildIndex(renderer); }, may_wait());
}

StatusOr<Container::Bytes> OpenContainer::GetTable(
    absl::string_view name, absl::FunctionRef<StatusOr<std::string>()> build) {
  constexpr size_t kMostTables = 4;
  ASSIGN_OR_RETURN(const LayoutPtr layout, GetLayout());
  return version_->tables.Named(name, kMostTables)
      ->Get([&] { return Indexer(engine_, *version_, effort_).BuildTable(name, *layout, build); },
            may_wait());
}

Status OpenContainer::Read(const Content& content, uint64_t begin, uint64_t end, ByteSink sink) {
  if (end - begin > effort_.allowance()) return Effort::TooMuch();
  ReadAhead read_ahead(engine_.prefetcher);
  const ContentPtr shared = end - begin > kMiB ? std::make_shared<const Content>(content) : nullptr;
  ReadResult result;
  for (uint64_t position = begin; position < end;) {
    // One piece at a time, so that all before a damaged one is delivered.
    const Slice& slice = content.SliceAt(position);
    const uint64_t offset = slice.OffsetOf(position);
    const uint64_t step =
        slice.index == nullptr ? kPartSize : Piece::At(*slice.index, offset).end() - offset;
    const uint64_t size = std::min({step, end - position, slice.end_position() - position});
    RETURN_IF_ERROR(engine_.memory.CheckRunning());
    RETURN_IF_ERROR(effort_.Spend(size));
    ReadRequest request = shared == nullptr ? ReadRequest{position, size}
                                            : read_ahead.Observe(shared, position, size);
    request.wanted_once = shared != nullptr;
    RETURN_IF_ERROR(ReadStep(content, request, result));
    RETURN_IF_ERROR(sink(result.spans()[0]));
    position += size;
  }
  return OkStatus();
}

// A streamed frame is decoded on its lane, where read-ahead may be at work on it too.
Status OpenContainer::ReadStep(const Content& content, ReadRequest request, ReadResult& result) {
  ASSIGN_OR_RETURN(const std::optional<JobPool::Lane> lane,
                   engine_.reader.ReadIfQuick(content, request, result));
  if (!lane) return OkStatus();
  auto task = std::make_shared<std::packaged_task<Status()>>([&] {
    return CatchingOutOfMemory([&] { return engine_.reader.Read(content, request, result); });
  });
  std::future<Status> done = task->get_future();
  engine_.stream_lanes.Post(
      *lane, [task = std::move(task)] { (*task)(); }, JobPool::Urgency::kFirst);
  try {
    return done.get();
  } catch (const std::future_error&) {
    return absl::CancelledError("framefs is stopping");
  }
}

Status OpenContainer::ForEach(size_t count, absl::FunctionRef<Status(size_t, Workspace)> task) {
  return RunInParallel(engine_, effort_, count, task);
}

StatusOr<std::unique_ptr<Container>> OpenContainer::OpenOther(const std::string& path) {
  ASSIGN_OR_RETURN(std::unique_ptr<OpenContainer> other, Open(engine_, path, requester_));
  return other;
}

StatusOr<std::unique_ptr<Container>> OpenContainer::OpenSibling(absl::string_view name) {
  return OpenOther(JoinPath(FolderOf(version_->snapshot()->path()), name));
}

StatusOr<std::unique_ptr<Container>> OpenContainer::OpenByKey(absl::string_view key) {
  const auto open_readable = [&](const std::string& path) -> StatusOr<std::unique_ptr<Container>> {
    if (requester_.credentials)
      RETURN_IF_ERROR(CheckMayRead(engine_.tree, path, *requester_.credentials));
    ASSIGN_OR_RETURN(std::unique_ptr<Container> other, OpenOther(path));
    RETURN_IF_ERROR(other->GetLayout().status());
    return other;
  };
  Status failure = NoSuchName();
  for (const std::shared_ptr<KeyIndex>& scope : requester_.scopes) {
    for (const bool refreshed : {false, true}) {
      if (refreshed) scope->Refresh();
      for (const std::string& path : scope->Find(key)) {
        StatusOr<std::unique_ptr<Container>> other = open_readable(path);
        if (other.ok()) return other;
        if (!absl::IsNotFound(other.status())) failure = other.status();
      }
    }
  }
  return failure;
}

}  // namespace framefs

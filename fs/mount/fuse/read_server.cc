#include "fs/mount/fuse/read_server.h"

#include "fs/mount/operations/served_files.h"

namespace framefs {
namespace {

// The file whose frames give the bytes of `version`: itself, or one of its holders. Null for none.
IndexedVersion* NearestDecodedLayer(IndexedVersion* version) {
  if (version == nullptr || version->format().has_view()) return version;
  IndexedVersion* const holder = version->holder();
  const bool is_decoded_by_holder =
      holder != nullptr && version->source()->depth() > holder->source()->depth();
  return is_decoded_by_holder ? holder : NearestDecodedLayer(holder);
}

}  // namespace

void ReadServer::Read(Request request, const OpenFilePtr& file, Range range) {
  const NodePtr& node = file->node();
  if (range.is_for_page_cache && node->HasHandlesWithOwnFile()) {
    return Reply(
        request, *file, range,
        absl::UnavailableError("it cannot use the page cache while two versions of it are open"),
        {});
  }
  // The kernel asks for the size before it reads past the end, but only through the page cache.
  if (file->sharing() == OpenFile::Sharing::kShared && !range.is_for_page_cache) {
    const Node::State state = node->CopyState();
    if (range.offset >= state.served_file->content->readable_size() && NeedsRefresh(state)) {
      mount_.jobs.Post(Dispatcher::QueueOf(*node->entry),
                       [this, file, range, ticket = pending_.Add(std::move(request))] {
                         ServeGrowth(mount_, file->node());
                         if (Request waiting = ticket->Take(); waiting.is_open())
                           ReadAsItStands(std::move(waiting), file, range);
                       });
      return;
    }
  }
  ReadAsItStands(std::move(request), file, range);
}

void ReadServer::ReadAsItStands(Request request, const OpenFilePtr& file, Range range) {
  thread_local ReadResult result;  // reused, so that a read allocates nothing
  FrameReader& reader = mount_.engine.reader;
  std::shared_ptr<Node::ReadInFlight> reading;
  bool is_past_end = false;
  SlicedContentPtr content;
  ReadRequest read{};
  const StatusOr<QueueIfSlow> queue = CatchingExceptions([&] {
    if (file->sharing() == OpenFile::Sharing::kShared)
      reading = std::make_shared<Node::ReadInFlight>(*file->node(), range.offset + range.size);
    content = reading != nullptr ? reading->content() : file->served_file()->content;
    const bool is_at_cut_end = range.offset == content->size() && !content->failure().ok();
    is_past_end = range.is_for_page_cache && (range.offset > content->size() || is_at_cut_end);
    read = file->sequences().Observe(content, range.offset, range.size);
    if (range.is_for_page_cache) read.wanted_once = true;
    // If stored bytes lie in frames, those are an archive's, and the next member wants them too.
    if (file->node()->entry->traits.gives_source_bytes) read.wanted_once = false;
    read.may_be_short = !range.is_for_page_cache;
    return reader.ReadIfQuick(*content, read, result);
  });
  const QueueIfSlow slow = queue.value_or(std::nullopt);
  if (is_past_end) {
    // The kernel has the size of a longer version. It would take an empty reply for the end,
    // and then ignore the true one and fill the gap with zeros.
    request.ReplyError(EIO);
  } else if (!slow) {
    Reply(request, *file, range, queue.status(), result);
  }
  result.Clear();
  if (!slow) return;
  // The way to a piece can be long, and other readers of the frame wait for the same queue.
  const auto interest = std::make_shared<std::atomic<CallerInterest>>(CallerInterest::kWanted);
  const auto ticket = pending_.Add(std::move(request),
                                   [interest](uint64_t) { *interest = CallerInterest::kMustStop; });
  const auto job = [this, &reader, file, reading, content, range, read, interest, ticket] {
    ReadResult late;
    const Status status = CatchingExceptions(
        [&] { return reader.Read(*content, read, late, WorkAllowance::WhileWanted(*interest)); });
    if (Request waiting = ticket->Take(); waiting.is_open())
      Reply(waiting, *file, range, status, late);
  };
  mount_.engine.stream_jobs.Post(*slow, job, JobPool::Urgency::kFirst);
}

void ReadServer::Reply(Request& request, const OpenFile& file, Range range, const Status& status,
                       const ReadResult& result) {
  if (status.ok()) return ReplyBytes(request, result);
  // This reader has had the whole file that it opened, and only later growth has been lost. The
  // page cache would pass such an end on to the other readers.
  if (absl::IsAborted(status) && mount_.options.direct_io && !range.is_for_page_cache &&
      file.sharing() == OpenFile::Sharing::kShared && range.offset >= file.size_at_open()) {
    file.node()->Update([&](Node::State& state) { state.lost_from = range.offset; });
    return ReplyBytes(request, "");
  }
  const ServedFilePtr served_file = file.served_file();
  IndexedVersion* const decoded = NearestDecodedLayer(served_file->version.get());
  if (decoded != nullptr && IsPermanent(status) && status != served_file->content->failure())
    decoded->NoteDamage(status);
  // A read fails with EIO, unless it is at the end of a query that has left out a private file.
  const bool keeps_its_code = IsPermanent(status) || (absl::IsPermissionDenied(status) &&
                                                      status == served_file->content->failure());
  ReplyFailure(request, mount_, *file.node(),
               keeps_its_code ? status : absl::UnavailableError(status.message()));
}

void ReadServer::Seek(Request request, const OpenFile& file, off_t offset, int whence) {
  const SlicedContentPtr content = file.served_file()->content;
  const auto from = static_cast<uint64_t>(offset);
  const uint64_t found = whence == SEEK_DATA ? content->NextData(from) : content->NextHole(from);
  const bool is_past_end =
      from >= content->size() || (whence == SEEK_DATA && found >= content->size());
  if (is_past_end) return request.ReplyError(ENXIO);
  request.Reply(fuse_reply_lseek, static_cast<off_t>(found));
}

}  // namespace framefs

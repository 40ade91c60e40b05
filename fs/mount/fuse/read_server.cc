#include "fs/mount/fuse/read_server.h"

#include "fs/mount/operations/editions.h"

namespace framefs {

void ReadServer::Read(fuse_req_t request, const OpenFilePtr& file, Range range) {
  const NodePtr& node = file->node();
  if (file->sharing() == OpenFile::Sharing::kBystander && range.is_for_page_cache) {
    return Reply(request, *file,
                 absl::UnavailableError("it cannot be mapped while an older version is open"), {});
  }
  // The kernel asks for the size before it reads past the end, but only through the page cache.
  if (file->sharing() == OpenFile::Sharing::kShared && !range.is_for_page_cache) {
    const Node::State state = node->Look();
    if (range.offset >= state.edition->content->readable_size() && IsBehind(*node, state)) {
      mount_.jobs.Post(Dispatcher::LaneOf(node->target),
                       [this, file, range, ticket = pending_.Add(request)] {
                         Follow(mount_, file->node());
                         if (fuse_req_t waiting = pending_.Take(ticket))
                           ReadAsItStands(waiting, file, range);
                       });
      return;
    }
  }
  ReadAsItStands(request, file, range);
}

void ReadServer::ReadAsItStands(fuse_req_t request, const OpenFilePtr& file, Range range) {
  thread_local ReadResult result;
  FrameReader& reader = mount_.engine.reader;
  std::shared_ptr<Node::Reading> reading;
  bool is_past_end = false;
  ContentPtr content;
  ReadRequest read{};
  const StatusOr<std::optional<JobPool::Lane>> lane = Catching([&] {
    if (file->sharing() == OpenFile::Sharing::kShared)
      reading = std::make_shared<Node::Reading>(*file->node(), range.offset + range.size);
    content = reading != nullptr ? reading->content() : file->edition()->content;
    is_past_end = range.is_for_page_cache && range.offset > content->size();
    read = file->sequences().Observe(content, range.offset, range.size);
    // A member shares its frames with the next one.
    read.wanted_once = range.is_for_page_cache && !file->node()->target.is_in_archive();
    read.may_be_short = !range.is_for_page_cache;
    return reader.ReadIfQuick(*content, read, result);
  });
  const std::optional<JobPool::Lane> slow = lane.value_or(std::nullopt);
  if (is_past_end) {
    // The kernel still has the size of a longer version. It would take an empty reply for the end,
    // and then ignore the true one and fill the gap with zeros.
    fuse_reply_err(request, EIO);
  } else if (!slow) {
    Reply(request, *file, lane.status(), result);
  }
  result.Clear();
  if (!slow) return;
  const auto job = [this, &reader, file, reading, content, read, ticket = pending_.Add(request)] {
    ReadResult late;
    const Status status = Catching([&] { return reader.Read(*content, read, late); });
    if (fuse_req_t waiting = pending_.Take(ticket)) Reply(waiting, *file, status, late);
  };
  mount_.engine.stream_lanes.Post(*slow, job, JobPool::Urgency::kFirst);
}

void ReadServer::Reply(fuse_req_t request, const OpenFile& file, const Status& status,
                       const ReadResult& result) {
  if (status.ok()) return ReplyBytes(request, result);
  const EditionPtr edition = file.edition();
  const bool is_of_frames =
      edition->version != nullptr && edition->version->format().shown() == Format::Shown::kAsView;
  if (is_of_frames && IsLasting(status) && status != edition->content->failure())
    edition->version->NoteDamage(status);
  // Whatever the cause, a read can only fail with EIO.
  ReplyFailure(request, mount_, *file.node(),
               IsLasting(status) ? status : absl::UnavailableError(status.message()));
}

void ReadServer::Seek(fuse_req_t request, const OpenFile& file, off_t offset, int whence) {
  const ContentPtr content = file.edition()->content;
  const auto from = static_cast<uint64_t>(offset);
  const uint64_t found = whence == SEEK_DATA ? content->NextData(from) : content->NextHole(from);
  const bool is_past_end =
      from >= content->size() || (whence == SEEK_DATA && found >= content->size());
  is_past_end ? fuse_reply_err(request, ENXIO)
              : fuse_reply_lseek(request, static_cast<off_t>(found));
}

}  // namespace framefs

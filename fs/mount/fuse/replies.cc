#include "fs/mount/fuse/replies.h"

#include <vector>

#include "cache/base/stable_hash.h"

namespace framefs {
namespace {

constexpr double kCacheSeconds = std::chrono::duration<double>(timing::kKernelCache).count();

struct stat AsStat(const FileStat& shown) {
  struct stat stat {};
  stat.st_ino = shown.inode;
  stat.st_mode = shown.mode;
  stat.st_nlink = shown.link_count;
  stat.st_uid = shown.owner;
  stat.st_gid = shown.group;
  stat.st_rdev = shown.special_device;
  stat.st_size = static_cast<off_t>(shown.size);
  stat.st_blocks = static_cast<blkcnt_t>((shown.allocated + 511) / 512);
  stat.st_mtim = {shown.modified.seconds, shown.modified.nanoseconds};
  stat.st_atim = stat.st_mtim;
  stat.st_ctim = {shown.changed.seconds, shown.changed.nanoseconds};
  return stat;
}

}  // namespace

fuse_entry_param AsEntry(const LookupResult& found) {
  return {.ino = static_cast<fuse_ino_t>(found.node->id),
          .attr = AsStat(found.attributes.shown),
          .attr_timeout = found.attributes.may_be_kept ? kCacheSeconds : 0,
          .entry_timeout = found.name_may_be_kept ? kCacheSeconds : 0};
}

bool ReplyEntry(Request& request, const LookupResult& found) {
  const fuse_entry_param parameters = AsEntry(found);
  return request.Reply(fuse_reply_entry, &parameters);
}

void ReplyAttributes(Request& request, const Attributes& attributes) {
  const struct stat stat = AsStat(attributes.shown);
  request.Reply(fuse_reply_attr, &stat, attributes.may_be_kept ? kCacheSeconds : 0);
}

void ReplyBytes(Request& request, absl::string_view bytes) {
  request.Reply(fuse_reply_buf, bytes.data(), bytes.size());
}

// Even a plain file is not spliced, as that would copy its bytes after the check that it is
// unchanged.
void ReplyBytes(Request& request, const ReadResult& result) {
  const std::span<const ByteSpan> spans = result.spans();
  if (spans.size() <= 1) return ReplyBytes(request, spans.empty() ? "" : AsText(spans[0]));
  thread_local std::vector<iovec> vectors;  // reused, so that a read allocates nothing
  vectors.clear();
  for (const ByteSpan span : spans)
    vectors.push_back({const_cast<uint8_t*>(span.data()), span.size()});
  request.Reply(fuse_reply_iov, vectors.data(), static_cast<int>(vectors.size()));
}

void ReplyExtendedAttribute(Request& request, const std::optional<std::string>& value,
                            size_t room) {
  if (!value) {
    request.ReplyError(ENODATA);
  } else if (room == 0) {
    request.Reply(fuse_reply_xattr, value->size());
  } else if (room < value->size()) {
    request.ReplyError(ERANGE);
  } else {
    ReplyBytes(request, *value);
  }
}

void ReplyFailure(Request& request, MountState& mount, const Node& node, const Status& failure,
                  absl::string_view name) {
  const bool is_absent = absl::IsNotFound(failure) || absl::IsInvalidArgument(failure);
  int error = EIO;
  if (is_absent) error = ENOENT;
  if (absl::IsPermissionDenied(failure)) error = EACCES;
  if (error == EIO || absl::IsInvalidArgument(failure) || (is_absent && HasReason(failure))) {
    const std::string path =
        name.empty() ? node.entry->Describe() : JoinPath(node.entry->Describe(), name);
    mount.errors.Add(path, StableHash(node.CopyState().shown.value_or(FileStat()).changed).Bits64(),
                     failure);
  }
  if (error == EIO) mount.engine.stats.errors.Add();
  request.ReplyError(error);
}

}  // namespace framefs

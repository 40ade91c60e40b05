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

// Each use of a query's name looks it up, so that a new caller does not join an old result.
bool ReplyEntry(fuse_req_t request, const LookedUp& found) {
  const fuse_entry_param entry{
      .ino = static_cast<fuse_ino_t>(found.node->id),
      .attr = AsStat(found.attributes.shown),
      .attr_timeout = found.attributes.may_be_kept ? kCacheSeconds : 0,
      .entry_timeout = found.node->target.kind == EntryKind::kQueryFile ? 0 : kCacheSeconds};
  return fuse_reply_entry(request, &entry) == 0;
}

void ReplyAttributes(fuse_req_t request, const Attributes& attributes) {
  const struct stat stat = AsStat(attributes.shown);
  fuse_reply_attr(request, &stat, attributes.may_be_kept ? kCacheSeconds : 0);
}

void ReplyBytes(fuse_req_t request, const ReadResult& result) {
  const std::span<const ByteSpan> spans = result.spans();
  if (spans.size() <= 1) {
    const absl::string_view bytes = spans.empty() ? "" : AsText(spans[0]);
    fuse_reply_buf(request, bytes.data(), bytes.size());
    return;
  }
  thread_local std::vector<iovec> vectors;
  vectors.clear();
  for (const ByteSpan span : spans)
    vectors.push_back({const_cast<uint8_t*>(span.data()), span.size()});
  fuse_reply_iov(request, vectors.data(), static_cast<int>(vectors.size()));
}

void ReplyExtendedAttribute(fuse_req_t request, const std::optional<std::string>& value,
                            size_t room) {
  if (!value) {
    fuse_reply_err(request, ENODATA);
  } else if (room == 0) {
    fuse_reply_xattr(request, value->size());
  } else if (room < value->size()) {
    fuse_reply_err(request, ERANGE);
  } else {
    fuse_reply_buf(request, value->data(), value->size());
  }
}

void ReplyFailure(fuse_req_t request, MountState& mount, const Node& node, const Status& failure,
                  absl::string_view name) {
  const bool is_absent = absl::IsNotFound(failure) || absl::IsInvalidArgument(failure);
  const int error = is_absent ? ENOENT : absl::IsPermissionDenied(failure) ? EACCES : EIO;
  if (error == EIO || absl::IsInvalidArgument(failure) || (is_absent && HasReason(failure))) {
    const std::string path =
        name.empty() ? node.target.Describe() : JoinPath(node.target.Describe(), name);
    mount.errors.Add(path, StableHash(node.Look().shown.value_or(FileStat()).changed).Bits64(),
                     failure);
  }
  if (error == EIO) mount.engine.stats.errors.Add();
  fuse_reply_err(request, error);
}

}  // namespace framefs

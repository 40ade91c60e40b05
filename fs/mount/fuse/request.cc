#include "fs/mount/fuse/request.h"

#include <linux/fuse.h>

#include <cerrno>

#include "cache/base/posix.h"

namespace framefs {
namespace {

// libfuse calls a handler with no room for anything of ours.
thread_local Request::KernelId received;

}  // namespace

void Request::NoteReceived(KernelId kernel_id) { received = kernel_id; }

Request::Request(fuse_req_t request) : request_(request), kernel_id_(received) {}

Request::~Request() { ReplyError(EIO); }

bool Request::Finish(int result) const {
  // ENOENT means that the kernel no longer waits.
  if (result == 0 || result == -ENOENT) return result == 0;
  // libfuse has freed the request, so the error is written without it.
  const fuse_out_header failure{.len = sizeof failure, .error = -EIO, .unique = kernel_id_.id};
  WriteAll(kernel_id_.device, {reinterpret_cast<const uint8_t*>(&failure), sizeof failure})
      .IgnoreError();
  return false;
}

}  // namespace framefs

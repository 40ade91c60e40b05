// From results to the kernel's terms. Thread-safe.
#pragma once

#include <fuse_lowlevel.h>

#include <optional>
#include <string>

#include "cache/read/frame_reader.h"
#include "fs/mount/operations/attributes.h"

namespace framefs {

// Returns whether the kernel took the reply.
bool ReplyEntry(fuse_req_t request, const LookedUp& found);
void ReplyAttributes(fuse_req_t request, const Attributes& attributes);
void ReplyBytes(fuse_req_t request, const ReadResult& result);
// For getxattr and listxattr, whose caller has `room` bytes or asks for the size.
void ReplyExtendedAttribute(fuse_req_t request, const std::optional<std::string>& value,
                            size_t room);

// Logs the cause where the errno does not give it. `name` is below the node, if it is not empty.
void ReplyFailure(fuse_req_t request, MountState& mount, const Node& node, const Status& failure,
                  absl::string_view name = "");

}  // namespace framefs

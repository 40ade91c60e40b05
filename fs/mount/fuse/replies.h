// From results to the kernel's terms. Thread-safe.
#pragma once

#include <fuse_lowlevel.h>

#include <optional>
#include <string>

#include "cache/read/frame_reader.h"
#include "fs/mount/fuse/request.h"
#include "fs/mount/operations/attributes.h"

namespace framefs {

fuse_entry_param AsEntry(const LookupResult& found);
// Returns whether the kernel took the reply.
bool ReplyEntry(Request& request, const LookupResult& found);
void ReplyAttributes(Request& request, const Attributes& attributes);
void ReplyBytes(Request& request, absl::string_view bytes);
void ReplyBytes(Request& request, const ReadResult& result);
// For getxattr and listxattr, whose caller has `room` bytes or asks for the size.
void ReplyExtendedAttribute(Request& request, const std::optional<std::string>& value, size_t room);

// Logs the cause where the errno does not give it. `name` is below the node, if it is not empty.
void ReplyFailure(Request& request, MountState& mount, const Node& node, const Status& failure,
                  absl::string_view name = "");

}  // namespace framefs

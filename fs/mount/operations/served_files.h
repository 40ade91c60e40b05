// Follows an open node's served file as its source changes. What each change means is in
// cache/source/changes.h. Thread-safe.
#pragma once

#include "fs/mount/operations/mount_state.h"

namespace framefs {

// What a path that has `now` would get in place of an open node's served file.
ChangeEffect EffectOnPath(const Node::State& state, const std::optional<DetectedFile>& now);

// Has the kernel forget the node's attributes, and ends the node's correction. With `gives_size`,
// the kernel also gets the content's size at once, if its last byte is at hand.
void CorrectKernelAttributes(MountState& mount, Node& node, const SlicedContent& content,
                             bool gives_size);

// Whether ServeGrowth has anything to do.
bool NeedsRefresh(const Node::State& state);
// Moves an open node on to the present length of its source. If that cannot be done, its handles
// keep what they have. It drops a page, which waits for any read of it, so it must run in a job.
void ServeGrowth(MountState& mount, const NodePtr& node);
// For an open node whose empty source has been written anew. It has no bytes to keep, so it can
// take the new ones as growth. It must run in a job.
void FillEmptyFile(MountState& mount, const NodePtr& node, const ServedFilePtr& filled);

}  // namespace framefs

// Makes the edition that a target stands for now, and follows one as its source grows. What each
// change means is in cache/source/changes.h. Thread-safe.
#pragma once

#include "fs/mount/operations/caller.h"
#include "fs/mount/operations/mount_state.h"

namespace framefs {

// Whether a request thread may try to make it.
bool MayBeQuick(const MountState& mount, const Target& target, const FileStat& source);

// For the caller, on the version that `identity` describes or a later one.
StatusOr<std::unique_ptr<OpenContainer>> OpenFor(MountState& mount, const Target& target,
                                                 const Identity& identity, const Caller& caller);

// Fails with EACCES unless the caller may read all its other sources.
StatusOr<EditionPtr> MakeEdition(MountState& mount, const Target& target, const Identity& identity,
                                 const Caller& caller);
Status CheckOtherSources(const MountState& mount, const Edition& edition, const Caller& caller);

// What a path that has `now` would get in place of an open node's edition.
Effect EffectOnPath(const Node& node, const Node::State& state, const std::optional<Identity>& now);

// Nothing if it cannot be had within the allowance.
std::optional<uint8_t> LastByteOf(MountState& mount, const Content& content, Allowance allowance);
// Has the kernel forget the node's attributes and, given the last byte, take the content's size.
// Ends the node's correction.
void Correct(MountState& mount, Node& node, const Content& content,
             std::optional<uint8_t> last_byte);

// Whether Follow has anything to do.
bool IsBehind(const Node& node, const Node::State& state);
// Moves an open node on to the present length of its source. If that cannot be done, its handles
// keep what they have. It must run in a job.
void Follow(MountState& mount, const NodePtr& node);

}  // namespace framefs

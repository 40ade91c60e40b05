// The bytes of a file as they are now, with no check that they stay the same.
#pragma once

#include "cache/source/source_inode.h"
#include "formats/core/byte_source.h"

namespace framefs {

enum class Fetching { kOnlyWhatIsRead, kAhead };

// A read past the file's present end is Aborted.
//
// On a server, each request waits, so the result fetches ahead of its readers: what they announce,
// and what a FetchPlanner expects. Nothing else knows how to fetch.
std::unique_ptr<const ByteSource> StoredBytesOf(std::shared_ptr<SourceInode> file, uint64_t size,
                                                Fetching fetching);

}  // namespace framefs
